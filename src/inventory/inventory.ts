// The one answer to "which databases are there, and which backups are each one's?". Nothing else groups backups.
import { groupBy } from '../common/collections.js';
import { type DesiredState, standbyName } from '../config/desired-state.js';
import type { CatalogDatabase } from '../sqlserver/catalog/read-catalog.js';
import type { ServerInfo } from '../sqlserver/catalog/read-server-info.js';
import { indexNames, type Names } from './descent/by-name.js';
import { correctDates } from './descent/correct-dates.js';
import type { Evidence, Label, OnlineDatabase } from './descent/evidence.js';
import { type Database, databasesOf, traceFamily } from './descent/family.js';
import type { IsStandbyOf } from './descent/find-successions.js';
import { primaryFileOf } from './file-moves.js';
import { isPassive, isSystemName } from './names.js';

/** A server that answered, under its name in the YAML. */
export interface ServerCatalog {
  name: string;
  info: ServerInfo;
  databases: readonly CatalogDatabase[];
}

interface Sources<T extends Evidence> {
  backups: readonly T[];
  /** A standby's snapshot lags behind its source, so it is traced only if nothing else shows its fork. */
  snapshots?: { ofSources: readonly T[]; ofStandbys: readonly T[] };
  servers?: readonly ServerCatalog[];
  /** Identifies databases without the catalogs. `servers` then gives only letter case and each standby's last log. */
  filesAlone?: boolean;
  desired?: DesiredState | undefined;
}

export interface Inventory<T extends Evidence> {
  databases: Database<T>[];
  names: Names<T>;
  /** Which database an online one is. The replicas of an availability group are all one. */
  identify(database: CatalogDatabase): Database<T> | undefined;
  /** A database and all its copies. */
  family(familyGuid: string | null): Database<T>[];
}

export function takeInventory<T extends Evidence>(sources: Sources<T>): Inventory<T> {
  const { servers = [], snapshots = { ofSources: [], ofStandbys: [] }, desired } = sources;
  const shown = sources.filesAlone ? [] : servers;
  const onlineOf = onlineDatabases(shown, desired);
  const byFamily = <E extends Label & { familyGuid: string }>(items: Iterable<E>) => groupBy(items, familyKey);
  const [backups, online] = [byFamily(sources.backups), byFamily(new Set(onlineOf.values()))];
  const [ofSources, ofStandbys] = [byFamily(snapshots.ofSources), byFamily(snapshots.ofStandbys)];
  const restored = byFamily(servers.flatMap((server) => server.databases.flatMap(lastRestoredLog)));
  const unstarted = groupBy(shown.flatMap(unstartedOn), (label) => label.databaseName);
  const isStandbyOf = standbyMatcher(desired);

  const keys = new Set([backups, online, ofSources, ofStandbys].flatMap((each) => [...each.keys()]));
  const databases = [...keys].flatMap((key) => {
    const own = backups.get(key) ?? [];
    const [taken, lagging] = [ofSources.get(key) ?? [], ofStandbys.get(key) ?? []];
    const isNew = (log: Evidence): boolean => !own.findLast((backup) => backup.backupSetGuid === log.backupSetGuid);
    const isAlone = ({ recoveryForkId }: Evidence): boolean =>
      ![own, taken].some((some) => some.some((backup) => backup.recoveryForkId === recoveryForkId));
    const logs = new Map(restored.get(key)?.map((log) => [log.backupSetGuid, log]));
    const hearsay = [...[...logs.values()].filter(isNew), ...taken, ...lagging.filter(isAlone)];
    const family = traceFamily(correctDates([...own, ...hearsay.map((each) => ({ ...each, isHearsay: true }))]));
    const surroundings = {
      online: online.get(key) ?? [],
      unstarted: family.runs.flatMap((run) => unstarted.get(run.databaseName) ?? []),
      isStandbyOf,
    };
    return databasesOf<T>(
      family,
      surroundings,
      [...taken, ...lagging].sort((a, b) => a.finish - b.finish),
    );
  });

  const ignoring = servers.filter(({ info }) => !info.isCaseSensitive);
  const ignoresCase = ({ origin, serverName }: Label): boolean =>
    ignoring.some(({ name, info }) => (origin ? name === origin : info.name === serverName));
  const identified = groupBy(databases, (database) => database.online && onlineKey(database.online));
  const families = groupBy(databases, (database) => database.familyGuid);
  return {
    databases,
    names: indexNames(databases, ignoresCase),
    identify(database) {
      const seen = onlineOf.get(database);
      return seen && identified.get(onlineKey(seen))?.[0];
    },
    family: (familyGuid) => families.get(familyGuid ?? '') ?? [],
  };
}

