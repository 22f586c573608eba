import { endOf } from '../../chain/backup-set.js';
import { maxBy } from '../../common/collections.js';
import { describeBackup, describeGap, isOwnBackup } from '../../inventory/describe.js';
import { inventoryOf } from '../../inventory/estate-inventory.js';
import { backupsAlong, familyOf, redoPointOf, restoredTo, traceLineage } from '../../inventory/lineage.js';
import { type Instance, isBehindOn, type ManagedDatabase } from '../../inventory/managed-database.js';
import { isPassive } from '../../inventory/names.js';
import { type Backup, isKnown } from '../../inventory/observed-state.js';
import type { Action, RemoteExpectation } from '../action.js';
import { UNPROTECTED } from '../backups/due-backups.js';
import { type PlannedBackup, predictTail } from '../backups/predict-backups.js';
import { addAction, type Draft, idsOf } from '../draft.js';
import { planRecovery, promotionTarget, routeToEnd } from '../restores/plan-promotion.js';
import { PASSIVE, planRestores, restoreObstacle } from '../restores/plan-restores.js';
import { type StandbyState, standbyState } from '../standbys/route-standby.js';
import type { Transfers } from '../transfers.js';
import { planTail } from './plan-tail.js';

// A switchover has no state of its own. Each stage shows in the catalogs, so a run that was cut off goes on from there:
//   1. The declared source is passive and a declared standby is writable: take that one's tail, which makes it passive.
//   2. Both are passive, and the old source stands at the end of its tail: catch up, then recover the new source.
//   3. The new source is writable, and the old one is an ordinary standby.

