import type { BackupType } from '../chain/backup-set.js';
import type { ConfigProblem } from './config-error.js';

// The YAML after checking, with defaults filled in. Durations are milliseconds, sizes are bytes, and local paths are
// absolute. It is plain data, and holds where secrets are, never their values.

export type Secret = { env: string } | { file: string };

export interface DesiredState {
  servers: Map<string, Server>;
  agents: Map<string, Agent>;
  stores: Map<string, StoreConfig>;
  policies: Map<string, Policy>;
  notifications: Map<string, Notification | Heartbeat>;
  /** What `validate` warns of. Absent if there is nothing. */
  warnings?: ConfigProblem[];
}

export type Login =
  | { auth: 'sql'; user: string; password: Secret }
  | { auth: 'windows'; spn?: string; keytab?: string; principal?: string }
  | { auth: 'ntlm'; domain: string; user: string; password: Secret }
  | { auth: 'entra-password'; user: string; password: Secret; tenantId: string; clientId: string }
  | { auth: 'entra-service-principal'; password: Secret; tenantId: string; clientId: string }
  | { auth: 'entra-managed-identity' | 'entra-default'; clientId?: string };

export interface Server {
  name: string;
  host: string;
  /** Exactly one of `port` and `instance` is set. */
  port?: number;
  instance?: string;
  login: Login;
  tls: 'verify' | 'strict' | 'trust' | 'off';
  caFile?: string;
  certificateName?: string;
  /** The IANA zone of the server's wall clock. Without it, the offsets recorded in backups are used. */
  timeZone?: string;
  /** Steps at once: `data` for fulls, differentials and checks, `log` for everything short. */
  concurrency: { data: number; log: number };
  /** msdb history older than this is purged. */
  historyRetention?: number;
  /** The agent on this server's host, which takes its snapshots. */
  agent?: string;
}

export interface Agent {
  name: string;
  url: string;
  token: Secret;
  caFile?: string;
  /** SHA-256 of the agent's certificate, in lower-case hex. */
  fingerprint?: string;
}

export interface StoreConfig {
  name: string;
  /** The folder or URL as the SQL Servers see it. Without it, only the servers in `paths` can reach the store. */
  path?: string;
  paths: Map<string, string>;
  /** How the controller reaches the store. */
  access: StoreAccess;
}

export type StoreAccess =
  | { kind: 'sql' }
  | { kind: 'folder'; localPath: string }
  /** `below` narrows the store to a folder inside it. Only `selftest` sets it. */
  | { kind: 'agent'; agent: string; folder: string; below?: string }
  | ({ kind: 's3' } & S3Location)
  | ({ kind: 'azure' } & AzureLocation);

export interface S3Location {
  bucket: string;
  prefix: string;
  region: string;
  endpoint?: string;
  caFile?: string;
  /** Without them, the SDK's own look-up (instance role, web identity) is used. */
  accessKeyId?: Secret;
  secretAccessKey?: Secret;
}

export interface AzureLocation {
  /** The container's URL. */
  url: string;
  prefix: string;
  /** Without it, the name is taken from the URL. */
  account?: string;
  caFile?: string;
  /** Exactly one of the two is set. */
  accountKey?: Secret;
  sasToken?: Secret;
}

export interface Policy {
  name: string;
  /** The source, or the replicas of an availability group. Empty when following another tool's backups. */
  servers: string[];
  /** Names or `*` patterns. */
  databases: string[];
  except: string[];
  /** T-SQL that returns a `name` column. Its rows count as matches of a pattern. */
  query?: string;
  /** When following: use only backups whose header names this server. */
  writtenBy?: string;
  store: string;
  suspend: boolean;
  /** Turn TRUSTWORTHY back on after a recovery that takes the source's place. */
  trustworthy: boolean;
  recoveryModel?: 'full' | 'bulk-logged' | 'simple';
  /** What `backups.log` means for a database in SIMPLE recovery. */
  simpleRecovery: 'report' | 'skip-logs';
  /** The greatest age allowed for each type. */
  backups: { full?: number; differential?: number; log?: number };
  options: BackupOptions;
  /** Without it, nothing is ever deleted. */
  retention?: Retention;
  standbys: Standby[];
  copies: Copy[];
  drills?: Drills;
  /** No stored file goes unread for longer than `every`. `bandwidth` is in bytes a second. */
  verify?: { every: number; bandwidth?: number };
  snapshots?: Snapshots;
}

export interface BackupOptions {
  copyOnly: boolean;
  /** Files for each full and differential. */
  stripes: number;
  /** Stores that SQL Server writes at the same time, with MIRROR TO. */
  mirrorTo: string[];
  /** `auto` compresses where the edition can. */
  compression: 'auto' | 'off' | 'ms-xpress' | 'qat-deflate' | 'zstd';
  encryption?: { certificate: string; algorithm: 'aes-128' | 'aes-192' | 'aes-256' };
  bufferCount?: number;
  blockSize?: number;
  maxTransferSize?: number;
  verify: boolean;
  /** When routine fulls may start. */
  fullWindow?: TimeWindow;
}

export interface TimeWindow {
  /** Minutes after midnight. A window with `to <= from` runs past midnight. */
  from: number;
  to: number;
  /** The days on which the window opens: 1 is Monday, 7 is Sunday. */
  days: number[];
  timeZone: string;
}

