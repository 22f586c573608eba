// A month of logs is thousands of rows for each database, alike but for a few numbers. Those are kept in one buffer.

import type { Lsn } from '../../chain/backup-set.js';
import type { HistoryEntry } from '../../sqlserver/catalog/backups/read-history.js';
import { formatLogName, logStemIn, parseLogName } from '../../stores/packed-logs.js';
import { ownPathOf } from '../../stores/store-layout.js';
import { isAlike } from './recorded-backup.js';

/** powerbak's own ordinary logs of one database, each starting where the last ended, and all in one folder. */
export interface LogSeries {
  /** The first row, from which the fields that all rows share are taken. */
  first: HistoryEntry;
  /** Where the files are: as the server saw it, and as `SERVER/DATABASE/log/`. */
  deviceFolder: string;
  folder: string;
  /** How the files' names start. */
  stem: string;
  count: number;
  /** Rows are only ever appended, so a copy of the series with its own `count` can share this buffer. */
  rows: Buffer;
}

const AT = {
  start: 0,
  bytes: 8,
  stamp: 16,
  lsnLow: 24,
  lsnHigh: 32,
  duration: 36,
  id: 40,
  mediaSetId: 44,
  nameId: 48,
  guid: 52,
};
const ROW = 68;
const fits = (value: number): boolean => value >= 0 && value < 2 ** 32;

export const startAt = ({ rows }: LogSeries, row: number): number => rows.readDoubleLE(row * ROW + AT.start);
export const rowBytesAt = ({ rows }: LogSeries, row: number): number => rows.readDoubleLE(row * ROW + AT.bytes);
export const stampAt = ({ rows }: LogSeries, row: number): number => rows.readDoubleLE(row * ROW + AT.stamp);
export const nameIdAt = ({ rows }: LogSeries, row: number): number => rows.readUInt32LE(row * ROW + AT.nameId);
export const idAt = ({ rows }: LogSeries, row: number): number => rows.readUInt32LE(row * ROW + AT.id);

export function finishAt(series: LogSeries, row: number): number {
  return startAt(series, row) + series.rows.readUInt32LE(row * ROW + AT.duration);
}

export function lastLsnAt({ rows }: LogSeries, row: number): Lsn {
  const [high, low] = [rows.readUInt32LE(row * ROW + AT.lsnHigh), rows.readBigUInt64LE(row * ROW + AT.lsnLow)];
  return high === 0 ? low : (BigInt(high) << 64n) | low;
}

export function isSameBackup(a: LogSeries, aRow: number, b: LogSeries, bRow: number): boolean {
  for (let at = AT.guid; at < ROW; at += 4)
    if (a.rows.readInt32LE(aRow * ROW + at) !== b.rows.readInt32LE(bRow * ROW + at)) return false;
  return true;
}

/** The first row of which `isReached` is true, or `count`. It must stay true for all later rows. */
export function firstRow(series: LogSeries, isReached: (row: number) => boolean): number {
  let [low, high] = [0, series.count];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isReached(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

export function entryAt(series: LogSeries, row: number): HistoryEntry {
  const { first, rows, deviceFolder } = series;
  const hex = rows.toString('hex', row * ROW + AT.guid, (row + 1) * ROW);
  const firstLsn = row === 0 ? first.firstLsn : lastLsnAt(series, row - 1);
  const deviceName = deviceFolder + formatLogName(series.stem, stampAt(series, row), nameIdAt(series, row));
  return {
    ...first,
    id: idAt(series, row),
    backupSetGuid: `${hex.slice(0, 8)}-${hex.slice(8, 12)}-${hex.slice(12, 16)}-${hex.slice(16, 20)}-${hex.slice(20)}`,
    firstLsn,
    checkpointLsn: firstLsn,
    lastLsn: lastLsnAt(series, row),
    start: startAt(series, row),
    finish: finishAt(series, row),
    bytes: rowBytesAt(series, row),
    mediaSetId: rows.readUInt32LE(row * ROW + AT.mediaSetId),
    deviceName,
    devices: [deviceName],
  };
}

/** Adds a row to `latest` if it goes on from there, and else starts a series. Undefined if no series can hold it. */
export function addToSeries(latest: LogSeries | undefined, entry: HistoryEntry): LogSeries | undefined {
  const { deviceName, id = -1, start, finish } = entry;
  const isOrdinary =
    entry.type === 'log' &&
    !(entry.isCopyOnly || entry.isTail || entry.isDamaged || entry.isSnapshot || entry.hasBulkLoggedData) &&
    !entry.isReadOnly &&
    entry.forkPointLsn === null &&
    entry.firstRecoveryForkId === entry.recoveryForkId &&
    entry.position === 1 &&
    entry.devices.length === 1 &&
    entry.firstLsn <= entry.lastLsn;
  const lsnHigh = Number(entry.lastLsn >> 64n);
  const fitsRow =
    entry.backupSetGuid.length === 36 && fits(id) && fits(finish - start) && fits(entry.mediaSetId) && fits(lsnHigh);
  if (!isOrdinary || !fitsRow) return undefined;
  const series = latest && goesOn(latest, entry) ? latest : newSeries(entry);
  const name = series && parseLogName(deviceName.slice(series.deviceFolder.length), series.stem);
  if (!series || !name) return undefined;

  const at = series.count * ROW;
  if (at + ROW > series.rows.length)
    series.rows = Buffer.concat([series.rows], ROW * Math.ceil(series.count * 1.25 + 8));
  const { rows } = series;
  rows.writeDoubleLE(start, at + AT.start);
  rows.writeDoubleLE(entry.bytes, at + AT.bytes);
  rows.writeDoubleLE(name.stamp, at + AT.stamp);
  rows.writeBigUInt64LE(BigInt.asUintN(64, entry.lastLsn), at + AT.lsnLow);
  rows.writeUInt32LE(lsnHigh, at + AT.lsnHigh);
  rows.writeUInt32LE(finish - start, at + AT.duration);
  rows.writeUInt32LE(id, at + AT.id);
  rows.writeUInt32LE(entry.mediaSetId, at + AT.mediaSetId);
  rows.writeUInt32LE(name.id, at + AT.nameId);
  rows.write(entry.backupSetGuid.replaceAll('-', ''), at + AT.guid, 'hex');
  series.count++;
  return series;
}

function goesOn(series: LogSeries, entry: HistoryEntry): boolean {
  const last = series.count - 1;
  return (
    entry.start >= startAt(series, last) &&
    entry.finish >= finishAt(series, last) &&
    // `startsWith` goes by single characters, and is several times slower.
    entry.deviceName.slice(0, series.deviceFolder.length) === series.deviceFolder &&
    entry.firstLsn === lastLsnAt(series, last) &&
    isAlike(series.first, entry)
  );
}

function newSeries(first: HistoryEntry): LogSeries | undefined {
  const path = ownPathOf(first.deviceName) ?? '';
  const folder = path.slice(0, path.lastIndexOf('/') + 1);
  const stem = logStemIn(folder);
  if (stem === undefined) return undefined;
  const deviceFolder = first.deviceName.slice(0, folder.length - path.length);
  return { first, deviceFolder, folder, stem, count: 0, rows: Buffer.alloc(0) };
}

/**
 * The part of a series from row `from` on. Its buffer has no spare room, so adding to it cannot overwrite the original.
 */
export function seriesFrom(series: LogSeries, from: number): LogSeries {
  const rows = series.rows.subarray(from * ROW, series.count * ROW);
  return { ...series, first: from > 0 ? entryAt(series, from) : series.first, count: series.count - from, rows };
}