/** For a declared source that is restoring or in standby. Gives false if no switchover explains that. */
export function planSwitchover(draft: Draft, given: ManagedDatabase, source: Instance): boolean {
  const point = redoPointOf(source.database);
  const servers = given.policy.standbys.map((declared) => ({
    declared,
    server: draft.observed.servers.get(declared.server),
  }));
  const peers = servers.flatMap(({ declared, server }) =>
    isKnown(server) ? [standbyState(draft, given, declared, server)] : [],
  );
  const related = peers.filter(({ database }) => database && familyOf(database) === given.familyGuid);
  const writable = related.filter(({ database }) => database?.state === 'online');
  const instances = [source, ...related.flatMap(({ server, database }) => (database ? [{ server, database }] : []))];
  const tail = maxBy(
    given.backups.filter((backup) => backup.isTail && instances.some((each) => standsAtTail(each, backup))),
    (backup) => backup.finish,
  );
  const [old] = writable;
  if (!point || (!old && !tail)) return false;
  // This is no switchover if the source was closed by its own tail-log backup, and either has no standbys or someone
  // took that by hand.
  if (!old && tail?.origin === source.server.name && (servers.length === 0 || !isOwnBackup(tail))) return false;

  const where = { severity: 'error', server: source.server.name, database: source.database.name } as const;
  const refuse = (why: string, hint: string): true => {
    draft.problems.push({
      code: 'switchover-blocked',
      ...where,
      message: `It is declared the source, but cannot take over: ${why}.`,
      hint,
    });
    return true;
  };
  if (peers.length < servers.length)
    return refuse(
      'a standby server cannot be reached, and may hold a writable copy',
      'Bring that server back, or remove its standby from the policy.',
    );
  if (writable.length > 1)
    return refuse(
      `${writable.map((peer) => peer.key).join(' and ')} are both writable`,
      'Decide which is right, and drop or rename the other.',
    );
  const unclear = related.find(({ database }) => database && database.state !== 'online' && !isPassive(database));
  if (unclear)
    return refuse(`${unclear.key} is ${unclear.database?.state}`, 'Bring it online, or use failover if it is lost.');
  if (old?.database?.recoveryModel === 'simple') {
    const hint = 'Swap the YAML back, switch it to FULL recovery, and reconcile until the standby is current.';
    return refuse(`${old.key} is in SIMPLE recovery, so it has no log chain`, hint);
  }
  if (old?.database?.lastLogBackupLsn === null)
    return refuse(`${old.key} has no log chain`, 'Swap the YAML back, and reconcile until the standby is current.');

  // From here on, the history that counts is the old source's.
  const oldSource = old?.database && { server: old.server, database: old.database };
  const descent = (oldSource && inventoryOf(draft).identify(oldSource.database)) ?? given.descent;
  const backups = descent === given.descent ? given.backups : (descent?.backups ?? []);
  const lineage = traceLineage(
    oldSource?.database.forkId ?? (tail as Backup).recoveryForkId,
    backups,
    oldSource?.database.parentFork,
  );
  const current = backupsAlong(lineage, backups);
  const db: ManagedDatabase = { ...given, descent, backups, lineage, current, source: oldSource ?? null };
  const last = old && oldSource ? predictTail(draft, db, oldSource, old.store) : (tail as Backup);
  const target = promotionTarget(source, given.policy.store);
  const route = routeToEnd(draft, target, point, [...current, ...(last.plannedBy ? [last] : [])], last.lastLsn);
  if (!isBehindOn(db, restoredTo(source.database) ?? point))
    return refuse('it has diverged from the old source', 'Swap the YAML back, and seed it again with --replace.');
  if (!route.reachesGoal || route.via === 'full')
    return refuse(describeGap(db, route.logsEnd), 'Swap the YAML back, and reconcile until the standby is current.');
  const obstacle = restoreObstacle(db, target, route.steps);
  if (obstacle) return refuse(obstacle.message.replace(/\.$/, ''), obstacle.hint);
  if (oldSource && oldSource.server.info.major < source.server.info.major) {
    const message = `Recovery upgrades it to a newer version, so ${old?.key} will not be able to follow it.`;
    draft.problems.push({
      code: 'switchover-one-way',
      ...where,
      severity: 'warning',
      message,
      hint: `Upgrade ${oldSource.server.name} to ship logs back.`,
    });
  }

  if (!draft.options.allowSwitchover) {
    const message = old
      ? `The YAML makes it the source in place of ${old.key}.`
      : 'A switchover to it is half done, and no copy is writable.';
    // A dry run is for review: there the switchover is a change to approve, and nothing has failed.
    draft.problems.push({
      code: 'switchover-pending',
      ...where,
      severity: draft.options.foresee && old ? 'warning' : 'error',
      message,
      hint: 'Run reconcile --allow-switchover, or swap the YAML back.',
    });
    if (!draft.options.foresee) return true;
  }
  const transfers: Transfers = new Map();
  const catchUp = (backups: Backup[]): Action[] =>
    planRestores(draft, db, transfers, target, {
      backups,
      reasonFor: (backup) => `catch up with ${describeBackup(backup)} before taking over`,
      replace: false,
      urgency: UNPROTECTED,
    });
  // What exists is restored first, so that the outage lasts only as long as the tail takes.
  const restores = catchUp(route.steps.filter((backup) => !backup.plannedBy));
  if (old && last.plannedBy) {
    planTail(draft, db, last as PlannedBackup, `${db.key} takes over`, idsOf(restores.at(-1)));
    restores.push(...catchUp([last]));
  }
  const others = related.map(
    ({ server, name }): RemoteExpectation => ({ server: server.name, database: name, ...PASSIVE }),
  );
  const recovery = planRecovery(
    draft,
    db,
    target,
    'every copy has stopped, and this one has all their log',
    restores.at(-1),
    { alsoExpect: others, end: endOf(last) },
  );
  recovery.provisional = !!old;
  if (old) foreseeShipping(draft, db, source, old, recovery);
  return true;
}

function standsAtTail({ server, database }: Instance, tail: Backup): boolean {
  const point = redoPointOf(database);
  return (
    tail.origin === server.name &&
    isPassive(database) &&
    point?.lsn === tail.lastLsn &&
    point.forkId === tail.recoveryForkId
  );
}

/**
 * Adds the first log backup and restore in the new direction, as provisional steps. The run plans the real ones once
 * the new source is writable.
 */
function foreseeShipping(
  draft: Draft,
  db: ManagedDatabase,
  source: Instance,
  old: StandbyState,
  recovery: Action,
): void {
  const common = { databaseKey: db.key, provisional: true, step: { type: 'statement', sql: '' } } as const;
  const log = addAction(draft, {
    kind: 'backup-log',
    server: source.server.name,
    database: source.database.name,
    ...common,
    reason: 'the new source goes on with the same log chain',
    dependsOn: [recovery.id],
  });
  const restore = addAction(draft, {
    kind: 'restore-log',
    about: 'new-log',
    server: old.server.name,
    database: old.name,
    ...common,
    reason: 'the old source follows as a standby, with no reseed',
    dependsOn: [log.id],
  });
  if (old.declared.mode !== 'standby') return;
  const where = { server: old.server.name, database: old.name, ...common };
  addAction(draft, {
    kind: 'set-standby',
    ...where,
    reason: 'the standby is declared readable',
    dependsOn: [restore.id],
  });
}
