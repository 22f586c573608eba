import type { DatabaseFile, DifferentialBase, Fork, RecoveryModel } from '../files/backup-set.js';
import type { Disk } from '../files/disk.js';
import type { Faults, Permission, ServerOptions, Unconfirmed, UrlStorage } from '../options.js';
import type { Store } from '../query/store.js';
import type { Message } from '../sql/errors.js';
import type { ColumnDefinition } from '../sql/syntax.js';
import type { ResultSet, Row, Value } from '../sql/types.js';
import type { Clock } from './clock.js';

export interface Table {
  /** `schema.table` */
  name: string;
  columns: ColumnDefinition[];
  rows: Row[];
  /** How many rows were ever added, which is what numbers an identity column. */
  added: number;
}

export type UserAccess = 'MULTI_USER' | 'SINGLE_USER' | 'RESTRICTED_USER';

/** The settings that are stored inside a database, and so travel with its backups. SIDs are upper-case hex. */
export interface Settings {
  /** The SID of the user `dbo`, which a restore leaves alone although it changes the owner. */
  dboSid: string;
  brokerGuid: string;
  brokerEnabled: boolean;
  trustworthy: boolean;
  chaining: boolean;
  /** These two only show in the catalog: the sandbox captures and publishes nothing. */
  cdc: boolean;
  published: boolean;
  masterKey: { password: string; isEncryptedByServer: boolean } | null;
  directoryName: string | null;
  nonTransactedAccess: string;
  queues: string[];
}

export interface Login {
  name: string;
  id: number;
  sid: string;
  /** Null for a Windows login. */
  hash: string | null;
  isDisabled: boolean;
  defaultDatabase: string;
  language: string;
  checksPolicy: boolean;
  checksExpiration: boolean;
  roles: string[];
  created: number;
  modified: number;
  passwordSet: number;
}

export interface User {
  name: string;
  sid: string;
  authentication: 'INSTANCE' | 'WINDOWS' | 'NONE';
}

/** What a data backup carries. */
export interface Content {
  tables: Table[];
  properties: { name: string; value: Value }[];
  /** The certificate of the database encryption key, and whether TDE is on. */
  tde: { thumbprint: string; on: boolean } | null;
  settings: Settings;
  users: User[];
  /** Only master has any. */
  logins: Login[];
  damagedPages: number[];
  lastCommit: number | null;
}

export type Change =
  | { kind: 'create-table'; table: string; columns: ColumnDefinition[] }
  | { kind: 'drop-table'; table: string }
  | { kind: 'rows'; table: string; removed: Row[]; added: Row[] }
  | { kind: 'property'; name: string; value?: Value }
  | { kind: 'tde'; tde: Content['tde'] }
  | { kind: 'settings'; settings: Partial<Settings> }
  | { kind: 'user'; name: string; user?: User }
  | { kind: 'login'; sid: string; login?: Login }
  | { kind: 'add-file'; file: DatabaseFile }
  | { kind: 'remove-file'; file: DatabaseFile }
  | { kind: 'rename-file'; id: number; name: string }
  | { kind: 'read-only'; readOnly: boolean }
  | { kind: 'differential-base'; base: DifferentialBase; checkpointLsn: bigint };

/** One committed transaction. */
export interface LogRecord {
  lsn: bigint;
  /** On the wall clock of the server that committed it. */
  time: number;
  changes: Change[];
  mark?: string;
  bulkLogged?: boolean;
}

/** What a database's files hold. The replicas of an availability database share one. */
export interface Image {
  familyGuid: string;
  fork: Fork;
  /** The LSN that the next record gets. While restoring, the one that redo needs next. */
  nextLsn: bigint;
  /** Where the next log backup starts; null without a log chain. */
  lastLogBackupLsn: bigint | null;
  /** The records that no log backup has taken yet. */
  log: LogRecord[];
  beginsChain: boolean;
  differentialBase: DifferentialBase | null;
  /** The checkpoint of the last full that was not copy-only, or 0. It outlasts a differential base that is cleared. */
  databaseBackupLsn: bigint;
  recoveryModel: RecoveryModel;
  version: number;
  compatibilityLevel: number;
  content: Content;
  /** While restoring: the time before which STOPAT is too early, and whether the last log was a tail. */
  restoredTo: { time: number; tail: boolean } | null;
}

