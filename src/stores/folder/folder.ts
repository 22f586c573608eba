import type { Stats } from 'node:fs';
import { lstat, stat } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { codeOf, messageOf, PowerbakError } from '../../common/errors.js';
import { formatDuration, formatInstant } from '../../common/units.js';
import { checkStorePath } from '../check-store-path.js';
import { isPartialTransfer } from '../partial-transfer.js';
import { LockedFileError } from '../store.js';

// The functions here that touch the disk run in a child process. Others reach them through `diskAt`.

/** A folder on this machine that holds a store. */
export interface Folder {
  root: string;
  /** Links are neither listed nor followed. */
  confined?: boolean;
  /** Files younger than this can be neither deleted nor replaced. */
  appendOnly?: number;
}

/** For `.catch`: a missing entry becomes `undefined`. */
export function ifMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error;
}

export function isWithin(inner: string, outer: string): boolean {
  return join(inner, sep).startsWith(join(outer, sep));
}

/** A missing root may be an unmounted disk, so it is never created, and never means that its files are gone. */
export async function checkRoot({ root }: Folder): Promise<void> {
  const found = await stat(root).catch((error) => messageOf(error));
  if (typeof found !== 'string' && found.isDirectory()) return;
  throw new PowerbakError(
    `Cannot open the store's folder ${root}: ${typeof found === 'string' ? found : 'it is a file'}`,
    'Check that it exists, is mounted, and is open to the account that runs powerbak.',
  );
}

/** The parts of a `Stats` that are needed, as plain data that a child process can send. */
export interface FileFacts extends Pick<Stats, 'size' | 'mtimeMs' | 'nlink' | 'dev'> {
  isFile: boolean;
  isFolder: boolean;
}

export function factsOf(stats: Stats): FileFacts {
  const { size, mtimeMs, nlink, dev } = stats;
  return { size, mtimeMs, nlink, dev, isFile: stats.isFile(), isFolder: stats.isDirectory() };
}

export function versionOf({ size, mtimeMs }: Pick<FileFacts, 'size' | 'mtimeMs'>): string {
  return `${size}-${mtimeMs}`;
}

/** A place below a store's root, and what is there. */
export interface Entry {
  root: string;
  file: string;
  found?: FileFacts;
}

export async function entryAt(root: string, file: string): Promise<Entry> {
  return { root, file, found: await stat(file).then(factsOf, ifMissing) };
}

/** Looks up a path of the store. */
export async function locate({ root, confined }: Folder, path: string): Promise<Entry> {
  const parts = checkStorePath(path, process.platform === 'win32');
  const file = join(root, ...parts);
  if (!confined) return entryAt(root, file);
  let [place, found]: [string, Stats | undefined] = [root, undefined];
  for (const part of parts) {
    place = join(place, part);
    found = await lstat(place).catch(ifMissing);
    if (!found) break;
    if (found.isSymbolicLink()) {
      throw new PowerbakError(`${place} is a link, and the agent follows none`, 'Declare its target as a folder.');
    }
  }
  return { root, file, found: found && factsOf(found) };
}

/** The error to give if the folder's append-only setting protects this file. */
export function lockOn(
  { appendOnly }: Folder,
  file: string,
  { mtimeMs }: { mtimeMs: number },
): LockedFileError | undefined {
  if (appendOnly === undefined || isPartialTransfer(file) || mtimeMs + appendOnly <= Date.now()) return undefined;
  return new LockedFileError(
    `${file} cannot be deleted or replaced until ${formatInstant(mtimeMs + appendOnly)}: ` +
      `its folder is append-only for ${formatDuration(appendOnly)}`,
    "Wait until then, or remove the file on the agent's host. Keep `appendOnly` shorter than the retention.",
    Math.ceil(mtimeMs + appendOnly),
  );
}
