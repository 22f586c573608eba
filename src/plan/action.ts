import type { BackupType, Lsn } from '../chain/backup-set.js';
import type { Problem } from '../common/problem.js';
import type { Copy, Snapshots } from '../config/desired-state.js';
import type { FileLayout } from '../inventory/file-moves.js';
import type { DatabaseState } from '../sqlserver/catalog/read-catalog.js';
import type { FileCopy } from '../sqlserver/files/copy-files.js';
import type { LockKind } from '../sqlserver/locks.js';
import type { CheckNote } from '../sqlserver/notes.js';
import type { BackupCommand } from '../sqlserver/statements/backup-statement.js';
import type { BackupMedia } from '../sqlserver/statements/media-clauses.js';
import type { RestoreCommand } from '../sqlserver/statements/restore-statement.js';
import type { Role } from './restores/lost-settings.js';

export interface Plan {
  /** Each after those that it depends on. */
  actions: Action[];
  problems: Problem[];
  /** How long until something next falls due, if anything will. */
  nextDueIn: number | null;
}

type ActionKind =
  | 'backup-full'
  | 'backup-differential'
  | 'backup-log'
  | 'backup-tail'
  | 'verify-backup'
  | 'verify-files'
  | 'restore-full'
  | 'restore-differential'
  | 'restore-log'
  | 'restore-snapshot'
  | 'set-standby'
  | 'set-norecovery'
  | 'set-multi-user'
  | 'set-recovery-model'
  | 'recover-database'
  | 'check-database'
  | 'drill'
  | 'drop-database'
  | 'copy-file'
  | 'delete-file'
  | 'delete-folder'
  | 'mark-damaged'
  | 'unmark-damaged'
  | 'mark-pending'
  | 'unmark-pending'
  | 'take-snapshot'
  | 'expose-snapshot'
  | 'delete-snapshot'
  | 'delete-copies'
  | 'grow-snapshot-storage'
  | 'purge-history'
  | 'create-login'
  | 'update-login'
  | 'create-job'
  | 'update-job';

export const BACKUP_KINDS = {
  full: 'backup-full',
  diff: 'backup-differential',
  log: 'backup-log',
  tail: 'backup-tail',
} as const;

export interface Action {
  /** The same step has the same id in every plan. */
  id: string;
  kind: ActionKind;
  /** Where it runs; for work in a store, the server whose backups it concerns. */
  server: string;
  /** Empty for a server's own housekeeping. */
  database: string;
  reason: string;
  dependsOn: string[];
  /** It deletes or overwrites something, or cannot be undone. */
  destructive: boolean;
  sql?: string;
  store?: string;
  /** Paths in `store`. */
  files?: string[];
  bytes?: number;
  /** The protected database that this is done for, as `SERVER/DATABASE` of its source. */
  databaseKey: string;
  /** Steps of one lane never run at once. */
  lane: string;
  /** The lock that the step holds on `server`. */
  lock?: LockKind;
  /** Which of the server's two limits it counts against. */
  pool: 'data' | 'log';
  /** Higher goes first. For a backup, its age over the age allowed. */
  urgency: number;
  /** It waits for `dependsOn`, but runs however they end. */
  evenAfterFailure?: boolean;
  /**
   * The step rests on what earlier steps will bring about, and is only for show. A run looks again and plans it afresh.
   */
  provisional?: boolean;
  step: Step;
}

export type Step =
  | BackupStep
  | RestoreStep
  | {
      type: 'statement';
      sql: string;
      expect?: Expectation;
      evictAfter?: number | undefined;
      alsoExpect?: RemoteExpectation[];
      /** It opens a recovered database, whose settings are then put back. */
      role?: Role | undefined;
    }
  | { type: 'verify'; media: BackupMedia }
  | { type: 'read'; order: ReadOrder }
  | { type: 'check'; noteKey: string; previous: CheckNote | undefined }
  | DrillStep
  | { type: 'note'; key: string; sql: string }
  | { type: 'purge-history'; before: number; utcOffsetMinutes: number }
  | CopyStep
  | SnapshotStep
  | LoginStep
  | JobStep
  | { type: 'expose-snapshot'; volume: Snapshots; name: string }
  /** `readers` are the servers that may be restoring from it. */
  | { type: 'delete-snapshot'; volume: Snapshots; name: string; onlyIfUnfinished: boolean; readers: string[] }
  | { type: 'delete-copies' }
  | { type: 'grow-snapshot-storage'; volume: Snapshots; bytes: number }
  | DeleteStep
  /** `records` are the records of checksums that are left in it. */
  | { type: 'delete-folder'; store: string; path: string; records?: string[] };

export interface DeleteStep {
  type: 'delete-file';
  store: string;
  paths: string[];
  /** The server that takes a note if the store has locked a file. */
  keeper: string;
  /** Given for another tool's file, which is kept if it turns out to hold any other backup. */
  onlySets?: string[];
  /** Set on the first step of a purge, which checks these backups before it deletes anything. */
  replacedBy?: Replacement | undefined;
  /** The records of checksums to delete as well, since none of their files is left after this step. */
  records?: string[];
}

/** The backups that replace the ones in a purge: the fulls to open, and the chain to read through. */
export interface Replacement {
  bases: BaseFile[];
  order: ReadOrder;
}

/** A backup, as much as a step needs to check it. */
export interface StoredBackup {
  backupSetGuid: string;
  type: BackupType;
  position: number;
  major: number;
  bytes: number;
  finish: number;
  /**
   * The stores that have it with no known fault. SQL Server writes a mirror itself, so a mirror's bytes may differ from
   * the original's.
   */
  copies: { store: string; paths: string[]; isMirror?: boolean }[];
  /** The policy's own store. */
  original: string;
  /** Its files in `original` have been read through and found good before. */
  isVouched: boolean;
}

