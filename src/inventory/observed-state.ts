import type { Lsn } from '../chain/backup-set.js';
import { sumBy } from '../common/collections.js';
import { SECOND } from '../common/units.js';
import type { DesiredState, Snapshots } from '../config/desired-state.js';
import type { DatabaseFile } from '../media/backup-file.js';
import type { SnapshotEntry } from '../snapshots/snapshot-record.js';
import type { SnapshotSpace, VolumeSnapshot } from '../snapshots/volume.js';
import type { HistoryEntry } from '../sqlserver/catalog/backups/read-history.js';
import type { Catalog } from '../sqlserver/catalog/read-catalog.js';
import type { ServerInfo } from '../sqlserver/catalog/read-server-info.js';
import type { ServerJob } from '../sqlserver/logins/read-jobs.js';
import type { ServerLogin } from '../sqlserver/logins/read-logins.js';
import type { DamageNote } from '../sqlserver/notes.js';
import type { StoreFile } from '../stores/store.js';

/** What is true now. Whatever could not be read is `Unknown`, which is never the same as absent. */
export interface ObservedState {
  servers: Map<string, ObservedServer | Unknown>;
  stores: Map<string, ObservedStore | Unknown>;
  /** By `volumeKey`. */
  volumes: Map<string, ObservedVolume | Unknown>;
  /** The names that each policy's query returned. */
  queries: Map<string, string[] | Unknown>;
  /** Every backup that msdb or a file's header tells of, once, whether or not its files still exist. */
  backups: Backup[];
  findings: StepFindings;
  /** Set if the scan covers only some databases: the names of their folders, in lower case. */
  ownFolders?: ReadonlySet<string> | undefined;
}

export interface Unknown {
  error: string;
  hint: string;
}

export function isKnown<T extends object>(value: T | Unknown | undefined): value is T {
  return value !== undefined && !('error' in value);
}

export interface ObservedServer extends Catalog {
  /** As the YAML names it. */
  name: string;
  info: ServerInfo;
  /** The standbys whose undo file is not where powerbak put it. */
  lostUndoFiles: Set<string>;
  /** The server's time at the end of the scan. Read only if a backup is dated after `info.now`. */
  lookedUntil?: number;
  /** The keys of its notes of damage whose file has since been replaced or deleted. */
  staleNotes: string[];
  /** Only a look at the whole estate reads these, and only of a standby's server or its source. */
  access?: ObservedAccess | undefined;
}

/** The logins and jobs that a database needs. They belong to its server, so its backups do not hold them. */
export interface ObservedAccess {
  /** By SID. */
  logins: Map<string, ServerLogin> | Unknown;
  /** Empty unless a standby declares jobs. */
  jobs: ServerJob[] | Unknown;
  /**
   * For a source server: by database name, the SIDs of the logins that have a user there, for each database that was
   * read. Absent if no standby declares logins to keep and the standbys' servers lack none.
   */
  users?: Map<string, readonly string[]> | undefined;
}

export interface ObservedStore {
  fileCount: number;
  folders: ReadonlySet<string>;
  /** How many files each folder holds, at any depth. One with none is left out. */
  fileCounts: ReadonlyMap<string, number>;
  /** msdb says that powerbak wrote here, but nothing of that is left, not even a folder. */
  looksUnmounted: boolean;
  /** Files that were looked at and gave no backup. */
  strays: Stray[];
  /** Files with powerbak's names that are in no backup's `places`: second copies, and other servers' files. */
  unclaimed: StoreFile[];
  /** By `SERVER/DATABASE` folder: its checksum records, and how many of the store's files each one covers. */
  records: ReadonlyMap<string, { path: string; files: number }[]>;
}

export interface ObservedVolume {
  /** Oldest first. */
  snapshots: ObservedSnapshot[];
  space: SnapshotSpace | null;
  /** The database files that look to be on the volume, and are not. */
  outside: ReadonlySet<string>;
}

/** Whether the snapshot's files exist, even if they cannot be used just now. */
export function isHeld({ state }: ObservedSnapshot): boolean {
  return state !== 'unfinished' && state !== 'removed';
}

export interface ObservedSnapshot {
  name: string;
  time: number;
  /** `unreadable` means that powerbak's record of the snapshot could not be read. */
  state: VolumeSnapshot['state'] | 'unreadable';
  /** A metadata file that its record names, and that is not there. */
  lostMetadata?: string | undefined;
  /** One for each database in it. */
  backups: Backup[];
}

export interface Stray {
  file: StoreFile;
  kind: 'unfinished' | 'damaged' | 'unknown' | 'partial-transfer';
  detail: string;
}

