import { randomBytes } from 'node:crypto';
import { lstat, readdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { DAY } from '../../common/units.js';
import { isPartialTransfer } from '../partial-transfer.js';
import { HOST, isRunning } from './partial-file.js';

// A restore stages files in `powerbak-staging-HOST-PID-RANDOM`, so the next one can tell whether it was killed.

export const STAGING_PREFIX = 'powerbak-staging-';
/** Version 1 had only the random part in the name. */
const NAME = /^powerbak-staging-(?:([\da-f]{8})-(\d+)-)?[\da-f]{8}$/;
/**
 * A restore on another host cannot be checked by its process id, so its folder counts as abandoned after this long
 * without a write.
 */
const ABANDONED_AFTER = 7 * DAY;

const inUse = new Set<string>();

export function nameStagingFolder(): { name: string; release(): void } {
  const name = `${STAGING_PREFIX}${HOST}-${process.pid}-${randomBytes(4).toString('hex')}`;
  inUse.add(name);
  return { name, release: () => void inUse.delete(name) };
}

/**
 * Removes the staging folders that killed restores left in `root`. With `heir`, one that has unfinished downloads is
 * renamed to that instead, so that they resume. Its finished files are deleted, since their source may have been
 * repaired since. It never throws.
 */
export async function clearAbandoned(root: string, heir?: string): Promise<void> {
  let isInherited = heir === undefined;
  for (const name of await readdir(root).catch(() => [])) {
    const folder = join(root, name);
    try {
      if (!(await isAbandoned(folder, name))) continue;
      const paths = await readdir(folder, { recursive: true });
      if (isInherited || heir === undefined || !paths.some(isPartialTransfer)) {
        await rm(folder, { recursive: true, force: true, maxRetries: 3 });
        continue;
      }
      await rename(folder, join(root, heir));
      isInherited = true;
      for (const path of paths.filter((each) => !isPartialTransfer(each)).map((each) => join(root, heir, each)))
        if ((await lstat(path)).isFile()) await rm(path, { maxRetries: 3 });
    } catch {
      // Another restore was quicker, or the folder is another account's.
    }
  }
}

async function isAbandoned(folder: string, name: string): Promise<boolean> {
  const match = NAME.exec(name);
  if (!match || !(await lstat(folder)).isDirectory()) return false;
  const [host, pid] = [match[1], Number(match[2])];
  if (host === HOST) return pid === process.pid ? !inUse.has(name) : !isRunning(pid);
  for (const path of ['', ...(await readdir(folder, { recursive: true }))])
    if (Date.now() - (await lstat(join(folder, path))).mtimeMs < ABANDONED_AFTER) return false;
  return true;
}
