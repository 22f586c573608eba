import { findMisdated } from '../chain/find-misdated.js';
import { append, groupBy, unique } from '../common/collections.js';
import { type Policy, standbyName } from '../config/desired-state.js';
import { allRunsOf, backupsUntilLeft } from './descent/by-name.js';
import { type Database, inheritedBy, isPositionOf } from './descent/family.js';
import { answering } from './estate-inventory.js';
import { type Inventory, takeInventory } from './inventory.js';
import { backupsAlong, restoredTo, traceLineage } from './lineage.js';
import { isFrom, type ManagedDatabase, type Survey, standInFor, storesOf } from './managed-database.js';
import { type Claim, claimer, findDatabase, isSystemName } from './names.js';
import { type Backup, isKnown, targetKey } from './observed-state.js';
import { winnerOf } from './select-databases.js';

/** The databases that are known only from the backups that another tool writes to a store. */
export function followedDatabases(survey: Survey): ManagedDatabase[] {
  const followers = [...survey.desired.policies.values()].filter((policy) => policy.servers.length === 0);
  const groups = groupBy(followers, (policy) => `${policy.store}\0${policy.writtenBy?.toLowerCase() ?? ''}`);
  return [...groups.values()].flatMap((policies) => {
    const { store } = policies[0] as Policy;
    const inventory = followedInventory(survey, policies);
    return [...claimsByName(inventory, policies)].flatMap(([name, claimed]) => {
      const claims = [...new Map(claimed.map((each) => [`${each.claim} ${each.policy.name}`, each])).values()];
      const { policy, conflict } = winnerOf(survey, claims, store, name) ?? {};
      if (!policy || conflict) return [];
      const meant = unique(claimed.filter((each) => each.policy === policy).map((each) => each.database));
      const fed = meant.filter((database) => hasStandby(survey, policy, name, database));
      const chosen = (fed.length === 1 ? fed[0] : meant[0]) as Database<Backup>;
      const db = databaseFromBackups(survey, policy, store, name, chosen);
      const namesakes = inventory.names.namesakesOf(chosen, name);
      return db ? { ...db, namesakes, rivals: meant.filter((each) => each !== chosen) } : [];
    });
  });
}

/**
 * The inventory of the backups in the policies' stores. It ignores the servers' online databases, so that a standby
 * which was recovered is not mistaken for the source to follow.
 */
export function followedInventory({ observed }: Survey, policies: Policy[]): Inventory<Backup> {
  const stores = policies.flatMap(storesOf);
  const backups = observed.backups.filter((backup) => backup.places.some((place) => stores.includes(place.store)));
  return takeInventory({ backups, servers: answering(observed), filesAlone: true });
}

interface Claimed {
  policy: Policy;
  claim: Claim;
  database: Database<Backup>;
}

/**
 * The policies' claims on databases, by name. A database that a policy names exactly is followed through a rename, and
 * stays under the policy's name for it.
 */
function claimsByName({ names }: Inventory<Backup>, policies: Policy[]): Map<string, Claimed[]> {
  const isEligible = (database: Database<Backup>): boolean => isFrom(policies[0] as Policy, database);
  const claims = new Map<string, Claimed[]>();
  for (const policy of policies) {
    const claimOf = claimer(policy, false);
    for (const wanted of policy.databases.filter((name) => claimOf(name) === 'exact')) {
      const meant = names.lastBearers(wanted, isEligible);
      const spellings = meant
        .flatMap((database) => [database, ...allRunsOf(database)])
        .map((each) => each.databaseName);
      // After a rename in letter case alone, the standby keeps the spelling that the policy has.
      const alike = spellings.filter((each) => each.toLowerCase() === wanted.toLowerCase());
      const name = alike.includes(wanted) ? wanted : (alike[0] ?? wanted);
      for (const database of meant) append(claims, name, { policy, claim: 'exact', database });
    }
  }
  const named = new Set([...claims.values()].flat().map(({ database }) => database));
  for (const policy of policies) {
    const claimOf = claimer({ ...policy, databases: policy.databases.filter((name) => name.includes('*')) }, false);
    for (const database of names.present.filter((each) => isEligible(each) && !named.has(each))) {
      const name = database.databaseName;
      if (claimOf(name, isSystemName(name))) append(claims, name, { policy, claim: 'pattern', database });
    }
  }
  return claims;
}

/** Whether one of the policy's standbys was restored from this database. */
export function hasStandby({ observed }: Survey, policy: Policy, name: string, database: Database<Backup>): boolean {
  return policy.standbys.some((declared) => {
    const server = observed.servers.get(declared.server);
    const standby = isKnown(server) ? findDatabase(server, standbyName(declared, name)) : undefined;
    const position = standby && restoredTo(standby);
    return !!position && isPositionOf(database, position);
  });
}

/**
 * The clock for a database whose source cannot be asked: that of a server which answers, preferably a standby's, or
 * else this machine's. `until` is its time at the end of the scan.
 */
export function clockFor({ observed, localTime }: Survey, policy: Policy): { now: number; until: number } | undefined {
  const server = standInFor(observed, policy);
  if (server) return { now: server.info.now, until: server.lookedUntil ?? server.info.now };
  return localTime === undefined || observed.servers.size === 0 ? undefined : { now: localTime, until: localTime };
}

/** Builds a managed database from backups alone, when its source cannot be asked. Undefined if there is no clock. */
export function databaseFromBackups(
  survey: Survey,
  policy: Policy,
  server: string,
  name: string,
  descent: Database<Backup>,
): ManagedDatabase | undefined {
  const clock = clockFor(survey, policy);
  if (!clock) return undefined;
  const own = policy.writtenBy ? backupsUntilLeft(descent, policy.writtenBy) : descent.backups;
  const inherited = inheritedBy(descent);
  const backups = [...inherited, ...own];
  const forkId = own.length < descent.backups.length ? own.at(-1)?.recoveryForkId : undefined;
  const lineage = traceLineage(forkId ?? descent.forkId, backups);
  return {
    key: targetKey(server, name),
    policy,
    name,
    server,
    isExpected: false,
    now: clock.now,
    source: null,
    replicas: [],
    familyGuid: descent.familyGuid,
    lineage,
    backups,
    current: backupsAlong(lineage, backups),
    snapshots: [],
    misdated: findMisdated(backups, clock.until),
    descent,
    namesakes: [],
    inherited: new Set(inherited),
    relatives: [],
  };
}
