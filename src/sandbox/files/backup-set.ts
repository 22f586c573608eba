import { unique } from '../../common/collections.js';

export type RecoveryModel = 'FULL' | 'BULK_LOGGED' | 'SIMPLE';

export interface Fork {
  id: string;
  /** The fork before this one, and the LSN at which they parted. */
  parent: { id: string; lsn: bigint } | null;
}

export interface DatabaseFile {
  id: number;
  /** Data, log, full-text or FILESTREAM. */
  type: 'D' | 'L' | 'F' | 'S';
  name: string;
  path: string;
  filegroup: string | null;
  bytes: number;
  guid: string;
  createLsn: bigint | null;
  /** Set only in the file list of the log backup during which it was dropped. */
  dropLsn?: bigint;
}

export interface DifferentialBase {
  lsn: bigint;
  guid: string;
  time: number;
}

/** A backup's header. Times are on the wall clock of the server that wrote it. */
export interface BackupSet {
  type: 'D' | 'I' | 'L';
  guid: string;
  name: string | null;
  description: string | null;
  userName: string | null;
  serverName: string;
  /** Major, minor and build. */
  software: number[];
  databaseName: string;
  databaseGuid: string;
  familyGuid: string;
  databaseVersion: number;
  compatibilityLevel: number;
  collation: string;
  created: number;
  start: number;
  finish: number;
  utcOffsetMinutes: number;
  firstLsn: bigint;
  lastLsn: bigint;
  checkpointLsn: bigint;
  databaseBackupLsn: bigint;
  base: DifferentialBase | null;
  fork: Fork;
  recoveryModel: RecoveryModel;
  files: DatabaseFile[];
  /** Of all stripes together. */
  bytes: number;
  flags: number;
  beginsChain: boolean;
  lastCommit: number | null;
  compression: string | null;
  encryption: { algorithm: string; thumbprint: string } | null;
  tdeThumbprint: string | null;
}

/** The bits of HEADERONLY's Flags column. */
export const FLAGS = {
  bulkLogged: 0x1,
  snapshot: 0x2,
  readOnly: 0x4,
  singleUser: 0x8,
  checksums: 0x10,
  damaged: 0x20,
  tail: 0x100,
  always: 0x200,
  copyOnly: 0x400,
  differential: 0x800,
};

export function hasFlag(set: BackupSet, flag: keyof typeof FLAGS): boolean {
  return (set.flags & FLAGS[flag]) !== 0;
}

/** Where a log leaves one fork for the next, if it does. */
export function forkInside({ type, fork, firstLsn }: BackupSet): Fork['parent'] {
  return type === 'L' && fork.parent && firstLsn <= fork.parent.lsn ? fork.parent : null;
}

export interface MediaLabel {
  mediaSetGuid: string;
  familyGuid: string;
  familyCount: number;
  familyNumber: number;
  mirrorCount: number;
  name: string | null;
  description: string | null;
  date: number;
  compressed: boolean;
}

/** What one file holds. */
export interface Media {
  label: MediaLabel;
  /** `payload` is this stripe's share of the data; a set that a real server wrote has none that can be read. */
  sets: { set: BackupSet; payload?: Buffer; intact: boolean }[];
  /** Whether an unfinished set follows those. */
  cutOff: boolean;
}

/** The filegroups that these files are in. Each one's id is its position here, counted from 1. */
export function filegroupsOf(files: DatabaseFile[]): string[] {
  return unique(files.flatMap(({ filegroup }) => filegroup ?? []));
}