/**
 * System databases have the same GUIDs on every server, as set-up copies them from the same files. So their families
 * are split by server.
 */
function familyKey(item: Label & { familyGuid: string }): string {
  return isSystemName(item.databaseName) ? `${item.familyGuid} ${item.origin ?? item.serverName}` : item.familyGuid;
}

function onlineKey({ origin, databaseName }: Label): string {
  return `${origin}\0${databaseName}`;
}

function onlineDatabases(
  servers: readonly ServerCatalog[],
  desired: DesiredState | undefined,
): Map<CatalogDatabase, OnlineDatabase> {
  const instances = servers.flatMap((server) =>
    server.databases
      .filter((database) => database.state === 'online' && database.familyGuid && database.forkId)
      .map((database) => ({ server, database })),
  );
  const groups = groupBy(instances, ({ database }) => (database.replica ? database.name + database.forkId : database));
  const declared = [...(desired?.policies.values() ?? [])].map((policy) => policy.servers);
  const online = new Map<CatalogDatabase, OnlineDatabase>();
  for (const members of groups.values()) {
    const { server, database } = members.find((each) => each.database.replica?.isPrimary) ?? members[0] ?? {};
    if (!server || !database) continue;
    const { replica } = database;
    const seen: OnlineDatabase = {
      ...labelOf(server, database),
      familyGuid: database.familyGuid ?? '',
      forkId: database.forkId ?? '',
      bindingId: database.databaseGuid ?? '',
      parentFork: database.parentFork,
      primaryFile: primaryFileOf(database),
      // These LSNs would make a replica or a read-only database look reverted. A replica may not know of another's
      // latest backup, and a read-only database cannot record its own.
      logEnd: replica || database.isReadOnly ? null : database.lastLogBackupLsn,
      baseLsn: replica || database.isReadOnly ? null : database.differentialBaseLsn,
      seenAt: server.info.now,
      replicas: replica
        ? [members.map((each) => each.server.name), ...declared.filter((names) => names.includes(server.name))].flat()
        : undefined,
    };
    for (const member of members) online.set(member.database, seen);
  }
  return online;
}

function labelOf(server: ServerCatalog, database: CatalogDatabase): Label {
  return { databaseName: database.name, serverName: server.info.name, origin: server.name };
}

function unstartedOn(server: ServerCatalog): Label[] {
  const isSilent = (database: CatalogDatabase): boolean => database.state !== 'online' || !database.familyGuid;
  return server.databases
    .filter((database) => !isPassive(database) && !database.isInStandby && isSilent(database))
    .map((database) => labelOf(server, database));
}

/**
 * The last log that a standby restored, as evidence. It still shows the lost work when the source, its msdb and its
 * store have all been reverted together.
 */
function lastRestoredLog(database: CatalogDatabase): Evidence[] {
  const { log, familyGuid, forkId, lastLsn, backupSetGuid } = database.lastRestore ?? {};
  if (!isPassive(database) || !database.lastRestore || !log || !familyGuid || !forkId || !lastLsn) return [];
  const { writtenBy: serverName, dataTime: start, finish, utcOffsetMinutes } = database.lastRestore;
  return [
    {
      ...{ type: 'log', backupSetGuid: backupSetGuid ?? '', serverName, start, finish, utcOffsetMinutes },
      ...{ ...log, lastLsn, checkpointLsn: lastLsn, differentialBaseLsn: null, differentialBaseGuid: null },
      ...{ isCopyOnly: false, familyGuid, firstRecoveryForkId: forkId, recoveryForkId: forkId, forkPointLsn: null },
    },
  ];
}

function standbyMatcher(desired: DesiredState | undefined): IsStandbyOf {
  const policies = [...(desired?.policies.values() ?? [])];
  return (standby, source) =>
    policies.some(
      (policy) =>
        policy.servers.includes(source.origin ?? '') &&
        policy.standbys.some(
          (declared) =>
            declared.server === standby.origin &&
            standbyName(declared, source.databaseName).toLowerCase() === standby.databaseName.toLowerCase(),
        ),
    );
}
