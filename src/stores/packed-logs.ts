// Nearly all files of a store are powerbak's own logs, and a million of them as objects take seconds and hundreds of
// megabytes. Within one folder their names differ only by a time and an id, so four numbers say all about each.

import { append } from '../common/collections.js';
import type { Listing, PackedLogs, StoreFile } from './store.js';

/** What tells one log's name from the others in its folder. */
export interface LogName {
  /** The digits of its time, as one number. */
  stamp: number;
  id: number;
}

export const FIELDS = 4;

const LOG_FOLDER = /^[\w~-]+\/([\w~-]+)\/log\/$/;
const LOG_NAME_END = /_\d{8}T\d{6}Z_log_[0-9a-f]{8}\.trn$/y;
const END_LENGTH = '_20261026T001500Z_log_9c0d1e2f.trn'.length;

/** How the names of the logs in a folder start, if it is `SERVER/DATABASE/log/`. */
export function logStemIn(folder: string): string | undefined {
  return LOG_FOLDER.exec(folder)?.[1];
}

/** Parses the end of a log's name or path. With `stem`, what comes before that end must be exactly `stem`. */
export function parseLogName(name: string, stem?: string): LogName | undefined {
  const at = name.length - END_LENGTH;
  if (at < 0 || (stem !== undefined && (at !== stem.length || !name.startsWith(stem)))) return undefined;
  LOG_NAME_END.lastIndex = at;
  if (!LOG_NAME_END.test(name)) return undefined;
  let stamp = 0;
  let id = 0;
  for (let index = at + 1; index < at + 16; index++)
    if (index !== at + 9) stamp = stamp * 10 + name.charCodeAt(index) - 48;
  for (let index = at + 22; index < at + 30; index++) {
    const code = name.charCodeAt(index);
    id = id * 16 + code - (code > 57 ? 87 : 48);
  }
  return { stamp, id };
}

export function formatLogName(stem: string, stamp: number, id: number): string {
  const digits = String(stamp).padStart(14, '0');
  return `${stem}_${digits.slice(0, 8)}T${digits.slice(8)}Z_log_${id.toString(16).padStart(8, '0')}.trn`;
}

function compareLogNames(a: LogName, b: LogName): number {
  return a.stamp - b.stamp || a.id - b.id;
}

function packLogs(files: (LogName & Omit<StoreFile, 'path'>)[]): PackedLogs {
  const packed = new Float64Array(files.length * FIELDS);
  for (const [index, { stamp, id, bytes, modified }] of files.sort(compareLogNames).entries())
    packed.set([stamp, id, bytes ?? Number.NaN, modified ?? Number.NaN], index * FIELDS);
  return packed;
}

export function countOfLogs(logs: PackedLogs): number {
  return logs.length / FIELDS;
}

export function bytesAt(logs: PackedLogs, index: number): number {
  return logs[index * FIELDS + 2] as number;
}

export function logFileAt(folder: string, logs: PackedLogs, index: number): StoreFile {
  const [stamp = 0, id = 0, bytes = 0, modified = 0] = logs.subarray(index * FIELDS, (index + 1) * FIELDS);
  return {
    path: folder + formatLogName(logStemIn(folder) ?? '', stamp, id),
    bytes: Number.isNaN(bytes) ? null : bytes,
    modified: Number.isNaN(modified) ? null : modified,
  };
}

/** The index of a name, or -1. `guess` is tried first. */
export function findLog(logs: PackedLogs, stamp: number, id: number, guess: number): number {
  if (isLogAt(logs, guess, stamp, id)) return guess;
  const index = logsBefore(logs, stamp, id);
  return isLogAt(logs, index, stamp, id) ? index : -1;
}

function isLogAt(logs: PackedLogs, index: number, stamp: number, id: number): boolean {
  return logs[index * FIELDS] === stamp && logs[index * FIELDS + 1] === id;
}

/** How many logs have a name that sorts before this one. */
export function logsBefore(logs: PackedLogs, stamp: number, id = 0): number {
  let [low, high] = [0, countOfLogs(logs)];
  while (low < high) {
    const middle = (low + high) >> 1;
    const order = (logs[middle * FIELDS] as number) - stamp || (logs[middle * FIELDS + 1] as number) - id;
    if (order < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Packs the logs of a listing from a store that gave them file by file. */
export function withLogsPacked(listing: Listing): Required<Listing> {
  if (listing.logs) return { ...listing, logs: listing.logs };
  const byFolder = new Map<string, (LogName & Omit<StoreFile, 'path'>)[]>();
  let last: { folder: string; stem: string | undefined } | undefined;
  const files = listing.files.filter(({ path, bytes, modified, isArchived }) => {
    if (isArchived) return true;
    const folder = path.slice(0, path.lastIndexOf('/') + 1);
    if (last?.folder !== folder) last = { folder, stem: logStemIn(folder) };
    const name = last.stem === undefined ? undefined : parseLogName(path.slice(folder.length), last.stem);
    if (name) append(byFolder, last.folder, { stamp: name.stamp, id: name.id, bytes, modified });
    return !name;
  });
  const logs = new Map(
    [...byFolder].map(([folder, some]) => [folder, { kept: 0, added: packLogs(some), changedAt: null }]),
  );
  return { files, folders: listing.folders, logs };
}

/** A hash of the names of the first `count` logs. */
export function digestLogs(logs: PackedLogs, count: number): number {
  let [high, low] = [0, 0];
  for (let at = 0; at < count * FIELDS; at += FIELDS) {
    high = Math.imul(high ^ (logs[at] as number), 0x9e3779b1) + (low >>> 15);
    low = Math.imul(low ^ (logs[at + 1] as number), 0x85ebca6b) + (high >>> 13);
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}