export interface Retention {
  recoveryWindow: number;
  minimumFulls: number;
  /** How many of the latest weeks, months and years keep their first full. */
  weekly: number;
  monthly: number;
  yearly: number;
  /** Whether other tools' files in the store expire too. */
  adopt: boolean;
  /** How long the backups of a dropped database are kept after its last one. Without it, for ever. */
  droppedDatabases?: number;
}

export interface Standby {
  server: string;
  mode: 'standby' | 'norecovery';
  /** The standby's name, in which `{database}` stands for the source's. */
  name: string;
  dataFolder?: string;
  logFolder?: string;
  /** The store that it restores from: as declared, or else the first of the policy's that its server can reach. */
  store: string;
  delay: number;
  maxLag?: number;
  /** Hours in which a readable standby is left alone. */
  quietHours?: TimeWindow;
  /** The grace that readers get before they are disconnected. `never` waits for them to leave. */
  evictReadersAfter: number | 'never';
  seeding: 'auto' | 'never';
  checkEvery?: number;
  continueAfterError: boolean;
  /** Drop the standby once its source has been gone this long. */
  dropAfter?: number;
  /** What is done about the logins that its users lack on its server. */
  logins: 'report' | 'keep' | 'ignore';
  /** Names or `*` patterns of the source's Agent jobs that are kept on its server, disabled. */
  jobs: string[];
}

export interface Copy {
  store: string;
  types: BackupType[];
  /** As declared, or else the policy's. */
  retention?: Retention;
  /** Bytes a second. */
  bandwidth?: number;
  compress: boolean;
  /** How long after it was taken a backup may still be missing here. */
  maxLag?: number;
  stallTimeout: number;
}

export interface Drills {
  server: string;
  every: number;
  /** As declared, or else the first of the policy's stores that the server can reach. */
  store: string;
  /** The store into which backups are fetched first. Set whenever the server cannot reach `store`. */
  staging?: string;
  dataFolder?: string;
  logFolder?: string;
}

export interface Snapshots {
  /** The policy's source, or one of its standbys' servers. */
  server: string;
  provider: 'reflink' | 'btrfs' | 'zfs' | 'vss' | 'command';
  /** The folder or drive, as that server sees it. */
  volume: string;
  /** Exactly one of `every` and `daysOfMonth` is set. */
  every?: number;
  daysOfMonth?: number[];
  keep: number;
  /** The folder in which each snapshot appears under its date. */
  expose: string;
  /** That folder as other servers see it. Only they and `server` can restore from a snapshot. */
  paths: Map<string, string>;
  /** The longest that writes may stay frozen. */
  freezeTimeout: number;
  /** VSS shadow storage may be grown up to this size. */
  maxStorage?: number;
}

export type Notification = { name: string; when: 'always' | 'failure' | 'change' } & (
  | { kind: 'mail'; mail: MailSettings }
  | { kind: 'webhook'; url: Secret; format: 'generic' | 'slack' | 'teams' }
);

/** Called while all is well, so that someone else notices when the calls stop. */
export interface Heartbeat {
  name: string;
  kind: 'heartbeat';
  url: Secret;
  /** The loop leaves at least this long between calls. */
  every: number;
}

export interface MailSettings {
  host: string;
  port: number;
  tls: 'starttls' | 'implicit' | 'off';
  caFile?: string;
  user?: string;
  password?: Secret;
  from: string;
  to: string[];
}

/** The store's root as `server` sees it, if it can reach the store. */
export function storePathFor(store: StoreConfig, server: string): string | undefined {
  return store.paths.get(server) ?? store.path;
}

/** The folder of the snapshots as `server` sees it, if it can reach them. */
export function snapshotsPathFor(snapshots: Snapshots, server: string): string | undefined {
  return snapshots.paths.get(server) ?? (server === snapshots.server ? snapshots.expose : undefined);
}

/**
 * Whether snapshots of the source take the place of repeated fulls. They never do for a policy with copies or mirrors,
 * because those stores must be enough for a restore by themselves.
 */
export function reliesOnSnapshots({ snapshots, servers, backups, copies, options }: Policy): boolean {
  return (
    !!snapshots &&
    servers.includes(snapshots.server) &&
    backups.full === undefined &&
    backups.differential === undefined &&
    copies.length + options.mirrorTo.length === 0
  );
}

/** Looks up a name that validation has already checked. */
export function named<T>(section: ReadonlyMap<string, T>, name: string): T {
  const entry = section.get(name);
  if (entry === undefined) throw new Error(`"${name}" is not defined`);
  return entry;
}

/** The servers of a policy's sources, and then those of its standbys. A switchover swaps their roles. */
export function holdersOf({ servers, standbys }: Pick<Policy, 'servers' | 'standbys'>): string[] {
  return [...servers, ...standbys.map(({ server }) => server)];
}

/** Every server that a policy works on. */
export function serversOf(policy: Policy): string[] {
  return [...holdersOf(policy), ...(policy.drills ? [policy.drills.server] : [])];
}

export function standbyName(standby: Pick<Standby, 'name'>, source: string): string {
  return standby.name.replaceAll('{database}', () => source);
}
