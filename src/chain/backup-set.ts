/** Log sequence numbers reach 25 digits, far beyond what a double holds. */
export type Lsn = bigint;

export type BackupType = 'full' | 'diff' | 'log';

/**
 * What choosing a restore needs to know of one backup, whether it came from msdb or from a file's header.
 * GUIDs are lower case. Times are UTC milliseconds.
 */
export interface BackupSet {
  type: BackupType;
  backupSetGuid: string;
  databaseName: string;
  serverName: string;
  firstLsn: Lsn;
  /** The first log record after the set. */
  lastLsn: Lsn;
  checkpointLsn: Lsn;
  /** Only a differential has these two, which name the full that it builds on. The GUID decides where it is known. */
  differentialBaseLsn: Lsn | null;
  differentialBaseGuid: string | null;
  start: number;
  finish: number;
  /** The server's offset from UTC when the backup started. */
  utcOffsetMinutes: number;
  isCopyOnly: boolean;
  familyGuid: string;
  firstRecoveryForkId: string;
  recoveryForkId: string;
  /** Set on a log that spans two forks. */
  forkPointLsn: Lsn | null;
  /**
   * STOPAT cannot end inside a log that holds bulk-logged work. Only a server can tell; a file's header does not say.
   */
  hasBulkLoggedData?: boolean;
  /**
   * The backup was taken of the database that this one was copied from. A restore may start from it, but it does not
   * count as a backup of this database.
   */
  isInherited?: boolean;
}

/** Where a restoring database stands: the log record that it needs next, and the fork that the record is on. */
export interface RedoPoint {
  lsn: Lsn;
  forkId: string;
}

export function endOf(set: BackupSet): RedoPoint {
  return { lsn: set.lastLsn, forkId: set.recoveryForkId };
}

/** Whether `set` holds work that `other` does not. LSNs can be compared only on one fork. */
export function isLaterThan(set: BackupSet, other: BackupSet, latestForkId?: string): boolean {
  if (set.recoveryForkId === other.recoveryForkId) return set.lastLsn > other.lastLsn;
  // A clock may have been wrong, so the dates decide only if neither is on the fork that is known to be the last.
  if (other.recoveryForkId === latestForkId) return false;
  return set.recoveryForkId === latestForkId || set.start >= other.start;
}

export function isBaseOf(
  full: BackupSet,
  differential: Pick<BackupSet, 'differentialBaseGuid' | 'differentialBaseLsn' | 'familyGuid'>,
): boolean {
  if (full.type !== 'full' || full.isCopyOnly) return false;
  if (differential.differentialBaseGuid) return differential.differentialBaseGuid === full.backupSetGuid;
  const base = differential.differentialBaseLsn;
  return full.familyGuid === differential.familyGuid && (base === full.checkpointLsn || base === full.firstLsn);
}

/** Whether restoring `log` moves a database at `point` forward. */
export function advances(log: BackupSet, point: RedoPoint): boolean {
  if (log.type !== 'log' || log.firstLsn > point.lsn || point.lsn >= log.lastLsn) return false;
  if (log.forkPointLsn === null) return log.recoveryForkId === point.forkId;
  if (point.forkId === log.firstRecoveryForkId) return point.lsn <= log.forkPointLsn;
  return point.forkId === log.recoveryForkId && point.lsn >= log.forkPointLsn;
}
