import { groupBy, unique } from '../../common/collections.js';
import { baseName } from '../../common/server-path.js';
import { MINUTE } from '../../common/units.js';
import type { Connections } from '../../observe/connections.js';
import { formatRecord, parseRecord, recordPathOf } from '../../stores/checksum-records.js';
import { readThrough } from '../../stores/contents/read-through.js';
import { readRecord, writeRecord } from '../../stores/contents/records.js';
import type { Store } from '../../stores/store.js';
import type { Digest } from '../../stores/transfer/transfer-end.js';

/** What reads files for one step. */
export interface Reader {
  connections: Connections;
  signal: AbortSignal | undefined;
  bandwidth?: number | undefined;
  /** A cache of the records of checksums that it has read, by store and path. */
  records: Map<string, Promise<Map<string, string>>>;
}

/** A file's size and checksum, in the form that a record holds. */
export function sumOf({ bytes, checksum }: Digest): string {
  return `${bytes} ${checksum}`;
}

export async function readSum(
  { connections, signal, bandwidth }: Reader,
  store: string,
  path: string,
): Promise<string> {
  return sumOf(
    await readThrough(await connections.store(store), path, { bandwidth, signal, stallTimeout: 5 * MINUTE }),
  );
}

/** The checksum with which a file was copied. Records that cannot be read, or that disagree, say nothing. */
export async function recordedSum(
  reader: Reader,
  stores: readonly string[],
  path: string,
): Promise<string | undefined> {
  const record = recordPathOf(path);
  if (record === undefined) return undefined;
  const read = (store: string): Promise<Map<string, string>> => {
    const key = `${store}\0${record}`;
    const sums =
      reader.records.get(key) ??
      reader.connections
        .store(store)
        .then((opened) => readRecord(opened, record, reader.signal))
        .then(parseRecord, () => new Map<string, string>());
    reader.records.set(key, sums);
    return sums;
  };
  const sums = unique((await Promise.all(stores.map(read))).flatMap((each) => each.get(baseName(path)) ?? []));
  return sums.length === 1 ? sums[0] : undefined;
}

/** The writes under way to each record. They take turns, as a log and a full that share a record may arrive at once. */
const writing = new WeakMap<Store, Map<string, Promise<void>>>();

/**
 * Adds files to their records. It never fails: a store may forbid writing a file twice, and a copy without a record is
 * still a copy. Checking it then takes a second one to compare it with.
 */
export async function recordSums(store: Store, sums: ReadonlyMap<string, string>, signal?: AbortSignal): Promise<void> {
  const turns = writing.get(store) ?? new Map<string, Promise<void>>();
  writing.set(store, turns);
  for (const [record, entries] of groupBy(sums, ([path]) => recordPathOf(path))) {
    if (record === undefined) continue;
    const write = async (): Promise<void> => {
      const all = parseRecord(await readRecord(store, record, signal));
      if (entries.every(([path, sum]) => all.get(baseName(path)) === sum)) return;
      for (const [path, sum] of entries) all.set(baseName(path), sum);
      await writeRecord(store, record, formatRecord(all), signal);
    };
    const turn = (turns.get(record) ?? Promise.resolve()).then(write).catch(() => {});
    turns.set(record, turn);
    await turn;
    if (turns.get(record) === turn) turns.delete(record);
  }
}
