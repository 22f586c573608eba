import { isAbsolute, join, relative, sep } from 'node:path';
import { codeOf } from '../common/errors.js';
import { diskAt } from '../stores/disk/disk.js';
import { ifMissing } from '../stores/folder/folder.js';
import { samePath } from './claims.js';

/** The paths that a snapshot of the volume would not hold under the same relative path. */
export async function findOutside(volume: string, paths: string[]): Promise<string[]> {
  const disk = diskAt(volume);
  const [root, { dev }] = await Promise.all([disk('realpath', volume), disk('stat', volume)]);
  const isHeld = async (path: string): Promise<boolean> => {
    const below = relative(volume, path);
    if (!isAbsolute(path) || isAbsolute(below) || below.split(sep)[0] === '..') return false;
    const real = await disk('realpath', path).catch((error) =>
      codeOf(error) === 'ENOTDIR' ? undefined : ifMissing(error),
    );
    // Even a link that stays on the volume may lead out of the snapshot, to the live files.
    if (real === undefined || !samePath(real, join(root, below))) return false;
    // Each btrfs subvolume and ZFS dataset has a device number of its own.
    return (await disk('stat', real)).dev === dev;
  };
  const held = await Promise.all(paths.map(isHeld));
  return paths.filter((_, index) => !held[index]);
}
