import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { DAY } from '../common/units.js';
import { diskAt } from '../stores/disk/disk.js';
import { readWholeFile, replaceWholeFile } from '../stores/disk/whole-file.js';

/** Raise it when the form of anything cached changes, and older files are ignored. */
const CACHE_VERSION = 6;
const CHECKSUM_BYTES = 20;

/** Matches the names of cache files, and of the temporary ones that a killed run left half written. */
const NAME = /^(history|listing|headers|users)-[0-9a-f]{16}(\.[0-9a-f-]{36})?$/;
/**
 * Cache files older than this are deleted. Each different `--only`, and each edit of a store, starts a new file and may
 * leave the old one unused.
 */
const KEPT_FOR = 30 * DAY;

/** A value that is kept between runs. It may be lost at any time, and other runs may replace it. */
export interface CacheFile<T> {
  /** Undefined if there is none, or it is not exactly as it was saved. */
  load(): Promise<T | undefined>;
  /** Never fails, since a cache that cannot be written only makes the next run slower. */
  save(value: T): Promise<void>;
}

/** `identity` must hold everything that tells this value from others of its kind, as the file is named by its hash. */
export function cacheFile<T>(
  folder: string | undefined,
  kind: 'history' | 'listing' | 'headers' | 'users',
  identity: unknown,
): CacheFile<T> {
  if (!folder) return { load: async () => undefined, save: async () => {} };
  const key = JSON.stringify([CACHE_VERSION, kind, identity]);
  const path = join(folder, `${kind}-${createHash('sha256').update(key).digest('hex').slice(0, 16)}`);
  const checksumOf = (body: Buffer): Buffer => createHash('sha1').update(key).update(body).digest();
  return {
    async load() {
      try {
        const bytes = await readWholeFile(folder, path);
        const body = bytes.subarray(0, -CHECKSUM_BYTES);
        return checksumOf(body).equals(bytes.subarray(-CHECKSUM_BYTES)) ? deserialize(body) : undefined;
      } catch {
        return undefined;
      }
    },
    async save(value) {
      const body = serialize(value);
      await replaceWholeFile(folder, path, [body, checksumOf(body)])
        .then(() => diskAt(folder)('deleteOld', folder, NAME, Date.now() - KEPT_FOR))
        .catch(() => {});
    },
  };
}