/** The servers that may be asked about a file, and the one that keeps notes of what is found. */
export interface Checkers {
  servers: { name: string; major: number }[];
  keeper: string;
}

/** Backups of one database that are to be read through in one store. */
export interface ReadOrder extends Checkers {
  store: string;
  /** `after` is when the previous backup of the same type in that store finished. */
  backups: (StoredBackup & { after: number })[];
  /** Absent if reading them again costs less than keeping a note. */
  noteKey: string | undefined;
  family: string;
  bandwidth: number | undefined;
  /** No backup is begun after this long. */
  lasts?: number;
}

/** A full backup that stays, and that a purge counts on. */
export interface BaseFile {
  store: string;
  paths: string[];
  backupSetGuid: string;
}

/**
 * What a step expects of its database, checked under the lock. If it no longer holds, the step is dropped and planned
 * again.
 */
export interface Expectation {
  states: (DatabaseState | 'absent')[];
  redoLsn?: Lsn | null;
  primaryFile?: string | undefined;
}

export interface RemoteExpectation extends Expectation {
  server: string;
  database: string;
}

export interface BackupStep {
  type: 'backup';
  command: BackupCommand;
  /** Folders to create first. */
  folders: { store: string; root: string; relative: string }[];
  /** The newest msdb id that the plan saw. A later backup of this type means that another run got there first. */
  lastHistoryId: number;
  /** By the server's clock. */
  plannedAt: number;
}

export interface RestoreStep {
  type: 'restore';
  command: RestoreCommand;
  expect: Expectation;
  layout: FileLayout;
  backupSetGuid: string;
  /**
   * Check the file's GUID before restoring, as another tool may have reused its name. Only a full needs this: the
   * server itself refuses a log or differential that does not fit.
   */
  checkIdentity: boolean;
  /** The store and first file, for a note of damage. */
  source: { store: string | null; path: string };
  /** The files of `source` that have to be staged first. */
  stagedPaths?: string[];
  /** From a snapshot: the files that the server copies out of it first. */
  copies?: FileCopy[];
  /** The name of that snapshot. */
  snapshot?: string | undefined;
  /** Ask the standby first: if it can still leave standby mode, its undo file is fine and it is not overwritten. */
  unlessSound?: boolean;
  /** How long readers get before they are disconnected. If unset, they never are. */
  evictAfter?: number | undefined;
}

export interface DrillStep {
  type: 'drill';
  restores: RestoreStep[];
  /** The statement that recovers the database. */
  recovery: string;
  moment: number;
  noteKey: string;
  previous: CheckNote | undefined;
  staged?: Staged | undefined;
}

/** A folder into which backups are fetched from a store that a server cannot read. */
export interface Staged extends Pick<Copy, 'bandwidth' | 'compress' | 'stallTimeout'> {
  /** The store that has the folder, and its root on this machine. */
  store: string;
  localRoot: string;
  folder: string;
}

/** What a repair needs to find out which of a backup's copies is right. */
export interface Mending extends Checkers {
  backup: StoredBackup;
}

export interface CopyStep extends Pick<Copy, 'bandwidth' | 'compress' | 'stallTimeout'> {
  type: 'copy';
  from: string;
  to: string[];
  paths: string[];
  /** The destination holds a damaged file of that name. */
  replace: boolean;
  /** The policy's own store, which gets no records of checksums. */
  original: string;
  /** Given where the destination has a damaged backup, or a part of one. */
  mends?: Mending | undefined;
}

/**
 * What login and job steps share. Neither holds a password hash or a job's commands, which are read from the source
 * when the step runs.
 */
interface CopiedFromSource {
  /** The source as the YAML names it, and as it names itself. */
  source: { server: string; name: string };
  /**
   * A fingerprint of the login or job on the standby's server, or null if there is none. The step is dropped if that
   * has changed.
   */
  mark: string | null;
}

export interface LoginStep extends CopiedFromSource {
  type: 'login';
  sid: string;
  name: string;
  currentName: string | undefined;
  defaultDatabase: string;
}

export interface JobStep extends CopiedFromSource {
  type: 'job';
  /** The id of the job on the source. */
  id: string;
  sourceMark: string;
  owner: string;
  /** The database of each of its steps, as it is called on the standby's server. */
  databases: (string | null)[];
}

export interface SnapshotStep {
  type: 'take-snapshot';
  volume: Snapshots;
  members: SnapshotMember[];
  /** The name of the newest snapshot that the plan saw. A later one means that another run got there first. */
  after: string;
  /** By the server's clock. */
  plannedAt: number;
}

/** A database on the volume. `source` is that database itself, or the one that it is a standby of. */
export interface SnapshotMember {
  database: string;
  of: 'source' | 'standby';
  source: { name: string; familyGuid: string; bindingId: string };
}

export type Outcome = 'done' | 'failed' | 'skipped';

export interface ActionResult {
  action: Action;
  outcome: Outcome;
  /** Why it was skipped: another run holds the lock, the plan was out of date, a step before it did not succeed, or a signal. */
  skipped?: 'locked' | 'stale' | 'dependency' | 'stopped';
  error?: { message: string; hint: string; worthRetrying: boolean };
  warning?: string | undefined;
  /** Set after a recovery: the settings that were put back, in words, and what is left to a person. */
  putBack?: { settings: string[]; problems: Problem[] } | undefined;
  seconds: number;
}

/** Whether a step replaces the whole content of a database. */
export function isSeed({ kind }: Pick<Action, 'kind'>): boolean {
  return kind === 'restore-full' || kind === 'restore-snapshot';
}
