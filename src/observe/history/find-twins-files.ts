import { groupBy, unique } from '../../common/collections.js';
import { isChainLog } from '../../inventory/descent/run.js';
import { primaryFileOf, wasMadeAs } from '../../inventory/file-moves.js';
import { familyOf } from '../../inventory/lineage.js';
import { isPassive } from '../../inventory/names.js';
import { type HistoryEntry, readPrimaryFiles } from '../../sqlserver/catalog/backups/read-history.js';
import type { CatalogDatabase } from '../../sqlserver/catalog/read-catalog.js';
import type { SqlRunner } from '../../sqlserver/sql-server.js';

/** The path of the primary file for each backup on some forks, by the backup's GUID. */
export interface TwinsFiles {
  forks: string;
  files: Map<string, string>;
}

/**
 * Reads the path of the primary file for the backups of twins: a database and its attached copy on one server. Twins
 * have the same GUIDs and may swap names, so only that path says which of them a backup was taken of. It costs too much
 * to read for every backup. `rows` are that server's history, and `earlier` is given if msdb has had no new row since it
 * was read.
 */
export async function findTwinsFiles(
  runner: SqlRunner,
  { databases }: { databases: readonly CatalogDatabase[] },
  rows: readonly HistoryEntry[],
  earlier?: TwinsFiles,
): Promise<TwinsFiles | undefined> {
  const forks = unique([...twinForks(databases), ...branchedForks(databases, rows), ...partedForks(databases, rows)]);
  if (forks.length === 0) return undefined;
  return earlier?.forks === forks.join()
    ? earlier
    : { forks: forks.join(), files: await readPrimaryFiles(runner, forks) };
}

/** The forks that several databases of one server are on, or were on until one of them became a standby in a switchover. */
export function twinForks(databases: readonly CatalogDatabase[]): string[] {
  const wasSeeded = (database: CatalogDatabase): boolean =>
    (['standby', 'drill'] as const).some((use) => wasMadeAs(primaryFileOf(database), use));
  // A demoted source is matched by fork or by family. Straight after its tail-log backup it shows only its fork, and
  // later it has moved on to the new source's fork.
  const passive = databases.filter((each) => isPassive(each) && !wasSeeded(each));
  const demoted = new Set(passive.map((each) => familyOf(each) ?? each.redoForkId));
  const online = databases.filter((database) => database.state === 'online' && !database.isSystem);
  return [...groupBy(online, (database) => database.forkId)].flatMap(([forkId, sharing]) =>
    forkId && (sharing.length > 1 || demoted.has(forkId) || sharing.some((each) => demoted.has(familyOf(each))))
      ? forkId
      : [],
  );
}

/**
 * The forks on which two logs hold the same LSNs, or a database's next log would. That still shows twins once one of
 * them has been dropped or restored over, and without it the one that is left could be given the other's past.
 */
function branchedForks(databases: readonly CatalogDatabase[], rows: readonly HistoryEntry[]): string[] {
  const online = groupBy(
    databases.filter(({ state, replica, isReadOnly }) => state === 'online' && !replica && !isReadOnly),
    (database) => database.forkId,
  );
  return [...groupBy(rows.filter(isChainLog), (log) => log.recoveryForkId)].flatMap(([forkId, logs]) => {
    logs.sort((a, b) => Number(a.firstLsn - b.firstLsn));
    const overlap = logs.some((log, index) => log.firstLsn < (logs[index - 1]?.lastLsn ?? 0n));
    const end = logs.at(-1)?.lastLsn ?? 0n;
    const isBehind = online.get(forkId)?.some(({ lastLogBackupLsn }) => (lastLogBackupLsn ?? end) < end);
    return overlap || isBehind ? forkId : [];
  });
}

/**
 * The forks that have a database on them, and backups under a name that a database on another fork has now. That one
 * was restored over, or else the first was renamed to make room for it.
 */
function partedForks(databases: readonly CatalogDatabase[], rows: readonly HistoryEntry[]): string[] {
  const online = databases.filter(({ state, isSystem }) => state === 'online' && !isSystem);
  const [inUse, forkOf] = [
    new Set(online.map(({ forkId }) => forkId)),
    new Map(online.map((each) => [each.name, each.forkId])),
  ];
  const isParted = ({ recoveryForkId: forkId, databaseName }: HistoryEntry): boolean =>
    (forkOf.get(databaseName) ?? forkId) !== forkId && inUse.has(forkId);
  return rows.filter(isParted).map((row) => row.recoveryForkId);
}
