import { unique } from '../../common/collections.js';
import { messageOf, PowerbakError } from '../../common/errors.js';
import type { Problem } from '../../common/problem.js';
import { baseName, folderOf, joinServerPath } from '../../common/server-path.js';
import { snapshotTime } from '../../common/snapshot-name.js';
import type { Backup } from '../../media/assemble-backups.js';
import { parseRecord, type SnapshotEntry } from '../../snapshots/snapshot-record.js';
import type { Part } from '../find/staging.js';

/**
 * Describes each database in a snapshot as a copy-only full. `path` is the snapshot's folder as reports show it, and
 * `folder` is the same as the target sees it.
 */
export function snapshotBackups(record: string, path: string, folder: string | undefined): Backup<Part>[] {
  return parseRecord(record).map((entry) => ({
    ...entry,
    position: entry.of === 'source' ? entry.metadata.position : 1,
    backupName: null,
    databaseBackupLsn: 0n,
    hasChecksums: false,
    flags: 0,
    recoveryModel: 'full',
    parentForkId: null,
    parentForkLsn: null,
    softwareVersion: String(entry.major),
    databaseVersion: 0,
    compatibilityLevel: 0,
    databaseFiles: entry.files,
    isSnapshot: true,
    thumbprints: entry.thumbprint ? [entry.thumbprint] : [],
    files: [{ path, device: deviceOf(entry, folder ?? path), snapshot: { entry, folder } }],
  }));
}

function deviceOf(entry: SnapshotEntry, folder: string): string {
  return entry.of === 'source' ? joinServerPath(folderOf(folder), entry.metadata.file) : folder;
}

export function snapshotOf(backup: Backup<Part> | undefined): Part['snapshot'] {
  return backup?.files[0]?.snapshot;
}

/** Parts a listing into the folders of snapshots, each known by the record beside it, and the files outside them. */
export function splitSnapshots<F extends { path: string }>(listed: F[]): { snapshots: string[]; files: F[] } {
  const beside = (extension: string): string[] =>
    listed
      .flatMap(({ path }) => (path.endsWith(extension) ? path.slice(0, -extension.length) : []))
      .filter((folder) => snapshotTime(baseName(folder)) !== undefined);
  const recorded = beside('.json');
  // An unfinished snapshot has a `.claim` file and no record. Its files are not loose backups either.
  const folders = unique([...recorded, ...beside('.claim')]);
  const isBelow = (path: string, separator: string): boolean =>
    folders.some((each) => path.startsWith(each + separator));
  return {
    snapshots: recorded.filter((folder) => !isBelow(folder, '/')).sort(),
    files: listed.filter(({ path }) => !isBelow(path, '/') && !(isBelow(path, '.') && /\.(json|claim)$/.test(path))),
  };
}

export function skippedSnapshotProblem(what: string, error: unknown): Problem {
  return {
    code: 'snapshot-skipped',
    severity: 'warning',
    message: `${what} cannot be read: ${messageOf(error)}`,
    hint: error instanceof PowerbakError ? error.hint : 'Check the way to it, and its permissions.',
  };
}
