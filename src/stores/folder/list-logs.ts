import type { Dirent, Stats } from 'node:fs';
import { stat } from 'node:fs/promises';
import { digestLogs, FIELDS, parseLogName } from '../packed-logs.js';
import type { KnownLogs, ListedLogs } from '../store.js';
import { readEntries } from './read-entries.js';
import { statFiles } from './stat-files.js';

/**
 * A folder's modification time is trusted only once it is this old. File systems round times, some to two seconds, so a
 * second change soon after the first may leave it the same.
 */
const SETTLED_AFTER = 3000;

/** Lists a folder of logs, and asks the size only of those that are not known. `others` are its entries that are not logs. */
export async function listLogs(
  place: string,
  stem: string,
  known: KnownLogs | undefined,
  alive: () => void,
): Promise<{ logs: ListedLogs; others: Dirent[] }> {
  const changedAt = (await stat(place)).mtimeMs;
  if (known?.changedAt === changedAt)
    return { logs: { kept: known.count, added: new Float64Array(), changedAt }, others: [] };
  const isSettled = Date.now() - changedAt > SETTLED_AFTER;
  // Logs' names sort as their numbers do.
  const entries = (await readEntries(place, alive)).sort((a, b) => (a.name < b.name ? -1 : 1));
  const [logs, names, others] = [new Float64Array(entries.length * FIELDS), [] as string[], [] as Dirent[]];
  for (const entry of entries) {
    const parsed = entry.isFile() && parseLogName(entry.name, stem);
    if (!parsed) others.push(entry);
    else {
      logs[names.length * FIELDS] = parsed.stamp;
      logs[names.length * FIELDS + 1] = parsed.id;
      names.push(entry.name);
    }
  }
  const kept = known && known.count <= names.length && known.digest === digestLogs(logs, known.count) ? known.count : 0;
  const [added, isThere] = [logs.slice(kept * FIELDS, names.length * FIELDS), new Uint8Array(names.length - kept)];
  const take = (index: number, { size, mtimeMs }: Stats): void => {
    added.set([size, Math.floor(mtimeMs)], index * FIELDS + 2);
    isThere[index] = 1;
  };
  await statFiles(place, names.slice(kept), take, { alive });
  return {
    logs: {
      kept,
      added: isThere.includes(0) ? added.filter((_, at) => isThere[Math.floor(at / FIELDS)]) : added,
      changedAt: isSettled && others.length === 0 ? changedAt : null,
    },
    others,
  };
}
