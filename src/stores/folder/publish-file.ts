import { link, lstat, open, rename, unlink } from 'node:fs/promises';
import { dirname } from 'node:path';
import { codeOf } from '../../common/errors.js';
import { ifMissing } from './folder.js';
import { retryWhileHeld } from './retry-while-held.js';

/** Gives a flushed file its name. Returns false if another writer got there first and `replace` is not set. */
export async function publishFile(partial: string, file: string, replace: boolean): Promise<boolean> {
  if (replace) await retryWhileHeld('publish', () => rename(partial, file));
  else if (!(await renameIfFree(partial, file))) return false;
  await flushFolder(dirname(file));
  return true;
}

/** Renames without overwriting, by making a hard link, which fails if the name is taken. */
async function renameIfFree(from: string, to: string): Promise<boolean> {
  try {
    await retryWhileHeld('publish', () => link(from, to));
  } catch (error) {
    if (codeOf(error) === 'EEXIST' || (await lstat(to).catch(ifMissing))) return false;
    // Many shares, and exFAT, have no hard links.
    await retryWhileHeld('publish', () => rename(from, to));
    return true;
  }
  // The file is in place. If its partial name cannot be removed now, it is cleared away later with other leftovers.
  await retryWhileHeld('publish', () => unlink(from)).catch(() => {});
  return true;
}

const flushes = new Map<string, { done: Promise<void>; started: boolean }>();

/** Makes the names in a folder survive a power cut. Callers that come during one flush share the next. */
export function flushFolder(folder: string): Promise<void> {
  const latest = flushes.get(folder);
  if (latest && !latest.started) return latest.done;
  const run = async (): Promise<void> => {
    await latest?.done.catch(() => {});
    flush.started = true;
    await syncFolder(folder).finally(() => flushes.get(folder) === flush && flushes.delete(folder));
  };
  const flush = { done: run(), started: false };
  flushes.set(folder, flush);
  return flush.done;
}

/** Windows and some shares cannot flush a folder, and that is not an error. */
async function syncFolder(folder: string): Promise<void> {
  if (process.platform === 'win32') return;
  const handle = await open(folder);
  try {
    await handle.sync();
  } catch (error) {
    if (codeOf(error) !== 'EINVAL' && codeOf(error) !== 'ENOTSUP') throw error;
  } finally {
    await handle.close();
  }
}
