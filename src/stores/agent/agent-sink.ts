import { randomUUID } from 'node:crypto';
import type { ClientRequest } from 'node:http';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { RESUMABLE_BYTES } from '../folder/partial-file.js';
import { writeBody } from '../http/write-body.js';
import { CHECKSUM_BYTES } from '../transfer/checksum.js';
import type { AgentLink } from '../transfer/links.js';
import type { OpenSink } from '../transfer/transfer-end.js';
import { BYTES_TYPE, INPUT_HEADER } from './protocol.js';
import { postJson, readReply, startCall } from './start-call.js';

const gzipped = promisify(gzip);

// The last uploads that this process gave up. The agent may not have noticed, as when a firewall resets only our end of
// the connection. It would then keep their partial files for them, and the next try would start from nothing.
const givenUp: string[] = [];
const REMEMBERED = 100;

/** Uploads to an agent. The body is the file from `offset` on, then the checksum of all of it. */
export function agentSink({ address, grant }: AgentLink, stallTimeout: number): OpenSink {
  const caller = { address, authorization: `Grant ${grant}` };
  return async ({ size, version, compress }, flow) => {
    const file = { size, version, compress, stallTimeout };
    const resumable = size >= RESUMABLE_BYTES;
    const askHeld = async () =>
      readReply<number>(address, await postJson(caller, 'held', { ...file, givenUp }, flow), flow);
    const offset = resumable ? await askHeld() : 0;
    const id = randomUUID();

    // The request starts with the first byte to send. Before that the sender may spend long on checksumming what has
    // already arrived, which would look like a stall.
    let upload: { request: ClientRequest; reply: Promise<unknown> } | undefined;
    const start = () => {
      const { request, response } = startCall(caller, 'upload', flow, {
        'content-type': BYTES_TYPE,
        [INPUT_HEADER]: encodeURIComponent(JSON.stringify({ ...file, offset, id })),
        ...(compress ? {} : { 'content-length': size - offset + CHECKSUM_BYTES }),
      });
      const reply = response.then((body) => readReply(address, body, flow));
      reply.catch(() => request.destroy());
      return { request, reply };
    };
    // Each chunk is a gzip member of its own, so nothing is held back between writes.
    const encode = async (chunk: Buffer): Promise<Buffer> => (compress ? gzipped(chunk, { level: 1 }) : chunk);

    return {
      offset,
      async write(chunk) {
        upload ??= start();
        await writeBody(upload.request, await encode(chunk), flow);
        if (upload.request.destroyed) await upload.reply;
      },
      async finish(checksum) {
        upload ??= start();
        upload.request.end(await encode(Buffer.from(checksum, 'hex')));
        await upload.reply;
        return [];
      },
      async abandon() {
        upload?.request.destroy();
        if (upload && resumable && givenUp.push(id) > REMEMBERED) givenUp.shift();
      },
    };
  };
}
