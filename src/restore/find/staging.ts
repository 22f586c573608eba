import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../../common/errors.js';
import { joinServerPath } from '../../common/server-path.js';
import { MINUTE } from '../../common/units.js';
import type { SnapshotEntry } from '../../snapshots/snapshot-record.js';
import { makeFolder, sharePath } from '../../stores/folder/share-with-folder.js';
import { clearAbandoned, nameStagingFolder, STAGING_PREFIX } from '../../stores/folder/staging-folder.js';
import { folderStore } from '../../stores/folder-store.js';
import { parseOwnPath, shortHash } from '../../stores/store-layout.js';
import { transferFile } from '../../stores/transfer-file.js';
import { convertArchive } from '../convert-archive.js';
import { Refused } from '../refuse.js';
import type { Place } from './places.js';

/** One file of a backup. */
export interface Part {
  /** Where it was found, as reports show it. */
  path: string;
  /** Where the server reads it. */
  device: string;
  region?: string;
  /** The store or folder that holds it, if the server reads it there. */
  root?: string;
  /** The name of the server's folder, if the file is in powerbak's layout. */
  serverFolder?: string;
  isArchive?: boolean;
  /** Set for a volume snapshot. `folder` is unset if the server has no path to it. */
  snapshot?: { entry: SnapshotEntry; folder?: string };
  /** Puts it at `device`, for a file that the server cannot read where it is. */
  stage?(signal?: AbortSignal): Promise<void>;
}

export interface Staging {
  partOf(place: Place, path: string, isArchive?: boolean): Part;
  /** Deletes all that was staged, by killed restores too. */
  clear(): Promise<void>;
}

export function isStaged(path: string): boolean {
  return path.split('/').some((name) => name.startsWith(STAGING_PREFIX));
}

/**
 * Stages files in the `given` folder. With none, they are staged in their own place, which is how an archive gets
 * converted.
 */
export function openStaging(given: { localRoot: string; serverRoot: string } | undefined, dryRun: boolean): Staging {
  const { name, release } = nameStagingFolder();
  /** The roots that this restore stages under, each with the promise of clearing what earlier restores left there. */
  const used = new Map<string, Promise<void>>();

  function partOf(place: Place, path: string, isArchive?: boolean): Part {
    const part = { path: place.label(path), isArchive, serverFolder: parseOwnPath(path)?.serverFolder };
    if (place.serverRoot !== undefined && !isArchive) {
      return { ...part, device: joinServerPath(place.serverRoot, path), region: place.region, root: place.serverRoot };
    }
    const { localRoot, serverRoot } = given ?? place;
    if (localRoot === undefined || serverRoot === undefined) {
      return { ...part, device: part.path, stage: () => Promise.reject(stagingNeeded(part.path)) };
    }
    const folder = join(localRoot, name);
    const converted = `${shortHash(place.name, path)}${shortHash(path)}.bak`;
    const fetched = `${shortHash(place.name)}/${path}`;
    let staged: Promise<void> | undefined;
    const stage = async (signal?: AbortSignal): Promise<void> => {
      const inbox = join(folder, shortHash(place.name));
      if (!used.has(localRoot)) used.set(localRoot, clearAbandoned(localRoot, name));
      await used.get(localRoot);
      await makeFolder(inbox).catch((error) => Promise.reject(stagingNeeded(part.path, error)));
      const readable = isArchive ? place.localRoot : undefined;
      if (readable === undefined) {
        const [result] = await transferFile(place.store, path, [folderStore(inbox)], {
          signal,
          compress: false,
          stallTimeout: 5 * MINUTE,
        });
        if (result?.error) throw result.error;
      }
      if (!isArchive) return;
      await convertArchive(join(readable ?? inbox, path), join(folder, converted), { signal });
      await sharePath(join(folder, converted));
    };
    // A dry run gives a path directly under the root. Whoever runs its script stages by hand, and this run's folder
    // will not exist.
    const device = joinServerPath(serverRoot, dryRun ? converted : `${name}/${isArchive ? converted : fetched}`);
    return { ...part, device, stage: (signal) => (staged ??= stage(signal)) };
  }

  return {
    partOf,
    async clear() {
      for (const root of used.keys()) {
        // If the folder cannot be removed, the next restore clears it.
        await rm(join(root, name), { recursive: true, force: true, maxRetries: 5 }).catch(() => {});
      }
      if (given && !dryRun) await clearAbandoned(given.localRoot);
      release();
    },
  };
}

function stagingNeeded(path: string, cause?: unknown): Refused {
  return new Refused({
    code: 'staging-needed',
    message: `The server cannot read ${path} as it is, and there is no folder to put it in${cause ? `: ${messageOf(cause)}` : '.'}`,
    hint: 'Give --staging a folder that this machine can write and the server can read.',
  });
}
