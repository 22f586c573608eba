import { groupBy, mapLimit, maxBy, unique } from '../../common/collections.js';
import { MINUTE } from '../../common/units.js';
import { isForeignLog } from '../../inventory/describe.js';
import { familyOf, redoPointOf } from '../../inventory/lineage.js';
import { goodPlace } from '../../inventory/managed-database.js';
import { isPassive } from '../../inventory/names.js';
import type { Backup, ObservedServer } from '../../inventory/observed-state.js';
import { readBackupSetGuid } from '../../sqlserver/catalog/backups/read-header.js';
import { failureOf, isFileInUse } from '../../sqlserver/sql-error.js';
import type { Connections } from '../connections.js';

type Finding = 'readable' | 'absent' | 'unknown';

/** When each server last found each file readable, by its own clock. */
export type ProbeCache = Map<string, number>;

const TRUSTED_FOR = 10 * MINUTE;
const MOST_OLDER_LOGS = 100;

/** Asks the servers whether they can read the log backups that other tools wrote outside every store, where a chain needs one. */
export async function probeForeignLogs(
  connections: Connections,
  servers: readonly ObservedServer[],
  backups: readonly Backup[],
  cache: ProbeCache,
): Promise<void> {
  const isCandidate = (backup: Backup): boolean =>
    backup.places.length === 0 && backup.origin !== null && isForeignLog(backup);
  const candidates = backups.filter(isCandidate);
  const earlier = new Map(cache);
  cache.clear();
  if (candidates.length === 0) return;

  const policies = [...connections.desired.policies.values()];
  await mapLimit(worthProbing(servers, backups, candidates), 8, async (log) => {
    const readers = policies
      .filter((policy) => policy.servers.includes(log.origin ?? ''))
      .flatMap((policy) => [...policy.standbys.map((standby) => standby.server), policy.drills?.server]);
    const byServer = new Map<string, Finding>();
    for (const server of servers.filter(({ name }) => unique([log.origin, ...readers]).includes(name))) {
      const key = `${server.name}\0${log.backupSetGuid}`;
      const seen = earlier.get(key) ?? Number.NEGATIVE_INFINITY;
      const isTrusted = server.info.now - seen < TRUSTED_FOR;
      const finding = isTrusted ? 'readable' : await probe(connections, server.name, log);
      if (finding === 'readable') cache.set(key, isTrusted ? seen : server.info.now);
      byServer.set(server.name, finding);
    }
    log.outside = byServer;
  });
}

/**
 * Picks every log that a standby or the newest base still needs. Older logs only widen the recoverable spans, so just
 * the latest of those are added.
 */
function worthProbing(servers: readonly ObservedServer[], backups: readonly Backup[], candidates: Backup[]): Backup[] {
  const keyOf = (backup: Backup): string => backup.familyGuid;
  const allBases = groupBy(
    backups.filter((backup) => backup.type !== 'log' && (backup.snapshot || goodPlace(backup))),
    keyOf,
  );
  const standbys = groupBy(
    servers.flatMap((server) => server.databases.filter(isPassive)),
    familyOf,
  );
  return [...groupBy(candidates, keyOf)].flatMap(([key, logs]) => {
    const bases = allBases.get(key) ?? [];
    const positions = (standbys.get(logs[0]?.familyGuid ?? '') ?? []).map((standby) => redoPointOf(standby)?.lsn);
    // The inventory has not yet said which database each backup is of, so the newest base under every name counts.
    const files = bases.filter((base) => !base.snapshot);
    for (const named of groupBy(files, (base) => base.databaseName).values())
      positions.push(maxBy(named, (base) => base.finish)?.lastLsn);
    const isNeeded = (log: Backup): boolean => positions.some((lsn) => lsn !== undefined && log.lastLsn > lsn);
    const older = logs.filter((log) => !isNeeded(log) && bases.some((base) => log.finish >= base.finish));
    return [...older.slice(-MOST_OLDER_LOGS), ...logs.filter(isNeeded)];
  });
}

async function probe(connections: Connections, server: string, log: Backup): Promise<Finding> {
  try {
    const found = await readBackupSetGuid(connections.server(server), { devices: log.devices, position: log.position });
    return found === log.backupSetGuid ? 'readable' : 'absent';
  } catch (error) {
    return failureOf(error) === 'disconnected' || isFileInUse(error) ? 'unknown' : 'absent';
  }
}
