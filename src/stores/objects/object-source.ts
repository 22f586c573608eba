import { poolFor } from '../http/https-pool.js';
import { readBody } from '../http/read-body.js';
import { startRequest } from '../http/start-request.js';
import { checksumOf } from '../transfer/checksum.js';
import type { ObjectLink } from '../transfer/links.js';
import type { Flow, Source } from '../transfer/transfer-end.js';
import { changedWhileRead, InterruptedError } from '../transfer/transfer-errors.js';
import { expectSuccess, objectName } from './object-request.js';
import { hasExpired, renewLink } from './renew-link.js';

export function objectSource(link: ObjectLink, flow: Flow): Source {
  const read = (start: number): AsyncIterable<Buffer> => readObject(link, start, link.size, flow);
  // Over TLS the bytes cannot change on the way. Over plain HTTP, a second reading is the only check.
  const checksum = async (): Promise<string> => (await checksumOf(read(0), flow.alive)).result();
  return {
    size: link.size,
    version: link.etag,
    compress: false,
    read,
    ...(link.url.startsWith('https:') ? { isCostly: true } : { checksum }),
  };
}

/** The bytes from `start` up to `end`. After a cut it asks for the rest, as long as each request brings some. */
export async function* readObject(link: ObjectLink, start: number, end: number, flow: Flow): AsyncGenerator<Buffer> {
  for (let position = start, renewedAt = -1; position < end; ) {
    const [before, askedAt] = [position, performance.now()];
    try {
      for await (const chunk of readRange(link, position, end, flow)) {
        position += chunk.length;
        yield chunk;
      }
    } catch (error) {
      if (hasExpired(error) && link.renew && renewedAt < position) {
        renewedAt = position;
        await renewLink(link, askedAt);
        continue;
      }
      if (position === before || !(error instanceof InterruptedError)) throw error;
    }
    if (position === before) throw changedWhileRead(objectName(link.url));
  }
}

async function* readRange(
  { url, etag, ca }: ObjectLink,
  start: number,
  end: number,
  flow: Flow,
): AsyncGenerator<Buffer> {
  const name = objectName(url);
  const headers = { range: `bytes=${start}-${end - 1}` };
  const { request, response } = startRequest(name, url, { headers, agent: poolFor(url, ca), signal: flow.signal });
  request.end();
  const body = await response;
  try {
    await expectSuccess(url, body);
    if (body.headers.etag !== etag || Number(body.headers['content-length']) !== end - start)
      throw changedWhileRead(name);
    yield* readBody(name, body, end - start);
  } finally {
    if (!body.complete) request.destroy();
  }
}
