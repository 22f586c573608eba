import type { Lsn } from '../chain/backup-set.js';
import type { Moment } from './goals/parse-moment.js';

/** Where the restore ends. */
export type Goal =
  | { kind: 'latest' }
  | { kind: 'time'; moment: Moment }
  | { kind: 'lsn'; lsn: Lsn; stopBefore: boolean }
  | { kind: 'mark'; name: string; stopBefore: boolean; after?: Moment };

/** The time that a goal names, if any: where to stop, or where the search for a mark starts. */
export function momentIn(goal: Goal): Moment | undefined {
  return goal.kind === 'time' ? goal.moment : goal.kind === 'mark' ? goal.after : undefined;
}

/** What becomes of a database on the target server. `restore` and `copy` share it. */
export interface Placement {
  /** The new name, in which `{database}` stands for the source's. */
  as?: string;
  leave: 'recovered' | 'standby' | 'norecovery';
  /** Keep change data capture at recovery. It has to be asked for, as no header says whether a database has it. */
  keepCdc?: boolean;
  dataFolder?: string;
  logFolder?: string;
  /** The databases that may be overwritten, by their names on the target. */
  replace: string[];
  /** Read the backups through before a database is overwritten. */
  verify: boolean;
  tailBackup: boolean;
  tailFolder?: string;
  /** Go on with a database that is restoring. */
  continue?: boolean;
}

export interface RestoreRequest extends Placement {
  server?: string;
  /** Folders or files. With none, the policies' stores are searched. */
  from: string[];
  /** Local folders that the server sees under another path. */
  serverPaths: [local: string, remote: string][];
  /** A folder for files that the server cannot read where they are. */
  staging?: string;
  /** Names or `*` patterns. With none, the one database that is found. */
  databases: string[];
  writtenBy?: string;
  /** The GUID of a backup. It picks the database that the backup was taken of, whatever that is called. */
  databaseOf?: string;
  /** With no server to ask: the `redo_start_lsn` of the database to go on with. */
  continueFrom?: Lsn;
  goal: Goal;
  timeZone?: string;
  skipUnreadable?: boolean;
  useStandbySnapshot?: boolean;
  dryRun: boolean;
}

export interface CopyRequest extends Placement {
  /** Names or `*` patterns. */
  databases: string[];
  /** The source and the target, by their names in the YAML. */
  from: string;
  to?: string;
  /** A folder, as the servers see it, in which the files are kept. */
  out?: string;
  store?: string;
  dryRun: boolean;
}

export interface RunControl {
  signal?: AbortSignal;
  onProgress?(database: string, doing: string, percent?: number): void;
}
