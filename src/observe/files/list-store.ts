import { isRecordPath } from '../../stores/checksum-records.js';
import { isInDrillFolder } from '../../stores/drill-folder.js';
import { countOfLogs, digestLogs, FIELDS, withLogsPacked } from '../../stores/packed-logs.js';
import type { KnownLogs, ListRequest, PackedLogs, Store, StoreFile } from '../../stores/store.js';
import { databaseFolderIn } from '../../stores/store-layout.js';
import { isInSelftestFolder } from '../hide-selftest.js';

/** One folder of logs, as it was last listed. */
export interface LogFolder {
  logs: PackedLogs;
  changedAt: number | null;
  /**
   * How many of the logs, counted from the first, have a row in msdb and are not short. A later listing may reuse the
   * sizes of only those.
   */
  sound: number;
  /** When the sizes of all its logs were last read from the store. */
  sweptAt: number;
  /** Whether any size was taken on trust: reused from the previous listing, and not read from the store. */
  isOnTrust: boolean;
}

export interface StoreListing {
  /** Every file except the logs in `logFolders`, the records of checksums, and the files of drills and selftest. */
  files: StoreFile[];
  /** The paths of the records of checksums. */
  records: string[];
  folders: string[];
  /** By `SERVER/DATABASE/log/`. */
  logFolders: Map<string, LogFolder>;
}

export interface ListingRequest extends Pick<ListRequest, 'skipped' | 'within'> {
  earlier: ReadonlyMap<string, LogFolder> | undefined;
  /** How many known logs have their sizes asked for again, those that have waited longest first. */
  sweep: number;
  /** The log folders whose sizes must all be read from the store again. */
  doubted: ReadonlySet<string>;
}

/** Lists a store. The names are always current, but the size and time of an old, sound log may come from `earlier`. */
export async function listStore(
  store: Store,
  { earlier, sweep, doubted, skipped, within }: ListingRequest,
): Promise<StoreListing> {
  const known = new Map<string, KnownLogs>();
  let swept = 0;
  for (const [folder, each] of [...(earlier ?? [])].sort(([, a], [, b]) => a.sweptAt - b.sweptAt)) {
    if (swept < sweep) swept += countOfLogs(each.logs);
    else if (each.sound > 0 && !doubted.has(folder)) known.set(folder, knownOf(each));
  }
  const listing = withLogsPacked(await store.list({ known, skipped, within }));
  // A store may have given more than was asked for.
  const wanted = within && new Set(within);
  const isRead = (path: string): boolean =>
    wanted
      ? wanted.has(databaseFolderIn(path))
      : skipped.size === 0 || !skipped.has(path.split('/', 3).slice(1, -1)[0]?.toLowerCase() ?? '');
  const now = Date.now();
  const logFolders = new Map<string, LogFolder>();
  for (const [folder, { kept, added, changedAt }] of listing.logs) {
    const before = kept > 0 ? earlier?.get(folder) : undefined;
    const logs = before ? joined(before.logs.subarray(0, kept * FIELDS), added) : added;
    if (isRead(folder))
      logFolders.set(folder, {
        logs,
        changedAt,
        sound: 0,
        sweptAt: Math.min(before?.sweptAt ?? now, now),
        isOnTrust: !!before,
      });
  }
  const files = listing.files.filter(({ path }) => isRead(path) && !isInDrillFolder(path) && !isInSelftestFolder(path));
  const folders = listing.folders.filter((folder) => !isInSelftestFolder(folder));
  return {
    files: files.filter(({ path }) => !isRecordPath(path)),
    records: files.flatMap(({ path }) => (isRecordPath(path) ? path : [])),
    // A folder that was skipped must not pass for an empty one.
    folders: wanted ? folders : folders.filter((folder) => isRead(`${folder}/`)),
    logFolders,
  };
}

function knownOf({ logs, sound, changedAt }: LogFolder): KnownLogs {
  return { count: sound, digest: digestLogs(logs, sound), changedAt: sound === countOfLogs(logs) ? changedAt : null };
}

function joined(first: PackedLogs, second: PackedLogs): PackedLogs {
  if (second.length === 0) return first;
  const both = new Float64Array(first.length + second.length);
  both.set(first);
  both.set(second, first.length);
  return both;
}
