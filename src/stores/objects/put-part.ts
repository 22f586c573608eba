import { createHash } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { sumBy } from '../../common/collections.js';
import { poolFor } from '../http/https-pool.js';
import { startRequest } from '../http/start-request.js';
import { writeBody } from '../http/write-body.js';
import type { AzureBlocksLink, S3PartsLink } from '../transfer/links.js';
import type { Flow } from '../transfer/transfer-end.js';
import { alteredOnTheWay, InterruptedError } from '../transfer/transfer-errors.js';
import { expectSuccess, objectName } from './object-request.js';
import { hasExpired, renewLink } from './renew-link.js';

const PAUSES = [50, 500];
const INDEX_BYTES = 2;
/** A block's position and MD5. */
export const BLOCK_ID_BYTES = INDEX_BYTES + 16;

/**
 * Uploads one part, unless an earlier attempt left the same bytes there, and returns its name. The name depends on
 * the contents, so what is committed is what this transfer read, whoever else is uploading.
 */
export async function putPart(
  link: S3PartsLink | AzureBlocksLink,
  index: number,
  part: Buffer[],
  flow: Flow,
): Promise<string> {
  const md5 = part.reduce((hash, chunk) => hash.update(chunk), createHash('md5')).digest();
  // The part is retried here, since a new attempt at the whole file would first read again all that has been sent.
  for (let failures = 0; ; failures++) {
    const askedAt = performance.now();
    try {
      return await tryPart(link, index, part, md5, flow);
    } catch (error) {
      const pause = PAUSES[failures];
      if (!(error instanceof InterruptedError) || pause === undefined || flow.signal.aborted) throw error;
      await sleep(pause, undefined, { signal: flow.signal });
      // A second failure renews the link too, since a refusal that comes while the body is being sent looks like a cut
      // connection.
      if (hasExpired(error) || failures > 0) await renewLink(link, askedAt);
    }
  }
}

async function tryPart(
  link: S3PartsLink | AzureBlocksLink,
  index: number,
  part: Buffer[],
  md5: Buffer,
  flow: Flow,
): Promise<string> {
  if (link.kind === 'azure-blocks') {
    const id = Buffer.alloc(link.idBytes);
    id.writeUInt16BE(index);
    md5.copy(id, INDEX_BYTES);
    const name = id.toString('base64');
    if (link.idBytes >= BLOCK_ID_BYTES && link.uploaded.includes(name)) return name;
    await put(`${link.url}&comp=block&blockid=${encodeURIComponent(name)}`, link.ca, part, md5, flow);
    return name;
  }

  const sum = md5.toString('hex');
  const [expected, held] = [`"${sum}"`, link.uploaded[index]];
  if (held === expected) return held;
  if (held && link.receipts?.some(([etag, its]) => etag === held && its === sum)) return held;
  // Amazon refuses a Content-MD5 that the URL was not signed for.
  const signed = await link.signPart?.(index, md5.toString('base64'));
  const url = signed ?? link.urls[index];
  if (url === undefined) throw new Error(`No URL was signed for part ${index + 1}`);
  const answer = await put(url, link.ca, part, signed ? md5 : undefined, flow);
  const { etag = '', 'x-amz-server-side-encryption': encryption = 'AES256' } = answer;
  // An agent sends no Content-MD5, and some S3 look-alikes ignore it. A part's ETag is its MD5, except under KMS.
  if (etag === expected) return etag;
  const isUnderKms = encryption !== 'AES256' || 'x-goog-encryption-kms-key-name' in answer;
  if (!isUnderKms && /^"[\da-f]{32}"$/.test(etag)) throw alteredOnTheWay(objectName(url));
  link.onReceipt?.([etag, sum]);
  return etag;
}

async function put(
  url: string,
  ca: string | undefined,
  part: Buffer[],
  md5: Buffer | undefined,
  flow: Flow,
): Promise<IncomingHttpHeaders> {
  const length = sumBy(part, (chunk) => chunk.length);
  const headers = { 'content-length': length, ...(md5 && { 'content-md5': md5.toString('base64') }) };
  const { request, response } = startRequest(objectName(url), url, {
    method: 'PUT',
    headers,
    agent: poolFor(url, ca),
    signal: flow.signal,
  });
  const answered = response.then(async (body) => {
    await expectSuccess(url, body);
    return body.resume().headers;
  });
  answered.catch(() => request.destroy());
  for (const chunk of part) await writeBody(request, chunk, flow);
  request.end();
  return answered;
}
