import { createHash } from 'node:crypto';
import { DeleteObjectCommand, GetObjectCommand, PutObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import { MINUTE, SECOND } from '../../common/units.js';
import { PARTIAL_SUFFIX } from '../partial-transfer.js';
import type { Receipt } from '../transfer/links.js';

// With KMS encryption a part's ETag is not its MD5, so nothing shows which bytes a part holds. To resume an upload, the
// MD5 sent for each ETag is kept in an object beside it. That is named and expired as an unfinished transfer. Losing it
// costs only resending.

export const RECEIPTS_SUFFIX = `.receipts${PARTIAL_SUFFIX}`;

export interface Receipts {
  known: Receipt[];
  add(receipt: Receipt): void;
  /** After a failed attempt. */
  save(): Promise<void>;
  /** After the upload is complete. */
  discard(): Promise<void>;
}

/** Receipts that are not written yet, by bucket and key. What cuts an upload often stops them from being saved too. */
const unsaved = new Map<string, Receipt[]>();

const inTime = () => ({ abortSignal: AbortSignal.timeout(15 * SECOND) });

/** Loads the receipts of an upload, and keeps those for the ETags in `held`. */
export async function openReceipts(
  client: S3Client,
  object: { Bucket: string; Key: string },
  held: Set<string>,
): Promise<Receipts> {
  const place = { Bucket: object.Bucket, Key: object.Key + RECEIPTS_SUFFIX };
  const id = `${place.Bucket}/${place.Key}`;
  const stored = held.size > 0 ? await read(client, place) : undefined;
  const known = [...new Map([...(stored ?? []), ...(unsaved.get(id) ?? [])])].filter(([etag]) => held.has(etag));
  const all = [...known];
  let [mayExist, writing] = [stored !== undefined, Promise.resolve()];
  let timer: NodeJS.Timeout | undefined;

  async function write(): Promise<void> {
    if (unsaved.get(id) !== all) return;
    const [Body, count] = [JSON.stringify(all), all.length];
    const ContentMD5 = createHash('md5').update(Body).digest('base64');
    mayExist = true;
    await client.send(new PutObjectCommand({ ...place, Body, ContentMD5 }), inTime());
    if (all.length === count) unsaved.delete(id);
  }
  function save(): Promise<void> {
    clearTimeout(timer);
    timer = undefined;
    writing = writing.then(write).catch(() => {});
    return writing;
  }

  return {
    known,
    add(receipt) {
      all.push(receipt);
      unsaved.set(id, all);
      // Longer lists are saved less often, since a versioned bucket keeps every version.
      timer ??= setTimeout(save, Math.min(5 * MINUTE, SECOND + all.length * 100)).unref();
    },
    save,
    async discard() {
      unsaved.delete(id);
      await save();
      if (mayExist) await client.send(new DeleteObjectCommand(place), inTime()).catch(() => {});
    },
  };
}

async function read(client: S3Client, place: { Bucket: string; Key: string }): Promise<Receipt[] | undefined> {
  try {
    const { Body } = await client.send(new GetObjectCommand(place), inTime());
    return [...new Map<string, string>(JSON.parse((await Body?.transformToString()) ?? ''))];
  } catch {
    return undefined;
  }
}
