import { type DesiredState, standbyName } from '../config/desired-state.js';
import { answering } from '../inventory/estate-inventory.js';
import { findOrphans } from '../inventory/find-orphans.js';
import { gatherDatabases } from '../inventory/gather-databases.js';
import type { ManagedDatabase } from '../inventory/managed-database.js';
import { standbyKey } from '../inventory/names.js';
import { isKnown, type ObservedState } from '../inventory/observed-state.js';
import { coversHousekeeping, inScope, tidiedPaths } from '../inventory/scope.js';
import type { Plan } from './action.js';
import { isUsableStore } from './backups/backup-settings.js';
import { type Draft, dueIn, newDraft, type PlanOptions } from './draft.js';
import { reportAmbiguity, reportEstate, reportUnknownNames, reportWentBack } from './estate-problems.js';
import { planAccess } from './logins/plan-access.js';
import { planDatabase } from './plan-database.js';
import { planOldWaits } from './retention/grace.js';
import { planDamageNotes, planHistoryPurge, planStoreHousekeeping } from './retention/plan-housekeeping.js';
import { endWaitsOnReturn, planOrphanPurge, planOrphanStandbys } from './retention/plan-orphans.js';
import { planLeftCopies } from './snapshots/plan-left-copies.js';
import { planSnapshots } from './snapshots/plan-snapshots.js';
import { reportUnfedStandbys } from './standbys/unfed-standbys.js';

export interface EstatePlan extends Plan {
  /** By `databaseKey`: each database in scope, and how long until something of its own falls due. */
  databases: Map<string, Pick<ManagedDatabase, 'name' | 'policy'> & { dueIn: number | null }>;
  /**
   * How long until something falls due that belongs to no one database, such as a snapshot or the expiry of a dropped
   * database's backups.
   */
  restDueIn: number | null;
}

/** The steps from what is true to what is declared. The same input always gives the same plan. */
export function makePlan(desired: DesiredState, observed: ObservedState, options: PlanOptions): EstatePlan {
  const draft = newDraft(desired, observed, options);
  const dbs = gatherDatabases(draft);
  reportEstate(draft, dbs);
  const { declared, contested } = standbyNames(draft, dbs);
  reportUnknownNames(draft, declared);
  const databases: EstatePlan['databases'] = new Map();
  for (const db of dbs.filter(({ server, name }) => inScope(options, server, name))) {
    if (!reportAmbiguity(draft, db)) planDatabase(draft, db, contested);
    if (!options.seedOnly && !db.policy.suspend) endWaitsOnReturn(draft, db);
    databases.set(db.key, { name: db.name, policy: db.policy, dueIn: draft.nextDueIn });
    draft.nextDueIn = null;
  }
  if (!options.seedOnly) planLeftovers(draft, dbs, declared);
  const restDueIn = draft.nextDueIn;
  for (const each of databases.values()) dueIn(draft, each.dueIn ?? 0);
  return { actions: draft.actions, problems: draft.problems, nextDueIn: draft.nextDueIn, databases, restDueIn };
}

function planLeftovers(draft: Draft, dbs: ManagedDatabase[], declared: ReadonlySet<string>): void {
  for (const orphan of findOrphans(draft, dbs)) {
    reportWentBack(draft, orphan);
    planOrphanPurge(draft, orphan);
  }
  const covered = new Set(dbs.flatMap(({ replicas }) => replicas.map(({ database }) => database)));
  for (const policy of draft.desired.policies.values()) {
    for (const standby of policy.standbys) planOrphanStandbys(draft, policy, standby, declared, covered);
  }
  const servers = answering(draft.observed);
  for (const server of servers) reportUnfedStandbys(draft, server, declared, covered);
  if (coversHousekeeping(draft.options)) planSnapshots(draft, dbs);
  for (const server of servers) planDamageNotes(draft, server);
  const isTidied = tidiedPaths(draft.desired, draft.observed, draft.options);
  for (const [name, store] of draft.observed.stores) {
    if (isTidied && isKnown(store) && isUsableStore(draft, name)) planStoreHousekeeping(draft, name, store, isTidied);
  }
  if (!coversHousekeeping(draft.options)) return;
  for (const server of servers) planLeftCopies(draft, server);
  for (const server of servers) planOldWaits(draft, server);
  for (const server of servers) planHistoryPurge(draft, server);
  planAccess(draft, dbs);
}

/** By `standbyKey`: every name that is declared for a standby, and those that are wanted twice. */
function standbyNames(draft: Draft, dbs: ManagedDatabase[]): { declared: Set<string>; contested: Set<string> } {
  const wanted = new Map<string, string>();
  const contested = new Set<string>();
  for (const { policy, name, source, key: db } of dbs) {
    for (const standby of source?.database.isSystem ? [] : policy.standbys) {
      const key = standbyKey(draft.observed, standby.server, standbyName(standby, name));
      if ((wanted.get(key) ?? db) !== db) contested.add(key);
      wanted.set(key, db);
    }
  }
  return { declared: new Set(wanted.keys()), contested };
}
