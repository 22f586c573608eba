import type { Dirent } from 'node:fs';
import { lstat, opendir, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { mapLimit } from '../../common/collections.js';
import { SECOND } from '../../common/units.js';
import { ifMissing } from './folder.js';

/**
 * On Windows, `readdir` reports every reparse point as a link, and Data Deduplication or tiering makes each file one.
 * So each link is checked with `lstat`.
 */
export async function readEntries(place: string, alive: () => void): Promise<Dirent[]> {
  const entries = await readRaw(place, alive);
  const doubtful = entries.filter((entry) => entry.isSymbolicLink());
  await mapLimit(doubtful, 16, async (entry) => {
    const found = await lstat(join(place, entry.name)).catch(ifMissing);
    alive();
    if (!found || found.isSymbolicLink()) return;
    const [isFile, isDirectory] = [found.isFile(), found.isDirectory()];
    Object.assign(entry, { isFile: () => isFile, isDirectory: () => isDirectory, isSymbolicLink: () => false });
  });
  return entries;
}

/**
 * A folder's entries. `readdir` is quickest, but says nothing until it has them all, so a huge folder on a slow share
 * would pass for a hung one. Once it is late, a second reading shows whether entries are coming.
 */
async function readRaw(place: string, alive: () => void): Promise<Dirent[]> {
  let isDone = false;
  const follow = async (): Promise<void> => {
    for await (const _ of await opendir(place)) {
      if (isDone) break;
      alive();
    }
  };
  const timer = setTimeout(() => follow().catch(() => {}), 2 * SECOND);
  try {
    return await readdir(place, { withFileTypes: true });
  } finally {
    isDone = true;
    clearTimeout(timer);
  }
}
