// A plan needs to see few of a month's logs one by one: those at either end of a chain, beside a full, beyond a
// standby, or with something wrong. Each run of logs between two of those is given as a single backup, called a
// stretch.

import { append } from '../../common/collections.js';
import type { Backup, Place } from '../../inventory/observed-state.js';
import type { Writers } from '../../inventory/writers.js';
import { bytesAt, countOfLogs, FIELDS, logFileAt, parseLogName } from '../../stores/packed-logs.js';
import type { Listing } from '../../stores/store.js';
import type { StoreListing } from '../files/list-store.js';
import { entryAt, finishAt, type LogSeries, lastLsnAt, nameIdAt, rowBytesAt } from '../history/log-series.js';
import { backupRecorder } from '../history/recorded-backup.js';
import { markLandmarks, type Surroundings } from './find-landmarks.js';
import { FILE, type Placed, type PlacedSeries, placeSeries, ROW, singleOut } from './place-series.js';

export interface StretchRequest extends Surroundings {
  /** The series that a server recorded of its own backups must come first, as later ones are marked as duplicates. */
  series: { server: string; series: LogSeries }[];
  listings: ReadonlyMap<string, StoreListing>;
  writers: Writers;
  /** The paths of files that must stay out of stretches, such as damaged and locked ones. */
  singled: Iterable<string>;
  /** Whether the logs that start with this file may be given as a stretch. */
  mayStretch(path: string): boolean;
}

export interface Stretched {
  /** By server. Only the stretches have their places yet; `matchFiles` finds those of the rest. */
  backups: Map<string, Backup[]>;
  /** By store, with only the files that no stretch stands for. */
  listings: Map<string, Listing & { inStretches: Map<string, number> }>;
}

export function makeStretches(request: StretchRequest): Stretched {
  const { listings, writers, desired } = request;
  const placed = placeSeries(request.series, listings);
  markLandmarks(placed.all, request);
  const wanted = wantedIds(request, placed);
  const followed = new Set(
    [...desired.policies.values()].flatMap((policy) => (policy.servers.length > 0 ? [] : policy.store)),
  );
  const backups = new Map<string, Backup[]>();
  for (const each of placed.all) {
    const { server, series, rows, places } = each;
    if (wanted.size > 0)
      for (let row = 0; row < series.count; row++)
        if (wanted.has(nameIdAt(series, row))) singleOut(rows, row - 1, row + 1);
    // Two kinds of series get no stretches. In a followed store, `status` goes by the time between logs. And files that
    // this YAML does not own are listed one by one.
    const isPlain =
      writers.wroteTo(series.first.serverName, series.folder) && !places.some(({ store }) => followed.has(store));
    const record = backupRecorder();
    for (let row = 0, end = 1; row < series.count; row = end++) {
      if (rows[row] === ROW.duplicate) continue;
      while (rows[row] === ROW.alike && rows[end] === ROW.alike) end++;
      const first = entryAt(series, row);
      const path = series.folder + first.deviceName.slice(series.deviceFolder.length);
      if (isPlain && end - row > 1 && request.mayStretch(path))
        append(backups, server, stretchOf(each, placed, row, end));
      else
        for (let single = row; single < end; single++)
          append(backups, server, record(single === row ? first : entryAt(series, single)));
    }
  }
  return { backups, listings: new Map([...listings].map(([store, listing]) => [store, remainder(listing, placed)])) };
}

/**
 * The ids, from their file names, of the logs that must stay out of stretches. Beside those in `singled`, these are the
 * logs listed where no row expects them, which may be a row's file that was moved or is spelt in another case.
 */
function wantedIds({ singled, listings }: StretchRequest, { files }: Placed): Set<number> {
  const ids = new Set<number>();
  const add = (path: string): unknown => ids.add(parseLogName(path)?.id ?? -1);
  for (const path of singled) add(path);
  for (const listing of listings.values()) for (const { path } of listing.files) if (path.endsWith('.trn')) add(path);
  for (const [{ logs }, states] of files)
    for (let index = states.indexOf(FILE.unexplained); index >= 0; index = states.indexOf(FILE.unexplained, index + 1))
      ids.add(logs[index * FIELDS + 1] as number);
  ids.delete(-1);
  return ids;
}

/**
 * One backup that stands for the rows from `from` up to `end`. It has the file name and the GUID of the first, so a
 * step that mistook it for a single log would touch only that file.
 */
function stretchOf({ series, places }: PlacedSeries, { files }: Placed, from: number, end: number): Backup {
  let bytes = 0;
  for (let row = from; row < end; row++) bytes += rowBytesAt(series, row);
  const held = places.flatMap(({ store, folder, at }): Place[] => {
    if ((at[from] as number) < 0) return [];
    const [file, states] = [logFileAt(series.folder, folder.logs, at[from] as number), files.get(folder) as Uint8Array];
    let stored = 0;
    for (let row = from; row < end; row++) {
      states[at[row] as number] = FILE.inStretch;
      stored += bytesAt(folder.logs, at[row] as number);
    }
    return [
      {
        store,
        files: [{ ...file, bytes: Number.isNaN(stored) ? null : stored }],
        owned: true,
        setCount: 1,
        fault: null,
      },
    ];
  });
  const last = { lastLsn: lastLsnAt(series, end - 1), finish: finishAt(series, end - 1) };
  return { ...entryAt(series, from), ...last, bytes, origin: null, places: held, standsFor: end - from };
}

function remainder(
  { files: loose, folders, logFolders }: StoreListing,
  placed: Placed,
): Listing & { inStretches: Map<string, number> } {
  const [files, inStretches] = [[...loose], new Map<string, number>()];
  for (const [path, folder] of logFolders) {
    const [states, before] = [placed.files.get(folder) as Uint8Array, files.length];
    for (let index = 0; index < states.length; index++)
      if (states[index] !== FILE.inStretch) files.push(logFileAt(path, folder.logs, index));
    inStretches.set(path, states.length - (files.length - before));
    const unexplained = states.indexOf(FILE.unexplained);
    folder.sound = unexplained < 0 ? countOfLogs(folder.logs) : unexplained;
  }
  return { files, folders, inStretches };
}
