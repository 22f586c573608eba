import { groupBy } from '../../common/collections.js';
import { bytesAt, countOfLogs, findLog } from '../../stores/packed-logs.js';
import type { LogFolder, StoreListing } from '../files/list-store.js';
import {
  firstRow,
  isSameBackup,
  type LogSeries,
  lastLsnAt,
  nameIdAt,
  rowBytesAt,
  stampAt,
} from '../history/log-series.js';

/** The states of a row of a series: it may go into a stretch, must stay by itself, or repeats another server's row. */
export const ROW = { alike: 0, single: 1, duplicate: 2 } as const;
/** The states of a listed log: no row accounts for it, a row does and it is not short, or it is also in a stretch. */
export const FILE = { unexplained: 0, sound: 1, inStretch: 2 } as const;

export interface PlacedSeries {
  server: string;
  series: LogSeries;
  /** The `ROW` state of each row. */
  rows: Uint8Array;
  /** For each store that has its folder: where each row's file is in the listing, or -1. */
  places: { store: string; folder: LogFolder; at: Int32Array }[];
}

export interface Placed {
  all: PlacedSeries[];
  /** The `FILE` state of each log in each folder. */
  files: Map<LogFolder, Uint8Array>;
}

/**
 * Finds each row's file in each store. It singles out the rows where files start or stop being there, and those around
 * a file that is short or differs in size between stores.
 */
export function placeSeries(
  given: { server: string; series: LogSeries }[],
  listings: ReadonlyMap<string, StoreListing>,
): Placed {
  const all = given.map((each): PlacedSeries => ({ ...each, rows: new Uint8Array(each.series.count), places: [] }));
  for (const family of groupBy(all, ({ series }) => series.first.familyGuid).values())
    for (const [index, later] of family.entries())
      for (const earlier of family.slice(0, index))
        if (earlier.server !== later.server) markDuplicates(later, earlier.series);

  const files: Placed['files'] = new Map();
  for (const [store, { logFolders }] of listings) {
    for (const folder of logFolders.values()) files.set(folder, new Uint8Array(countOfLogs(folder.logs)));
    for (const placed of all) {
      const folder = logFolders.get(placed.series.folder);
      if (folder) placed.places.push({ store, folder, at: findFiles(placed, folder, files.get(folder) as Uint8Array) });
    }
  }
  for (const placed of all) if (placed.places.length > 1) singleOutUneven(placed);
  return { all, files };
}

function findFiles({ series, rows }: PlacedSeries, { logs }: LogFolder, files: Uint8Array): Int32Array {
  const found = new Int32Array(series.count).fill(-1);
  for (let row = 0, last = -1; row < series.count; row++) {
    if (rows[row] === ROW.duplicate) continue;
    const index = findLog(logs, stampAt(series, row), nameIdAt(series, row), last + 1);
    found[row] = index;
    if (row > 0 && index < 0 !== last < 0) singleOut(rows, row - 1, row);
    // A store with no sizes gives NaN, which is never short.
    if (index >= 0 && bytesAt(logs, index) < rowBytesAt(series, row)) singleOut(rows, row - 1, row + 1);
    else if (index >= 0) files[index] = FILE.sound;
    last = index;
  }
  return found;
}

/**
 * Singles out each log whose size differs between stores. One of its copies is cut short, or has had something
 * appended.
 */
function singleOutUneven({ series, rows, places }: PlacedSeries): void {
  for (let row = 0; row < series.count; row++) {
    let size = Number.NaN;
    for (const { folder, at } of places) {
      const bytes = (at[row] as number) < 0 ? Number.NaN : bytesAt(folder.logs, at[row] as number);
      if (bytes < size || bytes > size) singleOut(rows, row - 1, row + 1);
      if (!Number.isNaN(bytes)) size = bytes;
    }
  }
}

/**
 * Marks the rows that `other` has too. A server that restores a log records it in its own msdb, beside the writer's
 * row.
 */
function markDuplicates({ series, rows }: PlacedSeries, other: LogSeries): void {
  if (series.first.serverName !== other.first.serverName || series.first.databaseName !== other.first.databaseName)
    return;
  let row = firstRow(series, (each) => lastLsnAt(series, each) >= lastLsnAt(other, 0));
  for (let match = 0; row < series.count; row++) {
    if (match >= other.count || !isSameBackup(series, row, other, match)) {
      const lsn = lastLsnAt(series, row);
      match = firstRow(other, (each) => lastLsnAt(other, each) >= lsn);
      while (match < other.count && lastLsnAt(other, match) === lsn && !isSameBackup(series, row, other, match))
        match++;
      if (lsn > lastLsnAt(other, other.count - 1)) return;
      if (match >= other.count || !isSameBackup(series, row, other, match)) continue;
    }
    singleOut(rows, row - 1, row + 1);
    rows[row] = ROW.duplicate;
    match++;
  }
}

/** Keeps the rows `from` to `to`, both included, out of every stretch. The range may reach beyond the series. */
export function singleOut(rows: Uint8Array, from: number, to: number): void {
  for (let row = Math.max(0, from); row <= to && row < rows.length; row++)
    if (rows[row] === ROW.alike) rows[row] = ROW.single;
}
