import type { BackupSet } from '../chain/backup-set.js';
import { PowerbakError } from '../common/errors.js';
import { lsnAsText } from '../common/json.js';
import type { DatabaseFile } from '../media/backup-file.js';

/** One database in a snapshot, described as a copy-only full backup of its source. */
export type SnapshotEntry = BackupSet & {
  bindingId: string;
  /** The release of SQL Server that had the files open. */
  major: number;
  /** Of the TDE certificate. */
  thumbprint: string | null;
  files: SnapshotFile[];
  /** Of a standby: the GUID of the last backup that it restored. */
  restoredFrom?: string | undefined;
} & (
    | { of: 'source'; metadata: { file: string; position: number } }
    /** `undoFile` is a path in the snapshot, and null for a standby that was not readable. */
    | { of: 'standby'; undoFile: string | null }
  );

export interface SnapshotFile extends DatabaseFile {
  /** In the snapshot, `/`-separated. */
  path: string;
}

const LSN_KEYS = new Set(['firstLsn', 'lastLsn', 'checkpointLsn', 'differentialBaseLsn', 'forkPointLsn']);

export function formatRecord(databases: SnapshotEntry[]): string {
  return `${JSON.stringify({ powerbakSnapshot: 1, databases }, lsnAsText, 2)}\n`;
}

export function parseRecord(text: string): SnapshotEntry[] {
  const hint = 'The snapshot is kept, but not used. Upgrade powerbak if a later release wrote it.';
  try {
    const record = JSON.parse(text, (key, value) => (LSN_KEYS.has(key) && value !== null ? BigInt(value) : value));
    if (record.powerbakSnapshot === 1 && record.databases.every(isEntry)) return record.databases;
  } catch {
    // Reported below.
  }
  throw new PowerbakError("The snapshot's record is damaged, or in an unknown format.", hint);
}

function isEntry(entry: SnapshotEntry): boolean {
  const paths = [
    ...entry.files.map((file) => file.path),
    entry.of === 'source' ? entry.metadata.file : (entry.undoFile ?? 'none'),
  ];
  return (
    (entry.of === 'source' || entry.of === 'standby') &&
    typeof entry.lastLsn === 'bigint' &&
    [entry.start, entry.finish, entry.major].every(Number.isFinite) &&
    [entry.databaseName, entry.familyGuid, entry.recoveryForkId].every((value) => typeof value === 'string') &&
    paths.every((path) => !path.split(/[\\/]/).includes('..'))
  );
}

/** SQL Server can copy files out of a snapshot, but not the folder trees of FILESTREAM or in-memory tables. */
export function hasOnlyFiles(entry: SnapshotEntry): boolean {
  return entry.files.every((file) => file.type === 'D' || file.type === 'L');
}
