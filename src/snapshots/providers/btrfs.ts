import { access, constants, lstat, stat, statfs } from 'node:fs/promises';
import { codeOf, PowerbakError } from '../../common/errors.js';
import { ifMissing } from '../../stores/folder/folder.js';
import { nameTaken } from '../expose-folder.js';
import type { VolumeSettings } from '../volume.js';
import { findMount } from './find-mount.js';
import type { Found, Provider } from './provider.js';
import { spaceOf } from './provider.js';
import { type Run, runCommand } from './run-command.js';

/** The inode number of every subvolume's top folder. */
const SUBVOLUME = 256;
const hint = 'Check that btrfs-progs is installed, that the file system has room, and that powerbak runs as root.';

/** A snapshot is a read-only subvolume in the expose folder, so it is exposed from the start. */
export function btrfsProvider({ volume, expose }: VolumeSettings, run: Run = runCommand): Provider {
  const btrfs = async (args: string[], signal?: AbortSignal): Promise<void> => {
    await run(['btrfs', ...args], { hint, signal });
  };
  return {
    async survey(claims) {
      await checkPlaces(volume, expose, run);
      const found = new Map<string, Found>();
      for (const { name, path } of claims) {
        // `--commit-after` waits for the disk. Without it, a power cut could bring the snapshot back after its claim is
        // deleted.
        const remove = () => btrfs(['subvolume', 'delete', '--commit-after', path]);
        if (await isSnapshot(path)) found.set(name, { remove });
      }
      const space = spaceOf(await statfs(volume));
      // No origin is needed: the snapshots are in the same folder as their claims, so both are visible or neither is.
      return { origin: '', found, space };
    },
    // A snapshot first writes out all that is cached. This leaves little of that for the time of the freeze.
    prepare: () => btrfs(['filesystem', 'sync', volume]),
    async take({ path }, signal) {
      // Given a folder that exists, btrfs would put the snapshot inside it.
      if (await lstat(path).catch(ifMissing)) throw nameTaken(path);
      await btrfs(['subvolume', 'snapshot', '-r', volume, path], signal);
    },
  };
}

async function checkPlaces(volume: string, expose: string, run: Run): Promise<void> {
  const [ofVolume, ofExpose] = await Promise.all([findMount(volume, run), findMount(expose, run)]);
  if (ofVolume.fstype !== 'btrfs') {
    const message = `The volume ${volume} is on ${ofVolume.fstype}, not on btrfs`;
    throw new PowerbakError(message, 'Mount it, or correct `volume` or `provider`.');
  }
  if ((await stat(volume)).ino !== SUBVOLUME) {
    const message = `The volume ${volume} is a plain folder, not a btrfs subvolume`;
    throw new PowerbakError(message, 'Mount it, or give as `volume` the subvolume that holds the databases.');
  }
  if (ofExpose['maj:min'] !== ofVolume['maj:min']) {
    const message = `The expose folder ${expose} is not on the same btrfs file system as ${volume}`;
    throw new PowerbakError(message, 'A btrfs snapshot cannot leave its file system. Mount it, or correct `expose`.');
  }
}

async function isSnapshot(path: string): Promise<boolean> {
  const found = await lstat(path).catch(ifMissing);
  if (!found?.isDirectory() || found.ino !== SUBVOLUME) return false;
  // It must still be read-only. A snapshot that somebody made writable no longer matches its record, and may hold their
  // work.
  return (await access(path, constants.W_OK).catch(codeOf)) === 'EROFS';
}
