export type Permission = 'sysadmin' | 'dbcreator' | 'db_backupoperator' | 'view server state' | 'view any definition';

export interface ServerOptions {
  version?: 2016 | 2017 | 2019 | 2022 | 2025;
  /** The third part of the product version, which an update raises. */
  build?: number;
  edition?: 'developer' | 'enterprise' | 'standard' | 'web' | 'express';
  caseSensitive?: boolean;
  /** Drive letters and UNC paths, mapped under the sandbox's folder. */
  windows?: boolean;
  /** `on` requires TLS inside TDS; `strict` requires TDS 8, which starts with TLS. */
  tls?: 'off' | 'on' | 'strict';
  /** The keys of the server's SPNs, with which it accepts Windows logins. On Windows it needs none. */
  keytab?: string;
  /** A Windows login over TLS must be bound to its connection. */
  extendedProtection?: boolean;
  timeZone?: string;
  /** How many milliseconds this server's clock is ahead. */
  clockSkew?: number;
  /** What the login may do. The default is `['sysadmin']`. */
  permissions?: Permission[];
  /** If given, the only folders that the server can see besides its own. */
  reachable?: string[];
  /** What `sys.dm_os_volume_stats` reports as free. */
  freeBytes?: number;
  dataFolder?: string;
  logFolder?: string;
  /** The default is any free port. */
  port?: number;
}

/** What is not known for certain of a real server, each with the likelier answer. Tests run against both. */
export const LIKELY = {
  /** `redo_start_lsn` is NULL while a database is in standby. */
  redoLsnNullInStandby: false,
  /** The GUIDs of `sys.database_recovery_status` are NULL while a database is restoring. */
  guidsNullWhileRestoring: true,
  /** `sys.database_recovery_status` stops showing the fork point once a log backup has passed it. */
  forkPointClearsAfterLogBackup: false,
  /** A restore sets a single-user database back to multi-user. */
  singleUserResetsAfterRestore: true,
  /** The session that sets SINGLE_USER is that user until it ends, even from another database. */
  singleUserKeepsSeat: true,
  /** Restoring a log or differential that was taken in single-user mode makes the restored database single-user. */
  singleUserFollowsLogs: false,
  /** A restore WITH NORECOVERY neither checks a FileTable directory nor remembers a new name for it. */
  directoryWaitsForRecovery: false,
  /** A copy-only full of a database with no log chain starts one. */
  copyOnlyFullStartsChain: false,
  /** A full backup on the source moves a standby's differential base, once the log that records it is restored. */
  differentialBaseFollowsLogs: true,
  /** HEADERONLY fails on a cut-off set, instead of showing it as `*** INCOMPLETE ***`. */
  cutOffSetIsError: false,
  /** A STOPAT between a log's last commit and the time of its backup counts as reached. */
  stopAtReachedInIdleLog: true,
  /** Recovery starts a fork even straight after a tail-log backup. */
  recoveryAfterTailForks: true,
  /** A restore over an existing database gives it a new `database_guid`. */
  restoreRenewsDatabaseGuid: false,
  /** The replicas of an availability database have one `database_guid`. */
  replicasShareDatabaseGuid: false,
  /** FILELISTONLY of a TDE database fails with 33111 on a server that lacks its certificate. */
  fileListNeedsTdeCertificate: true,
  /** One session can suspend several databases for a snapshot with GROUP. Otherwise the second fails with 3081. */
  groupSuspendWorks: true,
  /** A standby comes back online with files that were copied from a standby. */
  copiedStandbyFilesResume: true,
  /** A log backup of a database with no new work is empty: it ends at the LSN where it starts. Servers do both. */
  idleLogIsEmpty: true,
  /** Backups of a read-only database leave its LSNs as they are: they start no log chain, and each log repeats the last. */
  readOnlyLsnsStandStill: true,
  /** A log that lacks the mark to stop at gives message 4329 under NORECOVERY too, and not only under RECOVERY. */
  missedMarkIsReported: true,
  /** `sys.dm_os_enumerate_filesystem` cuts a path at the 256 characters that its columns are declared with. */
  listingCutsLongPaths: true,
};

export type Unconfirmed = typeof LIKELY;

/** Milliseconds, or a function that gives them, or a promise to wait for, for each backup or restore. */
export type Delay =
  number | ((database: string, type: 'full' | 'diff' | 'log') => number | Promise<unknown> | undefined);

export interface Faults {
  /** Every write fails, or every write under this folder. */
  diskFull?: boolean | string;
  slowBackup?: Delay;
  slowRestore?: Delay;
  /** The next restore stops half way and its connection is lost. */
  interruptNextRestore?: boolean;
  /** This database fails the checkpoint that suspends it for a snapshot. */
  cannotSuspend?: string | undefined;
  /** Suspending a database during its full or differential fails with 3081, and not with 3023. */
  busyLooksSuspended?: boolean;
  /**
   * What happens to a database's row of `sys.database_recovery_status`, by name. `blank` is a database that shows as
   * online and will not start. `fails` (with 927) and `waits` (until the session's LOCK_TIMEOUT) are what can happen
   * during a restore.
   */
  recoveryStatus?: Record<string, 'blank' | 'fails' | 'waits'>;
  /** `sys.fn_hadr_backup_is_preferred_replica` raises 41005, or waits for as long as this is set. */
  preferredReplica?: 'fails' | 'waits' | undefined;
}

/** What stands behind `TO URL` and `FROM URL`. */
export interface UrlStorage {
  /** Resolves to undefined if there is no such object. */
  get(url: string): Promise<Uint8Array | undefined> | Uint8Array | undefined;
  put(url: string, bytes: Buffer): unknown;
}