/** Its fields may be accessors, to save memory: do not copy one with `...`. */
export interface Backup extends HistoryEntry {
  /** The declared server that wrote it. */
  origin: string | null;
  places: readonly Place[];
  /** For another tool's log outside every store: what each server found when it looked. */
  outside?: Map<string, 'readable' | 'absent' | 'unknown'> | undefined;
  /** What only the file's header tells. */
  header?: {
    databaseFiles: DatabaseFile[];
    parentFork: { forkId: string; lsn: Lsn } | null;
    isSimpleRecovery: boolean;
    thumbprints: string[];
  };
  /**
   * Set if this is a database in one of powerbak's snapshots. `isBase` means that a restore can start from it without a
   * flag, as from a full backup.
   */
  snapshot?: { name: string; volume: Snapshots; entry: SnapshotEntry; isBase: boolean };
  /**
   * Set on a stretch, which is one entry in place of many consecutive logs: how many. They are all sound in the same
   * stores, and nothing else begins or ends among them. Its place names only the first log's file, so a stretch must be
   * expanded before a step can use it.
   */
  standsFor?: number | undefined;
  /** Of a backup that is only planned: the action that will take it. */
  plannedBy?: string;
}

export function countBackups(backups: Iterable<Pick<Backup, 'standsFor'>>): number {
  return sumBy(backups, (backup) => backup.standsFor ?? 1);
}

/** A backup's files in one store. */
export interface Place {
  store: string;
  /** In stripe order. */
  files: StoreFile[];
  /** Written by powerbak, to this very place. */
  owned: boolean;
  /** How many backups are in these files. */
  setCount: number;
  readonly fault: Fault | null;
}

export interface Fault {
  kind: 'damaged' | 'incomplete' | 'unknown' | 'archived';
  detail: string;
}

/**
 * When the files were last modified. It is rounded down to seconds, since a mounted folder and a server's listing
 * disagree on fractions.
 */
export function lastChange({ files }: Place): number | null {
  return Math.floor(Math.max(...files.map((file) => file.modified ?? 0)) / 1000) * 1000 || null;
}

/** What steps have shown in this run, and no catalog does. */
export interface StepFindings {
  /** Files that a server could not restore, until that server has a note of it. By note key. */
  damaged: Map<string, DamageNote & { server: string }>;
  /** The note keys of damaged files that were replaced from a copy, until their notes are dropped. */
  repaired: Set<string>;
  /** The store that each of those was replaced from, by note key. */
  repairedFrom: Map<string, string>;
  /** Why a standby can take no more logs. By `targetKey`. */
  brokenStandbys: Map<string, string>;
  /** `targetKey` and GUID of the differentials that a standby turned down. */
  refused: Set<string>;
  /** `targetKey` of standbys that left standby mode although their undo file was not found. */
  soundStandbys: Set<string>;
  /** The LSN that a standby needs next, as its server said when it turned down an older log. By `targetKey`. */
  positions: Map<string, Lsn>;
  /** The server and GUID of the snapshots that a server could not restore from. */
  failedSnapshots: Set<string>;
  /** By `databaseKey`: the file of the latest log backup that turned out to be empty. */
  emptyLogs: Map<string, string | undefined>;
  /** The ids of the steps that failed when they were last tried. */
  failed: Set<string>;
  /** By `targetKey`: when a backup of it that then failed was last planned. */
  failedBackups: Map<string, number>;
}

/** Whether the servers have no user database left from before `time`. That suggests a rebuild, and not deliberate drops. */
export function haveNothingFrom(servers: readonly ObservedServer[], time: number): boolean {
  return servers.every(({ databases }) => databases.every((each) => each.isSystem || each.createdAt > time + SECOND));
}

export function noFindings(): StepFindings {
  return {
    damaged: new Map(),
    repaired: new Set(),
    repairedFrom: new Map(),
    brokenStandbys: new Map(),
    refused: new Set(),
    soundStandbys: new Set(),
    positions: new Map(),
    failedSnapshots: new Set(),
    emptyLogs: new Map(),
    failed: new Set(),
    failedBackups: new Map(),
  };
}

/** `SERVER/DATABASE`, as `--replace` takes it. */
export function targetKey(server: string, database: string): string {
  return `${server}/${database}`;
}

export function volumeKey({ server, volume }: Snapshots): string {
  return `${server}:${volume}`;
}

/** Each once, by `volumeKey`, however many policies declare it. */
export function declaredVolumes({ policies }: DesiredState): Map<string, Snapshots> {
  const declared = [...policies.values()].flatMap((policy) => policy.snapshots ?? []);
  return new Map(declared.map((volume) => [volumeKey(volume), volume]));
}
