import { setTimeout as sleep } from 'node:timers/promises';
import { PowerbakError } from '../../common/errors.js';
import { joinServerPath } from '../../common/server-path.js';
import { type BackupFile, UnreadableBackupError } from '../../media/backup-file.js';
import { isLeftover } from '../../media/containers/powerbak-archive.js';
import type { FileResult } from '../../media/file-result.js';
import { leftover } from '../../media/unreadable.js';
import { readHeader } from '../../sqlserver/catalog/backups/read-header.js';
import { explainCertificate } from '../refuse.js';
import type { TargetServer } from '../target-server.js';
import type { Place } from './places.js';
import { readFiles } from './read-files.js';
import type { Part, Staging } from './staging.js';

const RETRY_PAUSE = 500;

export type HeldFile = BackupFile & Part;

/** Reads the headers of a place's files, each once. */
export function placeReader(
  place: Place,
  staging: Staging,
  target?: TargetServer,
): (paths: string[]) => Promise<FileResult<HeldFile>[]> {
  const known = new Map<string, FileResult<HeldFile>>();
  const read = async (path: string): Promise<HeldFile> => {
    const file = await readOrAsk(place, path, target);
    return { ...file, ...staging.partOf(place, path, file.isArchive) };
  };
  const readInto = async (paths: string[]): Promise<FileResult[]> => {
    const results = await readFiles(paths, read);
    for (const result of results) known.set(result.path, result);
    return results;
  };
  return async (paths) => {
    const results = await readInto(paths.filter((path) => !known.has(path)));
    // A backup or a copy may be about to finish with the file.
    const notReady = results.filter(
      ({ path, error }) =>
        !isLeftover(path) &&
        !error?.lacksCertificate &&
        (error?.reason === 'unfinished' || error?.reason === 'inaccessible'),
    );
    if (notReady.length > 0) await sleep(RETRY_PAUSE).then(() => readInto(notReady.map(({ path }) => path)));
    return paths.flatMap((path) => known.get(path) ?? []);
  };
}

/** Reads a header, and asks the target server to if only a SQL Server can. */
async function readOrAsk(place: Place, path: string, target?: TargetServer): Promise<BackupFile> {
  if (isLeftover(path)) throw leftover();
  try {
    return await place.store.readHeader(path);
  } catch (error) {
    const needsServer = error instanceof UnreadableBackupError && error.needsServer;
    if (!needsServer || !target) throw error;
    // The file may well be sound. A plain error marks it inaccessible, where the original one would pass for the
    // server's verdict.
    if (place.serverRoot === undefined) {
      throw new PowerbakError(
        `${error.message} ${target.name} has no path to the ${place.name}, so it cannot be asked to read the file.`,
        `Give the store a path for ${target.name}, or copy the files to a folder that it sees and name that in --from.`,
      );
    }
    const device = joinServerPath(place.serverRoot, path);
    return readHeader(target.server, target.info, device, place.region).catch((cause) =>
      Promise.reject(explainCertificate(cause, target.name)),
    );
  }
}
