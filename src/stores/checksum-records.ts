// SERVER/DATABASE/hashes-20261025.powerbak holds the size and checksum with which each file of that database and day
// arrived in the store. It is kept outside the folder of logs, because that folder's modification time is used to tell
// whether its logs have changed.

import { groupBy } from '../common/collections.js';
import { formatInstant } from '../common/units.js';
import { logsBefore } from './packed-logs.js';
import type { PackedLogs, StoreFile } from './store.js';
import { databaseFolderIn, isOwnPath, plannedAt } from './store-layout.js';

const RECORD_PATH = /^[\w~-]+\/[\w~-]+\/hashes-(\d{8})\.powerbak$/;
const HEADING = '# powerbak checksums 1';
const LINE = /^(\S+) (\d+ [0-9a-f]{32})$/;

export function isRecordPath(path: string): boolean {
  return path.endsWith('.powerbak') && RECORD_PATH.test(path);
}

/** The record for a file. Only files that powerbak named have one, since another tool may use a name again. */
export function recordPathOf(path: string): string | undefined {
  const planned = isOwnPath(path) ? plannedAt(path) : Number.NaN;
  if (Number.isNaN(planned)) return undefined;
  return `${databaseFolderIn(path)}/hashes-${formatInstant(planned).slice(0, 10).replaceAll('-', '')}.powerbak`;
}

/** `BYTES CHECKSUM` by file name. A line that makes no sense counts as lost. */
export function parseRecord(bytes: Buffer | undefined): Map<string, string> {
  const [heading, ...lines] = bytes?.toString().split('\n') ?? [];
  const matches = heading === HEADING ? lines.map((line) => LINE.exec(line)) : [];
  return new Map(matches.flatMap((match) => (match ? [[match[1] as string, match[2] as string]] : [])));
}

export function formatRecord(sums: ReadonlyMap<string, string>): Buffer {
  return Buffer.from(`${[HEADING, ...[...sums].map((entry) => entry.join(' '))].join('\n')}\n`);
}

/**
 * By `SERVER/DATABASE`: each record, with how many of the listed files belong to it. `logsIn` gives a folder's packed
 * logs.
 */
export function countRecorded(
  records: readonly string[],
  files: readonly StoreFile[],
  logsIn: (folder: string) => PackedLogs | undefined,
): Map<string, { path: string; files: number }[]> {
  const counts = new Map<string, number>();
  for (const record of records) {
    const logs = logsIn(`${databaseFolderIn(record)}/log/`) ?? new Float64Array();
    const day = Number(RECORD_PATH.exec(record)?.[1]);
    counts.set(record, logsBefore(logs, (day + 1) * 1e6) - logsBefore(logs, day * 1e6));
  }
  for (const { path } of records.length > 0 ? files : []) {
    const record = recordPathOf(path) ?? '';
    const count = counts.get(record);
    if (count !== undefined) counts.set(record, count + 1);
  }
  return groupBy(
    [...counts].map(([path, count]) => ({ path, files: count })),
    ({ path }) => databaseFolderIn(path),
  );
}
