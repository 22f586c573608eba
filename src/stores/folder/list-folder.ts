import type { Dirent, Stats } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { mapLimit, unique } from '../../common/collections.js';
import { codeOf, messageOf, PowerbakError } from '../../common/errors.js';
import { snapshotTime } from '../../common/snapshot-name.js';
import { isSkipped } from '../list-parts.js';
import { logStemIn } from '../packed-logs.js';
import type { Listing, ListRequest, StoreFile } from '../store.js';
import { foldersAbove } from '../store-layout.js';
import { checkRoot, type Folder, ifMissing, isWithin, locate } from './folder.js';
import { listLogs } from './list-logs.js';
import { readEntries } from './read-entries.js';
import { statFiles } from './stat-files.js';

/** Kept by the system or the NAS. They are unreadable, or hold deleted files and old views of the store. */
const SYSTEM_FOLDERS = /^(lost\+found|System Volume Information|\$RECYCLE\.BIN|[.~#]snapshot|\.zfs|#recycle|@eaDir)$/i;

const FOLDERS_AT_ONCE = 8;

interface Walk {
  alive(): void;
  /** Called as the listing advances. It may take files out of those found so far, which are then not held in memory. */
  onProgress?: (files: StoreFile[]) => Promise<void> | void;
  request?: ListRequest | undefined;
}

/** It blocks, and never returns from a hung mount: a store runs it through `diskAt`. `alive` is called at each answer. */
export async function listFolder(folder: Folder, given: Partial<Walk> = {}): Promise<Listing> {
  const walk = { alive(): void {}, ...given };
  const { alive, request } = walk;
  await checkRoot(folder);
  const listing: Listing = { files: [], folders: [], ...(request && { logs: new Map() }) };
  try {
    const trees = [await realpath(folder.root)];
    const starts = request?.within && (await foldersAmong(folder, request.within, alive));
    listing.folders.push(...unique(starts?.flatMap(foldersAbove) ?? []));
    for (let level = starts ?? ['']; level.length > 0; ) {
      const known = listing.folders.length;
      const links = await mapLimit(level, FOLDERS_AT_ONCE, (prefix) => readOne(folder.root, prefix, listing, walk));
      if (!folder.confined)
        for (const link of links.flat().sort()) await follow(folder.root, link, trees, listing).then(alive);
      level = listing.folders.slice(known).flatMap((path) => (isSkipped(request, path) ? [] : `${path}/`));
    }
  } catch (error) {
    throw new PowerbakError(
      `Cannot list ${folder.root}: ${messageOf(error)}`,
      'Give the account that runs powerbak access to everything in the store.',
    );
  }
  // Folders may vanish meanwhile, but if the root went too, the disk was unmounted.
  await checkRoot(folder);
  return listing;
}

/** Those of `paths` that exist as folders, each with a slash at its end. */
async function foldersAmong(folder: Folder, paths: readonly string[], alive: () => void): Promise<string[]> {
  const entries = await mapLimit(paths, FOLDERS_AT_ONCE, (path) => locate(folder, path).finally(alive));
  return paths.flatMap((path, index) => (entries[index]?.found?.isFolder ? `${path}/` : []));
}

/** Adds one folder's entries to the listing, and returns its links. */
async function readOne(
  root: string,
  prefix: string,
  listing: Listing,
  { alive, onProgress, request }: Walk,
): Promise<string[]> {
  const place = join(root, prefix, sep);
  const [names, links]: [string[], string[]] = [[], []];
  const read = async (): Promise<Dirent[]> => {
    const stem = request && logStemIn(prefix);
    if (stem === undefined) return readEntries(place, alive);
    const { logs, others } = await listLogs(place, stem, request?.known.get(prefix), alive);
    listing.logs?.set(prefix, logs);
    return others;
  };
  const entries = (await read().catch(ifMissing)) ?? [];
  alive();
  // Exposed snapshots are skipped: each is a whole volume, with folders that may be unreadable.
  const isSnapshot = (name: string): boolean =>
    snapshotTime(name) !== undefined && entries.some((other) => other.name === `${name}.claim`);
  for (const entry of entries) {
    if (entry.isFile()) names.push(entry.name);
    else if (isSnapshot(entry.name)) continue;
    else if (entry.isSymbolicLink()) links.push(prefix + entry.name);
    else if (entry.isDirectory() && !SYSTEM_FOLDERS.test(entry.name)) listing.folders.push(prefix + entry.name);
  }
  const take = (index: number, found: Stats): void => addFile(listing, [prefix, names[index]].join(''), found);
  await statFiles(place, names, take, { alive, afterBatch: () => onProgress?.(listing.files) });
  return links;
}

function addFile(listing: Listing, path: string, found: Stats | undefined): void {
  if (found) listing.files.push({ path, bytes: found.size, modified: Math.floor(found.mtimeMs) });
}

/**
 * Follows a link only if it leads outside everything listed so far. That ends loops, and keeps one file from counting
 * as two copies.
 */
async function follow(root: string, link: string, trees: string[], listing: Listing): Promise<void> {
  const target = await realpath(join(root, link)).catch((error) =>
    codeOf(error) === 'ELOOP' ? undefined : ifMissing(error),
  );
  if (target === undefined || trees.some((tree) => isWithin(target, tree) || isWithin(tree, target))) return;
  trees.push(target);
  const found = await stat(target).catch(ifMissing);
  if (found?.isDirectory()) listing.folders.push(link);
  else if (found?.isFile()) addFile(listing, link, found);
}
