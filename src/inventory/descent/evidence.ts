import type { BackupSet, Lsn } from '../../chain/backup-set.js';
import { startOf } from '../../chain/backup-times.js';

/** A database's name and server at some time. Both can change or be reused, so they do not identify it. */
export interface Label {
  databaseName: string;
  serverName: string;
  /** The server as the YAML names it, if it does. */
  origin?: string | null;
}

/** Where a recovery fork left the one before it. */
export interface ForkPoint {
  forkId: string;
  lsn: Lsn;
}

/** What a backup tells of the database that it was taken of. msdb and a file's header each know only some of it. */
export interface Evidence extends BackupSet, Label {
  /**
   * For a standby's snapshot: the GUID of the last backup restored into it. The LSN alone may not say whose standby it
   * was, since a database and its attached copy can reach the same one.
   */
  restoredFrom?: string | undefined;
  /** `database_guid`. A restore that creates a database makes a new one, and attaching a copy of the files does not. */
  bindingId?: string;
  /** The full that a differential would have built on when this backup began. Zero if there was none. */
  databaseBackupLsn?: Lsn;
  /** Rises with each file that a server writes, whatever its clock does. Zero if msdb has no row for it. */
  mediaSetId?: number;
  /** Whether it is a tail-log backup, which left the database restoring. */
  isTail?: boolean;
  isSnapshot?: boolean;
  /** Its database was read-only. A header has that among its `flags`. */
  isReadOnly?: boolean | undefined;
  flags?: number;
  /**
   * Set on indirect evidence: a snapshot, or a standby's record of the last log that it restored. It helps to tell
   * lines apart, but is not listed among any database's backups, and its time is not relied on.
   */
  isHearsay?: boolean;
  /** Set on a copy whose dates were corrected for the tracing: the backup as it really is. */
  recorded?: Evidence;
  /** The path of its database's primary file, where msdb was asked. A header has it too. */
  primaryFile?: string | undefined;
  header?: { databaseFiles: readonly { fileId: number; physicalName: string }[]; parentFork: ForkPoint | null };
}

/** A writable database, as its server's catalog shows it. */
export interface OnlineDatabase extends Label {
  familyGuid: string;
  forkId: string;
  bindingId: string;
  parentFork: ForkPoint | null;
  primaryFile: string | undefined;
  /** Where its next log backup starts, and the full that its next differential builds on. Null proves nothing. */
  logEnd: Lsn | null;
  baseLsn: Lsn | null;
  /** When the catalog was read. */
  seenAt: number;
  /** The YAML's names for the servers of its availability group. */
  replicas?: readonly string[];
}

/** Prefers the name in the YAML, which survives a rename of the server and tells apart two hosts of one name. */
export function isSameServer(a: Label, b: Label): boolean {
  return a.origin && b.origin ? a.origin === b.origin : a.serverName === b.serverName;
}

export function isSameLabel(a: Label, b: Label): boolean {
  return a.databaseName === b.databaseName && isSameServer(a, b);
}

/**
 * Whether the backup's dates say when the database was at its last LSN. A snapshot's may not, as it can be of a standby
 * that lags.
 */
export function isTimed({ isSnapshot, isHearsay }: Evidence): boolean {
  return !isSnapshot && !isHearsay;
}

/** Positive if one server's msdb shows that it wrote `a` after `b`, negative if before, and zero if it does not say. */
export function orderInMsdb(a: Evidence, b: Evidence): number {
  return a.mediaSetId && b.mediaSetId && a.serverName === b.serverName ? a.mediaSetId - b.mediaSetId : 0;
}

/** Sorts oldest first. A header keeps only whole seconds, so ties are settled by msdb's order and then by LSN. */
export function byTime(a: Evidence, b: Evidence): number {
  return startOf(a) - startOf(b) || orderInMsdb(a, b) || Number(a.lastLsn - b.lastLsn);
}
