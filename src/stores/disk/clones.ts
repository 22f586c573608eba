// Reflink copies of files. They share their blocks with the originals until either is written to.

import { constants, type Stats } from 'node:fs';
import * as fs from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { codeOf, PowerbakError } from '../../common/errors.js';
import { ifMissing } from '../folder/folder.js';
import { flushFolder } from '../folder/publish-file.js';

/** A clone as it was made. `path` is relative to its folder. */
export interface Clone {
  path: string;
  size: number;
  mtimeMs: number;
}

const [GROUP_READS, OTHERS_READ] = [0o040, 0o004];

/** Fails if the file system cannot share the blocks, and never falls back to copying them. */
function reflink(from: string, to: string): Promise<void> {
  return fs.copyFile(from, to, constants.COPYFILE_FICLONE_FORCE | constants.COPYFILE_EXCL);
}

/** Clones a small file at `probe`, and deletes both again. */
export async function tryCloning([probe, clone]: [string, string]): Promise<void> {
  try {
    await fs.writeFile(probe, 'powerbak', { flag: 'wx' });
    await reflink(probe, clone);
  } finally {
    for (const path of [probe, clone]) await fs.rm(path, { force: true });
  }
}

/** Clones `path` below `root` to the same path below `target`; of a folder, every file. Links are not followed. */
export async function cloneBelow(root: string, path: string, target: string): Promise<Clone[]> {
  const [from, to] = [join(root, path), join(target, path)];
  const original = await fs.lstat(from);
  if (original.isDirectory()) {
    const clones: Clone[] = [];
    for (const name of await fs.readdir(from)) clones.push(...(await cloneBelow(root, join(path, name), target)));
    return clones;
  }
  if (!original.isFile()) return [];
  // Whoever may read the original may enter the folders above its clone.
  const readers = original.mode & (GROUP_READS | OTHERS_READ);
  for (const folder of foldersAbove(path).reverse()) {
    const isNew = await fs.mkdir(join(target, folder), 0o700).then(() => true, ifThere);
    if (isNew) await handOver(join(target, folder), original, 0o700 | readers | (readers >> 2));
  }
  await reflink(from, to);
  const { uid, gid, mode, size, mtimeMs } = await handOver(to, original, original.mode & 0o666);
  if (uid === original.uid || (gid === original.gid && mode & GROUP_READS) || mode & OTHERS_READ)
    return [{ path, size, mtimeMs }];
  throw new PowerbakError(
    `The owner of ${from} could not read its clone`,
    "Run powerbak or its agent as root or as SQL Server's account, or in the group of the database's files.",
  );
}

/** Writes the clones and their names to disk. */
export async function flushClones(folder: string, clones: Clone[], progress: () => void): Promise<void> {
  for (const { path } of clones) {
    const file = await fs.open(join(folder, path));
    await file.sync().finally(() => file.close());
    progress();
  }
  for (const each of foldersOf(clones)) await flushFolder(join(folder, each));
}

/** `changed` if any clone has been written to, and otherwise `missing` if any is gone. */
export async function stateOfClones(
  folder: string,
  clones: Clone[],
  progress: () => void,
): Promise<'whole' | 'missing' | 'changed'> {
  let isWhole = true;
  for (const { path, size, mtimeMs } of clones) {
    const found = await fs.lstat(join(folder, path)).catch(ifMissing);
    if (found && !(found.isFile() && found.size === size && found.mtimeMs === mtimeMs)) return 'changed';
    isWhole &&= !!found;
    progress();
  }
  return isWhole ? 'whole' : 'missing';
}

/** Deletes the clones, and the folders that are then empty. */
export async function deleteClones(folder: string, clones: Clone[], progress: () => void): Promise<void> {
  for (const { path } of clones) await fs.unlink(join(folder, path)).catch(ifMissing).finally(progress);
  for (const each of foldersOf(clones))
    await fs.rmdir(join(folder, each)).catch((error) => codeOf(error) === 'ENOTEMPTY' || ifMissing(error));
  await flushFolder(dirname(folder));
}

/** Sets the mode of a clone or folder, and gives it the original's owner and group as far as this account may. */
async function handOver(path: string, { uid, gid }: Stats, mode: number): Promise<Stats> {
  const handle = await fs.open(path, constants.O_RDONLY | constants.O_NOFOLLOW);
  const ifDenied = (error: unknown): void => {
    if (codeOf(error) !== 'EPERM') throw error;
  };
  try {
    await handle.chmod(mode);
    await handle.chown(-1, gid).catch(ifDenied);
    await handle.chown(uid, -1).catch(ifDenied);
    return await handle.stat();
  } finally {
    await handle.close();
  }
}

function ifThere(error: unknown): false {
  if (codeOf(error) === 'EEXIST') return false;
  throw error;
}

/** The nearest first, and `.` last. */
function foldersAbove(path: string): string[] {
  return path === dirname(path) ? [] : [dirname(path), ...foldersAbove(dirname(path))];
}

/** The folders that hold the clones, deepest first. */
function foldersOf(clones: Clone[]): string[] {
  const depth = (folder: string): number => foldersAbove(folder).length;
  return [...new Set(clones.flatMap(({ path }) => foldersAbove(path)))].sort((a, b) => depth(b) - depth(a));
}
