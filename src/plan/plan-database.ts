import type { Problem } from '../common/problem.js';
import { intervalsOf } from '../inventory/intervals.js';
import type { Instance, ManagedDatabase } from '../inventory/managed-database.js';
import { isPassive, standbyKey } from '../inventory/names.js';
import { type Backup, isKnown } from '../inventory/observed-state.js';
import { describeState } from '../sqlserver/catalog/read-catalog.js';
import { isUsableStore, optionProblems } from './backups/backup-settings.js';
import { dueBackups, hasFailed, type Needs, UNPROTECTED } from './backups/due-backups.js';
import { planBackups, planRecoveryModel, reportNoChain } from './backups/plan-backups.js';
import { predictBackups } from './backups/predict-backups.js';
import { reportFutureBackups } from './check-clocks.js';
import { type Draft, laneOf } from './draft.js';
import { reportFaults } from './file-problems.js';
import { planDrill } from './restores/plan-drill.js';
import { planCopies, planPurge } from './retention/plan-purge.js';
import { type PlannedWork, retentionByStore } from './retention/store-retention.js';
import { endsWithTail, planReadmission } from './roles/plan-readmission.js';
import { planSwitchover } from './roles/plan-switchover.js';
import { isLeftToReaders, planStandby } from './standbys/plan-standby.js';
import { needsOfStandby, routeStandby, type StandbyState, standbyState } from './standbys/route-standby.js';
import type { Transfers } from './transfers.js';
import { planReading } from './verifying/plan-reading.js';

/** Everything for one database. `contested` holds the standby names that two databases want. */
export function planDatabase(draft: Draft, db: ManagedDatabase, contested: ReadonlySet<string>): void {
  const { policy, source } = db;
  if (policy.suspend || !isUsableStore(draft, policy.store)) return;
  if (source && source.database.state !== 'online') {
    if (!isPassive(source.database) || !planSwitchover(draft, db, source)) draft.problems.push(notOnline(db, source));
    return;
  }
  const first = draft.actions.length;
  const workable = workableStandbys(draft, db, contested);
  // A standby in the middle of a restore shows no position, and would only be misread.
  const standbys = workable.filter(({ server, name }) => !draft.options.isBusy?.(laneOf('restore', server.name, name)));
  const planned = source ? planSource(draft, db, source, standbys) : [];
  const transfers: Transfers = new Map();
  const work: PlannedWork = { planned, standbys: new Map(), asIfApplied: false };
  // Copies are planned first, so that one read feeds a standby's store and an archive together.
  if (!draft.options.seedOnly && policy.copies.length + policy.options.mirrorTo.length > 0) {
    planCopies(draft, db, transfers, retentionByStore(draft, db, work));
  }
  for (const standby of standbys) work.standbys.set(standby.key, planStandby(draft, db, transfers, standby, planned));
  if (draft.options.seedOnly) return;

  const drilled = planDrill(draft, db, transfers, planned);
  const byStore = retentionByStore(draft, db, work);
  reportFaults(draft, db, byStore);
  reportFutureBackups(draft, db);
  // A drill or a running restore reads files that a purge beside it could take away. The purge comes straight after.
  const isInUse = drilled.length > 0 || standbys.length < workable.length;
  if (!isInUse || draft.options.foresee) planPurge(draft, db, byStore, work, draft.actions.slice(first));
  planReading(draft, db, draft.actions.slice(first));
}

function workableStandbys(draft: Draft, db: ManagedDatabase, contested: ReadonlySet<string>): StandbyState[] {
  if (db.source?.database.isSystem) return [];
  return db.policy.standbys.flatMap((declared) => {
    const server = draft.observed.servers.get(declared.server);
    if (!isKnown(server) || !isUsableStore(draft, declared.store)) return [];
    const standby = standbyState(draft, db, declared, server);
    if (contested.has(standbyKey(draft.observed, server.name, standby.name))) {
      const message = `More than one database, ${db.key} among them, is declared to have this standby. It is left alone.`;
      draft.problems.push({
        code: 'standby-conflict',
        severity: 'error',
        server: server.name,
        database: standby.name,
        message,
        hint: 'Give each standby a name of its own.',
      });
      return [];
    }
    if (standby.standing.kind === 'blocked') {
      draft.problems.push(standby.standing.problem);
      return [];
    }
    if (!draft.options.seedOnly) return [standby];
    const route = routeStandby(draft, db, standby, []);
    return route.via === 'full' || !route.reachesGoal ? [standby] : [];
  });
}

/** The backups that are due, and those that the standbys need besides. */
function planSource(draft: Draft, given: ManagedDatabase, source: Instance, standbys: StandbyState[]): Backup[] {
  if (given.replicas.some(({ server }) => optionProblems(draft, given.policy, server).blocking)) return [];
  const change = planReadmission(draft, given, source) ?? planRecoveryModel(draft, given, source);
  // If the change has failed, the database is backed up in the recovery model that it has.
  const isStuck = change && hasFailed(draft, given, change.kind);
  const db = isStuck ? { ...given, policy: { ...given.policy, recoveryModel: undefined } } : given;
  const prepared = isStuck ? undefined : change;
  let needs: Needs = draft.options.seedOnly ? {} : dueBackups(draft, db, source);
  if (intervalsOf(db).log && endsWithTail(db) && source.database.lastLogBackupLsn !== null) {
    needs.log ??= { reason: 'the first log backup since it became the source', urgency: UNPROTECTED };
  }
  for (const standby of standbys.filter((each) => !isLeftToReaders(each, db.now))) {
    needs = { ...needsOfStandby(draft, db, standby, predictBackups(draft, db, needs)), ...needs };
  }
  if (!needs.full) reportNoChain(draft, db, source);
  const planned = predictBackups(draft, db, needs);
  return planBackups(draft, db, planned, needs, prepared) ? planned : [];
}

function notOnline(db: ManagedDatabase, { server, database }: Instance): Problem {
  const where = { code: 'database-not-online', server: server.name, database: database.name };
  if (database.state === 'unreadable') {
    return {
      ...where,
      severity: 'error',
      message:
        'It shows as online, but the server cannot open it, so it cannot be backed up. Its backups and standbys are left alone.',
      hint: "Look in the server's error log for why it does not start, or for a session that has it locked.",
    };
  }
  // A pattern also meets other people's restores and standbys, which need no backup.
  const isHarmless = isPassive(database) && !db.isExpected;
  return {
    ...where,
    severity: isHarmless ? 'warning' : 'error',
    message: `It is ${describeState(database.state)}, so it cannot be backed up. Its backups and standbys are left alone.`,
    hint: 'Bring it online, or add it to except.',
  };
}
