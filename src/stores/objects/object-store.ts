import { createHash } from 'node:crypto';
import { mapLimit } from '../../common/collections.js';
import { guardCalls, type Watched } from '../../common/hangs.js';
import { isPrivateChannel } from '../../common/hosts.js';
import { HOUR, MINUTE } from '../../common/units.js';
import { readBackupFile } from '../../media/read-backup-file.js';
import { checkStorePath } from '../check-store-path.js';
import { type Lister, listParts } from '../list-parts.js';
import { type Listing, MissingFileError, type Store, type StoreFile } from '../store.js';
import type { AzureBlocksLink, ObjectLink, S3PartsLink } from '../transfer/links.js';
import type { Flow } from '../transfer/transfer-end.js';
import { hearListings } from './hear-listings.js';
import { objectSink } from './object-sink.js';
import { objectSource, readObject } from './object-source.js';

/** How long a signed URL lasts. A longer transfer has it renewed. */
export const LINK_LIFE = 6 * HOUR;

export interface Upload {
  link: S3PartsLink | AzureBlocksLink;
  commit(parts: string[]): Promise<void>;
  suspend?(): Promise<void>;
}

/** What S3 and Azure each provide. Keys are whole: they include the store's prefix. */
export interface Bucket {
  /** A URL, to which a key can be added. */
  name: string;
  /** Whether a signed URL opens only its own object, and so may be given to an agent. */
  narrowLinks: boolean;
  /** The store's `caFile`, as PEM. */
  authority(): string | undefined;
  /** Each file's `path` is its key. With `addFolder`, it stops at the next slash, and gives the prefixes up to that. */
  list(
    prefix: string,
    add: (file: StoreFile) => void,
    signal: AbortSignal,
    addFolder?: (prefix: string) => void,
  ): Promise<void>;
  find(key: string, signal: AbortSignal): Promise<ObjectLink | undefined>;
  remove(key: string, signal: AbortSignal): Promise<void>;
  /** Writes or replaces a small object in one request. */
  put(key: string, bytes: Buffer, md5: Buffer, signal: AbortSignal): Promise<void>;
  startUpload(key: string, size: number, replace: boolean): Promise<Upload>;
  /** Turns what the SDK threw into an error for the user. */
  explain(name: string, error: unknown): Error;
  close(): void;
}

/** Whole megabytes, and as few as the limit on the number of parts allows: a part is held in memory. */
export function partSizeFor(size: number, mostParts: number): number {
  const megabyte = 1024 * 1024;
  return Math.max(8, Math.ceil(size / mostParts / megabyte)) * megabyte;
}

export function objectStore(bucket: Bucket, folder: string): Store {
  const prefix = folder
    .split('/')
    .filter(Boolean)
    .map((part) => `${part}/`)
    .join('');
  const keyOf = (path: string): string => prefix + checkStorePath(path).join('/');
  const explained = <T>(key: string, request: Promise<T>): Promise<T> =>
    request.catch((error) => Promise.reject(bucket.explain(`${bucket.name}/${key}`, error)));
  const guard = guardCalls(bucket.name, 'Check the network and the service.');
  const finding =
    (key: string): Watched<ObjectLink | undefined> =>
    (signal) =>
      explained(key, bucket.find(key, signal));
  const find = async (path: string): Promise<ObjectLink | undefined> => {
    const link = await guard.run('find', finding(keyOf(path)));
    // Only the URL is renewed. The ETag stays, so a change of the object meanwhile is still detected.
    return link && { ...link, ca: bucket.authority(), renew: async () => ({ url: (await linkTo(path)).url }) };
  };
  const linkTo = async (path: string): Promise<ObjectLink> => {
    const link = await find(path);
    if (link) return link;
    throw new MissingFileError(`There is no object ${bucket.name}/${keyOf(path)}`, 'It may just have been deleted.');
  };
  const mayHandOver = (url?: string): boolean => bucket.narrowLinks && !!url && isPrivateChannel(url);

  return {
    list: (request) =>
      guard.run('list', (signal, alive) => {
        const listing = () => listParts(bucketLister(bucket, prefix, signal, alive), request);
        return explained(prefix, hearListings(bucket.name, alive, listing));
      }),
    async readHeader(path) {
      const link = await linkTo(path);
      return guard.run('read', (signal, alive) => readHeader(link, { signal, alive, pace: (chunk) => [chunk] }));
    },
    async deleteFile(path) {
      const key = keyOf(path);
      await guard.run('delete', (signal) => explained(key, bucket.remove(key, signal)), finding(key));
    },
    deleteFolder: async () => {},
    async close() {
      guard.close();
      bucket.close();
    },
    transfers: {
      id: `${bucket.name}/${prefix}`,
      sizeOf: async (path) => (await linkTo(path)).size,
      source: (path) => async (flow) => objectSource(await linkTo(path), flow),
      async sourceLink(path) {
        const link = await linkTo(path);
        return mayHandOver(link.url) ? link : undefined;
      },
      async put(path, bytes) {
        const key = keyOf(path);
        // A bucket that locks new objects takes none without its checksum.
        const md5 = createHash('md5').update(bytes).digest();
        await explained(key, bucket.put(key, bytes, md5, AbortSignal.timeout(2 * MINUTE)));
      },
      async target(path, size, { replace = false }) {
        const targetFor = (link: ObjectLink | Upload['link']) => {
          const url = link.kind === 's3-parts' ? link.urls[0] : link.url;
          return { open: objectSink(path, link), link: mayHandOver(url) ? link : undefined };
        };
        const existing = replace ? undefined : await find(path);
        if (existing) return targetFor(existing);
        const key = keyOf(path);
        const upload = await explained(key, bucket.startUpload(key, await size(), replace));
        const link = { ...upload.link, ca: bucket.authority() };
        return { ...targetFor(link), commit: (parts) => explained(key, upload.commit(parts)), suspend: upload.suspend };
      },
    },
  };
}

function bucketLister(bucket: Bucket, root: string, signal: AbortSignal, alive: () => void): Lister {
  async function list(folder: string, isShallow: boolean): Promise<Listing> {
    const listing: Listing = { files: [], folders: [] };
    const add = (file: StoreFile): void => {
      alive();
      // Consoles and some tools mark a folder with an empty object.
      if (!file.path.endsWith('/')) listing.files.push({ ...file, path: file.path.slice(root.length) });
    };
    const addFolder = (prefix: string): void => void listing.folders.push(prefix.slice(root.length, -1));
    await bucket.list(folder ? `${root}${folder}/` : root, add, signal, isShallow ? addFolder : undefined);
    return listing;
  }
  return {
    below: (folder) => list(folder, false),
    async databaseFolders() {
      const top = await list('', true);
      // Some S3-compatible servers return no prefixes at all, and then everything is listed.
      const hasOnlyFolders = ({ files, folders }: Listing): boolean => files.length === 0 && folders.length > 0;
      const servers = hasOnlyFolders(top) ? await mapLimit(top.folders, 8, (folder) => list(folder, true)) : [top];
      return servers.every(hasOnlyFolders) ? servers.flatMap(({ folders }) => folders) : undefined;
    },
  };
}

function readHeader(link: ObjectLink, flow: Flow): ReturnType<Store['readHeader']> {
  const read = async (offset: number, length: number): Promise<Buffer> => {
    const chunks: Buffer[] = [];
    for await (const chunk of readObject(link, offset, Math.min(link.size, offset + length), flow)) {
      chunks.push(Buffer.from(chunk));
      flow.alive();
    }
    return Buffer.concat(chunks);
  };
  return readBackupFile({ size: link.size, read });
}
