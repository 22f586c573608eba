import { findMisdated } from '../chain/find-misdated.js';
import { groupBy, maxBy } from '../common/collections.js';
import { type Policy, standbyName } from '../config/desired-state.js';
import { allRunsOf } from './descent/by-name.js';
import { type Database, isPositionOf } from './descent/family.js';
import { inventoryOf } from './estate-inventory.js';
import { followedDatabases } from './followed-databases.js';
import type { Inventory } from './inventory.js';
import { backupsAlong, familyOf, redoPointOf, restoredTo, traceLineage } from './lineage.js';
import { type Instance, type ManagedDatabase, type Survey, snapshotsUnder } from './managed-database.js';
import { mergePolicies } from './merge-policies.js';
import { isPassive } from './names.js';
import { type Backup, targetKey } from './observed-state.js';
import { primaryOf, type Selection, selectDatabases } from './select-databases.js';

/** Every database that a policy has, in or out of scope, each with its backups. */
export function gatherDatabases(survey: Survey): ManagedDatabase[] {
  const dbs = [
    ...selectDatabases(survey).map((selection) => sourceDatabase(inventoryOf(survey), selection)),
    ...followedDatabases(survey),
  ];
  for (const [familyGuid, family] of groupBy(dbs, (db) => db.familyGuid))
    for (const db of familyGuid && family.length > 1 ? family : []) db.relatives = family.filter((each) => each !== db);
  return dbs;
}

function sourceDatabase(inventory: Inventory<Backup>, selection: Selection): ManagedDatabase {
  const { claim, replicas, conflict } = selection;
  const source = primaryOf(replicas);
  const { server, database } = source;
  // Any replica may have taken the last backup.
  const homes = database.replica ? selection.policy.servers : [server.name];
  const lastOfName = inventory.names.meaning(database.name, (each) => homes.includes(each.origin ?? ''));
  const descent = inventory.identify(database) ?? notOnline(inventory, selection.policy, source, lastOfName);
  const backups = descent?.backups ?? [];
  const policy = conflict ? mergePolicies(policyInUse(conflict, backups), conflict) : selection.policy;
  const forkId = (database.state === 'online' ? null : redoPointOf(database)?.forkId) ?? database.forkId;
  const lineage = traceLineage(forkId ?? descent?.forkId ?? '', backups, database.parentFork);
  const snapshots = snapshotsUnder(policy, descent);
  return {
    key: targetKey(database.replica ? (policy.servers[0] as string) : server.name, database.name),
    policy,
    name: database.name,
    server: server.name,
    isExpected: claim === 'exact' || [descent, ...lastOfName].some((each) => each?.backups.some(isStored)),
    now: server.info.now,
    source,
    replicas,
    familyGuid: familyOf(database) ?? descent?.familyGuid ?? null,
    lineage,
    backups,
    current: backupsAlong(lineage, backups),
    snapshots,
    misdated: findMisdated(
      snapshots.length > 0 ? [...backups, ...snapshots] : backups,
      server.lookedUntil ?? server.info.now,
    ),
    conflict,
    descent,
    namesakes: descent ? inventory.names.namesakesOf(descent, database.name) : [],
    relatives: [],
  };
}

/**
 * Of several policies that match a database equally, prefers one whose store holds its latest backup, so that the chain
 * continues in that store.
 */
function policyInUse(policies: Policy[], backups: Backup[]): Policy {
  const active = policies.filter((policy) => !policy.suspend);
  const { places = [] } = backups.findLast(isStored) ?? {};
  const writing = active.filter((policy) => places.some(({ store }) => store === policy.store));
  const busiest = maxBy(writing.toReversed(), (policy) => policy.standbys.length + policy.copies.length);
  return (busiest ?? active[0] ?? policies[0]) as Policy;
}

/**
 * Identifies a database that the catalog does not. A restoring one is matched by the point that it has been restored
 * to, and one that is offline or cannot start only by its name.
 */
function notOnline(
  inventory: Inventory<Backup>,
  policy: Policy,
  { server, database }: Instance,
  lastOfName: Database<Backup>[],
): Database<Backup> | undefined {
  if (!isPassive(database)) return lastOfName.find((each) => !each.online && each.databaseName === database.name);
  const position = restoredTo(database);
  const homes = [
    targetKey(server.name, database.name),
    ...policy.standbys.map((standby) => targetKey(standby.server, standbyName(standby, database.name))),
  ].map((key) => key.toLowerCase());
  // A scratch restore of the same backups is at a matching point too. To rule it out, a candidate must once have been
  // live under this name on this server, or in the place of one of the policy's standbys.
  const wasAtHome = (each: Database<Backup>): boolean =>
    allRunsOf(each).some((run) => homes.includes(targetKey(run.origin ?? '', run.databaseName).toLowerCase()));
  const related = inventory.family(familyOf(database)).filter(wasAtHome);
  return related.findLast((each) => position && isPositionOf(each, position)) ?? related.at(-1);
}

function isStored(backup: Backup): boolean {
  return backup.places.length > 0;
}
