import { PowerbakError } from '../common/errors.js';
import type { BackupFile } from '../media/backup-file.js';
import type { TransferEnd } from './transfer/transfer-end.js';

/** Paths inside a store are relative and `/`-separated, on every system. */
export interface StoreFile {
  path: string;
  /** Null where the listing has no sizes (SQL Server 2016). */
  bytes: number | null;
  /** UTC milliseconds, by the store's clock. Null where the listing has no times. */
  modified: number | null;
  /** In an archive tier, and unreadable until it is brought back. */
  isArchived?: boolean;
}

export interface Listing {
  files: StoreFile[];
  /** Object stores have no folders. They list here only those that a `ListRequest` made them skip. */
  folders: string[];
  /** By `SERVER/DATABASE/log/`: the logs that are left out of `files`. Only in answer to a `ListRequest`. */
  logs?: Map<string, ListedLogs>;
}

/** Ways to save work, which a store may ignore. */
export interface ListRequest {
  /** By `SERVER/DATABASE/log/`. */
  known: ReadonlyMap<string, KnownLogs>;
  /** The folders at the second level whose contents are not wanted, by their name in lower case. */
  skipped: ReadonlySet<string>;
  /** If given, nothing is wanted but these folders, each a `SERVER/DATABASE`. One that is not there is empty. */
  within?: readonly string[] | undefined;
}

/** For each file its stamp, id, bytes and time of change, sorted by name. NaN stands for null. */
export type PackedLogs = Float64Array;

/** What the caller knows of a folder from an earlier listing, and need not be told again. */
export interface KnownLogs {
  /** How many logs are known. They are the first ones in order of name. */
  count: number;
  /** The `digestLogs` of their names. */
  digest: number;
  /** The folder's modification time, if those logs were all that it held. */
  changedAt: number | null;
}

export interface ListedLogs {
  /**
   * How many of the known logs are still the first in the folder, and so are left out of `added`: all of them, or 0.
   */
  kept: number;
  added: PackedLogs;
  /** The folder's modification time, if it holds only logs and any later change is sure to move that time. */
  changedAt: number | null;
}

/** A place that holds backup files. Every method throws when it does not know: unknown is not absent. */
export interface Store {
  /** Everything below the root, at any depth. Throws if the root is missing or any part cannot be read. */
  list(request?: ListRequest): Promise<Listing>;
  /** Throws `UnreadableBackupError` if the file itself is bad, and any other error if it could not be reached. */
  readHeader(path: string): Promise<BackupFile>;
  /** Succeeds if the file is already gone. Throws `LockedFileError` if the store protects it. */
  deleteFile(path: string): Promise<void>;
  /** Deletes a folder only if it is empty; does nothing otherwise. */
  deleteFolder(path: string): Promise<void>;
  close(): Promise<void>;
  /** What `transferFile`, `readThrough` and records need. A store reached only through SQL has none. */
  transfers?: TransferEnd;
}

/** The store will not let the file go: an object lock, a legal hold or an append-only folder. Retrying is no use. */
export class LockedFileError extends PowerbakError {
  constructor(
    message: string,
    hint: string,
    /** When the lock ends, by the store's clock. Null for a legal hold, and undefined if the store does not say. */
    readonly until?: number | null,
  ) {
    super(message, hint);
    this.name = 'LockedFileError';
  }
}

/** The object is in an archive tier. That says nothing against its contents. */
export class ArchivedFileError extends PowerbakError {
  constructor(message: string, hint: string) {
    super(message, hint);
    this.name = 'ArchivedFileError';
  }
}

/** The store answered, and has no such file. */
export class MissingFileError extends PowerbakError {
  constructor(message: string, hint: string) {
    super(message, hint);
    this.name = 'MissingFileError';
  }
}