export interface Database {
  server: Server;
  id: number;
  name: string;
  guid: string;
  created: number;
  state: 'ONLINE' | 'RESTORING' | 'RECOVERY_PENDING' | 'SUSPECT' | 'EMERGENCY' | 'OFFLINE';
  ownerSid: string;
  userAccess: UserAccess;
  /** The session that set SINGLE_USER. */
  seat: Session | null;
  readOnly: boolean;
  /** Until recovery: where the last restored set was taken, and the user access that the database had there. */
  origin: { server: string; database: string; userAccess: UserAccess } | null;
  /** Until recovery: the FileTable directory that the restore gave in place of the backup's. */
  newDirectory: string | null;
  /** Set while it is in standby. */
  undoFile: string | null;
  files: DatabaseFile[];
  /** The filegroups that hold containers and not data files. */
  containerGroups: string[];
  image: Image;
  /** The backup set whose restore was cut off. */
  interrupted: { guid: string; type: 'D' | 'I' | 'L' } | null;
  /** An earlier step of this restore sequence went past damage. */
  restoredPastDamage: boolean;
  running: Set<'data backup' | 'log backup' | 'restore'>;
  lastLogBackupTime: number | null;
  /**
   * Set while it is suspended for a snapshot. With `isStuck`, it stays so after its session ends, until a statement
   * thaws it by name.
   */
  suspended: { by: Session; copyOnly: boolean; since: number; isStuck: boolean } | null;
  group: AvailabilityGroup | null;
  groupDatabaseId: string | null;
}

export interface AvailabilityGroup {
  id: string;
  name: string;
  servers: Server[];
  replicaIds: Map<Server, string>;
  primary: Server;
  /** Where backups should run. The default is the primary. */
  preferred: Server | null;
  unsynchronized: Set<Server>;
}

export interface Certificate {
  name: string;
  thumbprint: string;
  /** UTC. */
  expires: number;
}

export interface Server {
  /** The name that it was started with, by which controls, hooks and the trace know it. */
  key: string;
  /** The name that it gives itself, which can change. */
  name: string;
  options: ServerOptions;
  /** Major, minor and build. */
  software: [number, number, number];
  major: number;
  databaseVersion: number;
  edition: NonNullable<ServerOptions['edition']>;
  collation: string;
  clock: Clock;
  unconfirmed: Unconfirmed;
  faults: Faults;
  urlStorage: UrlStorage | undefined;
  disk: Disk;
  store: Store;
  databases: Map<string, Database>;
  databasesById: Map<number, Database>;
  /** No lower database id is free. */
  lowestFreeId: number;
  /** The ids of the databases whose catalog rows are out of date. */
  stale: Set<number>;
  /** Keyed by `disk.key`. All servers share it, as they share the host's files. */
  fileOwners: Map<string, Database>;
  sessions: Map<number, Session>;
  locks: Map<string, { session: Session; mode: string }[]>;
  /** Started with `-m`. */
  isSingleUser: boolean;
  hasMasterKey: boolean;
  certificates: Certificate[];
  credentials: { name: string; identity: string; secret: string }[];
  groups: AvailabilityGroup[];
}

/** Where a session's results go. */
export interface Output {
  rows(result: ResultSet): void;
  message(message: Message): void;
  /** Ends a statement. */
  done(outcome: { count?: number; failed?: boolean; kind?: string }): void;
  databaseChanged(name: string): void;
}

interface Transaction {
  depth: number;
  mark?: { name: string; description: string };
  /** For each database written to: the changes so far, and the content as this session sees it. */
  work: Map<Database, { changes: Change[]; content: Content; bulkLogged: boolean }>;
}

export interface Session {
  server: Server;
  id: number;
  login: string;
  /** How a Windows login was proved. */
  scheme?: 'KERBEROS' | 'NTLM';
  program: string;
  loginTime: number;
  permissions: Permission[];
  /** Set for a login that CREATE LOGIN made. The sandbox's own login is taken to have a user in every database. */
  needsUser?: boolean;
  database: Database;
  transaction: Transaction | null;
  /** Holds the temporary tables. */
  temporary: Content;
  settings: Map<string, string>;
  lastRowCount: number;
  lastError: number;
  output: Output;
  /** Cancels the request under way. */
  request: AbortController | null;
  /** Closes the connection. */
  hangUp(): void;
}
