import { sumBy } from '../../common/collections.js';
import { MINUTE } from '../../common/units.js';
import { named } from '../../config/desired-state.js';
import type { ObservedServer } from '../../inventory/observed-state.js';
import { type HistoryEntry, readHistory } from '../../sqlserver/catalog/backups/read-history.js';
import { readHistoryMark, summarizeHistory } from '../../sqlserver/catalog/backups/summarize-history.js';
import type { SqlRunner } from '../../sqlserver/sql-server.js';
import type { TwinsFiles } from './find-twins-files.js';
import { addToSeries, firstRow, idAt, type LogSeries, seriesFrom } from './log-series.js';
import { backupRecorder, type RecordedBackup } from './recorded-backup.js';

/** What has been read of a server's msdb. Rows never change, so later looks ask only for new ones. */
export interface History {
  /**
   * The server's name, version and offset from UTC, and the filter. If any of them changes, the rows are read afresh.
   */
  readAs: string;
  lastId: number;
  /** The GUID of the row with `lastId`. If that id has another GUID later, msdb was restored, and is read afresh. */
  mark: string | null;
  /** The families whose rows have been read. Undefined if all have. */
  families: string[] | undefined;
  series: LogSeries[];
  /** The rows that are in no series. */
  others: RecordedBackup[];
  /** How many rows have been read since it was last saved. */
  unsaved: number;
  twins?: TwinsFiles | undefined;
  /**
   * When these rows were last counted against msdb, by this process's steady clock, and msdb's `oldest` at that time.
   */
  checked?: { at: number; oldest: number | null } | undefined;
}

export interface HistoryFilter {
  ownOnly: boolean;
  families: string[] | undefined;
  names?: string[] | undefined;
}

const TRUSTED_FOR = 10 * MINUTE;

/** The history up to the moment at which the catalog was read. `earlier` is left as it was. */
export async function refreshHistory(
  server: SqlRunner,
  observed: ObservedServer,
  filter: HistoryFilter,
  earlier: History | undefined,
): Promise<History> {
  const {
    info,
    history: { lastId, lastGuid, oldest },
  } = observed;
  const readAs = JSON.stringify([info.name, info.major, info.utcOffsetMinutes, filter.ownOnly, !filter.families]);
  const fits = earlier?.readAs === readAs && earlier.lastId <= lastId;
  const held = fits ? await stillTrue(server, observed, filter, earlier) : undefined;
  const history: History = {
    readAs,
    lastId,
    mark: lastGuid,
    families: filter.families,
    series: held?.series.map((series) => ({ ...series })) ?? [],
    others: [...(held?.others ?? [])],
    unsaved: held?.unsaved ?? 0,
    checked: held?.checked ?? { at: performance.now(), oldest },
  };
  const add = rowAdder(history);
  const afterId = held?.lastId ?? 0;
  const had = new Set(held?.families);
  const families = filter.families?.filter((family) => !had.has(family));
  if (families?.length) await readHistory(server, info, { ...filter, families, afterId: 0, lastId: afterId }, add);
  await readHistory(server, info, { ...filter, afterId, lastId }, add);
  return history;
}

export function historyOfFamilies(history: History, families: ReadonlySet<string>): History {
  const series = history.series.filter(({ first }) => families.has(first.familyGuid));
  return { ...history, series, others: history.others.filter(({ familyGuid }) => families.has(familyGuid)) };
}

export function countRows({ series, others }: Pick<History, 'series' | 'others'>): number {
  return others.length + sumBy(series, (each) => each.count);
}

function rowAdder(history: History): (entry: HistoryEntry) => void {
  const { series, others } = history;
  // The newest series by server, then by database. A single map would mean building a key for each of a million rows.
  const latest = new Map<string, Map<string, LogSeries>>();
  const latestOn = ({ serverName }: HistoryEntry): Map<string, LogSeries> =>
    latest.get(serverName) ?? named(latest.set(serverName, new Map()), serverName);
  for (const each of series) latestOn(each.first).set(each.first.databaseName, each);
  const record = backupRecorder();
  return (entry) => {
    history.unsaved++;
    const open = latestOn(entry).get(entry.databaseName);
    const taker = addToSeries(open, entry);
    if (!taker) others.push(record(entry));
    else if (taker !== open) {
      series.push(taker);
      latestOn(entry).set(entry.databaseName, taker);
    }
  };
}

/** What was read before, less what msdb has purged since. Undefined if msdb differs from it in any other way. */
async function stillTrue(
  server: SqlRunner,
  { info, history: { oldest, lastId, lastGuid } }: ObservedServer,
  filter: HistoryFilter,
  earlier: History,
): Promise<History | undefined> {
  const mark = earlier.lastId === lastId ? lastGuid : await readHistoryMark(server, earlier.lastId);
  if (mark !== earlier.mark) return undefined;
  const wanted = new Set(filter.families);
  const families = earlier.families?.filter((family) => wanted.has(family));
  const { checked } = earlier;
  const isTrusted = checked?.oldest === oldest && performance.now() - checked.at < TRUSTED_FOR;
  if (isTrusted && families?.length === earlier.families?.length) return earlier;

  const { firstId, count } = await summarizeHistory(server, info, {
    ...filter,
    families,
    afterId: 0,
    lastId: earlier.lastId,
  });
  const isWanted = ({ familyGuid }: HistoryEntry): boolean => !families || wanted.has(familyGuid);
  const others = earlier.others.filter((backup) => isWanted(backup) && backup.id >= firstId);
  const series = earlier.series.flatMap((each) => {
    const from = firstRow(each, (row) => idAt(each, row) >= firstId);
    return isWanted(each.first) && from < each.count ? seriesFrom(each, from) : [];
  });
  if (countRows({ series, others }) !== count) return undefined;
  return { ...earlier, families, others, series, checked: { at: performance.now(), oldest } };
}
