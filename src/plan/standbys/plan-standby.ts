import { endOf, type RedoPoint } from '../../chain/backup-set.js';
import type { Route } from '../../chain/choose-route.js';
import { followLogs, orderLogs } from '../../chain/follow-logs.js';
import { maxBy } from '../../common/collections.js';
import { count, formatDuration, formatInstant, MINUTE } from '../../common/units.js';
import { describeBackup, describeForeign, isOwnBackup } from '../../inventory/describe.js';
import { intervalsOf } from '../../inventory/intervals.js';
import { type ManagedDatabase, takenBy } from '../../inventory/managed-database.js';
import type { Backup } from '../../inventory/observed-state.js';
import type { Action } from '../action.js';
import { predictTail } from '../backups/predict-backups.js';
import { type Draft, dueIn } from '../draft.js';
import { bringTo, planRestores, restoreObstacle, withLayoutFor } from '../restores/plan-restores.js';
import { planTail } from '../roles/plan-tail.js';
import { isInWindow } from '../time-window.js';
import type { Transfers } from '../transfers.js';
import { isReplaced } from './assess-standby.js';
import { planCheck } from './plan-check.js';
import { planMode } from './plan-mode.js';
import { reasonToWait, restorableOn, routeStandby, type StandbyState, whyStuck } from './route-standby.js';

export interface StandbyProgress {
  /** Everything on its way to being current, whether restored now or held back. */
  route: Backup[];
  /** Where it will stand after this plan. */
  after: RedoPoint | undefined;
}

/** Whether readers keep restores away just now. */
export function isLeftToReaders({ declared, database }: StandbyState, now: number): boolean {
  if (database?.state !== 'standby') return false;
  return (
    (!!declared.quietHours && isInWindow(declared.quietHours, now)) ||
    (declared.evictReadersAfter === 'never' && database.readers > 0)
  );
}

/**
 * The moment that a standby's data is from. An idle source's empty logs make that later, although they are never
 * restored.
 */
export function dataTimeOf(db: ManagedDatabase, { standing, database }: StandbyState): number | undefined {
  const lsn = standing.kind === 'follows' ? standing.point.lsn : null;
  const ending = db.current.filter((backup) => backup.lastLsn === lsn);
  const dated = ending.filter((backup) => !db.misdated.has(backup));
  return maxBy(dated.length > 0 ? dated : ending, (backup) => backup.start)?.start ?? database?.lastRestore?.dataTime;
}

export function planStandby(
  draft: Draft,
  db: ManagedDatabase,
  transfers: Transfers,
  observed: StandbyState,
  planned: Backup[],
): StandbyProgress {
  const route = routeStandby(draft, db, observed, planned);
  const standby = withLayoutFor(draft, observed, route.steps);
  const problem = restoreObstacle(db, standby, route.steps) ?? reasonToWait(draft, db, standby, route);
  if (problem) draft.problems.push(problem);
  else if (!route.reachesGoal || (route.steps.length === 0 && route.via === 'full'))
    reportDeadEnd(draft, db, standby, route);

  const isLeftAlone = isLeftToReaders(standby, db.now);
  // Replacing what exists is only worth it if that makes the standby current.
  const isPointless = route.via === 'full' && !route.reachesGoal && standby.database !== undefined && !!db.source;
  const backups = problem || isLeftAlone || isPointless ? [] : withinDelay(draft, db, standby, route);
  const dataTime = backups.at(-1)?.start ?? dataTimeOf(db, standby);
  const behind = db.now - (standby.database?.lastRestore?.dataTime ?? 0) - standby.declared.delay;
  const saving = backups.length > 0 ? planLastBackup(draft, db, transfers, standby, backups) : undefined;
  const restores = planRestores(draft, db, transfers, standby, {
    backups,
    reasonFor: (backup) => reasonFor(db, standby, route, backup),
    // A seed that was cut off is retried without REPLACE. SQL Server lets a full of the same family overwrite it
    // anyway, and still refuses any other.
    replace:
      standby.database !== undefined &&
      (standby.database.state !== 'restoring' ||
        standby.database.redoLsn !== null ||
        draft.observed.findings.brokenStandbys.has(standby.key)),
    urgency: behind / (intervalsOf(db).log ?? 15 * MINUTE),
  });
  const first = restores[0]?.step;
  if (first?.type === 'restore' && standby.standing.kind === 'seed') first.unlessSound = standby.standing.unlessSound;
  if (saving && first?.type === 'restore') {
    restores[0]?.dependsOn.push(saving.id);
    first.expect = {
      states: ['restoring', 'recovery-pending', 'suspect', 'emergency'],
      primaryFile: first.expect.primaryFile,
    };
  }
  if (!isLeftAlone && (restores.length > 0 || standby.standing.kind === 'follows')) {
    const mode = planMode(draft, db, standby, backups, restores);
    planCheck(draft, db, standby, backups, mode ?? restores.at(-1));
  }
  if (dataTime !== undefined) reportLag(draft, db, standby, dataTime);
  const last = backups.at(-1);
  return { route: route.steps, after: last && endOf(last) };
}

/** Saves the tail of a database that `--replace` is about to overwrite, once all that replaces it is at hand. */
function planLastBackup(
  draft: Draft,
  db: ManagedDatabase,
  transfers: Transfers,
  standby: StandbyState,
  backups: Backup[],
): Action | undefined {
  const { standing, server, database, store, key } = standby;
  if (standing.kind !== 'seed' || !standing.savesTail || !database || draft.options.tailBackup === false)
    return undefined;
  const tail = predictTail(draft, db, { server, database }, store);
  const awaited = backups.flatMap((backup) => bringTo(draft, db, transfers, standby, backup));
  return planTail(draft, db, tail, `${key} may hold work that no backup has, and is about to be overwritten`, awaited);
}

/**
 * The steps of a route that the standby's delay allows by now. A seed's full and differential are not held back, as a
 * new standby has nothing older to restore.
 */
function withinDelay(draft: Draft, db: ManagedDatabase, standby: StandbyState, planned: Route<Backup>): Backup[] {
  const { declared } = standby;
  if (declared.delay === 0) return planned.steps;
  const route = holdReseed(draft, db, standby, planned) ?? planned;
  const waitFor = (backup: Backup): number =>
    route.via === 'full' && backup.type !== 'log' ? 0 : takenBy(db, backup) + declared.delay - db.now;
  const held = route.steps.findIndex((backup) => waitFor(backup) > 0);
  if (held < 0) return route.steps;
  dueIn(draft, waitFor(route.steps[held] as Backup));
  return route.steps.slice(0, held);
}

/** How long a delayed standby that holds data must wait before this route may overwrite it. */
export function reseedWait(draft: Draft, db: ManagedDatabase, standby: StandbyState, route: Route<Backup>): number {
  const { declared, standing, database, server } = standby;
  const holdsData = standing.kind === 'follows' || (database?.state === 'standby' && standing.kind === 'seed');
  const base = route.via === 'full' ? route.steps.findLast(({ type }) => type !== 'log') : undefined;
  if (!base || !holdsData || declared.delay === 0 || isReplaced(draft, server, standby.name)) return 0;
  return Math.max(0, takenBy(db, base) + declared.delay - db.now);
}

/**
 * Holds back the reseed of a delayed standby, and gives a route of the logs that still fit. The delay is there to undo
 * a mistake, which a reseed would bring in at once.
 */
function holdReseed(
  draft: Draft,
  db: ManagedDatabase,
  standby: StandbyState,
  route: Route<Backup>,
): Route<Backup> | undefined {
  const wait = reseedWait(draft, db, standby, route);
  if (wait === 0) return undefined;
  dueIn(draft, wait);
  draft.problems.push({
    code: 'reseed-delayed',
    severity: 'warning',
    objective: `standby ${standby.key}`,
    server: standby.server.name,
    database: standby.name,
    message: `It has to be seeded again, as ${whyStuck(db, standby, route)}. To keep its delay of ${formatDuration(standby.declared.delay)}, that waits until ${formatInstant(db.now + wait)}.`,
    hint: `If nothing in it is needed, run reconcile --replace ${standby.key}`,
  });
  const { standing } = standby;
  const logs =
    standing.kind === 'follows' ? followLogs(orderLogs(restorableOn(draft, standby, db.current)), standing.point) : [];
  return { ...route, via: 'logs', steps: logs };
}

function reasonFor(db: ManagedDatabase, standby: StandbyState, route: Route<Backup>, backup: Backup): string {
  const what = backup.places.length === 0 && !isOwnBackup(backup) ? describeForeign(backup) : describeBackup(backup);
  const readers = backup === route.steps[0] && standby.database?.readers ? standby.database.readers : 0;
  const eviction =
    readers > 0 && standby.evictAfter !== undefined
      ? `; disconnects ${count(readers, 'session')} after ${formatDuration(standby.evictAfter)}`
      : '';
  if (backup.type === 'log' || (backup.type === 'diff' && route.via === 'full'))
    return `catch up with ${what}${eviction}`;
  const stuck = whyStuck(db, standby, route);
  if (backup.type === 'diff') return `${stuck}; ${what} fits the standby, so no full is needed${eviction}`;
  const noDifferential = standby.standing.kind === 'follows' ? '; no differential fits its base' : '';
  return `${stuck}${noDifferential}; seed from ${what}${eviction}`;
}

function reportDeadEnd(draft: Draft, db: ManagedDatabase, standby: StandbyState, route: Route<Backup>): void {
  const where = { severity: 'error', server: standby.server.name, database: standby.name } as const;
  const last = route.steps.at(-1);
  if (route.via === 'full' && !last) {
    const message = `There is no whole full backup of ${db.key} that ${standby.server.name} can reach.`;
    draft.problems.push({
      code: 'no-full-backup',
      ...where,
      message,
      hint: `Put a full backup, with all its stripes, in ${standby.store}.`,
    });
    return;
  }
  const why = whyStuck(
    db,
    { ...standby, standing: { kind: 'follows', point: { lsn: 0n, forkId: '' } } },
    { ...route, logsEnd: last?.lastLsn ?? route.logsEnd },
  );
  const hint = `Put the missing log, or a newer differential or full backup, in ${standby.store}.`;
  draft.problems.push({ code: 'log-gap', ...where, message: `It is behind, and ${why}.`, hint });
}

function reportLag(
  draft: Draft,
  db: ManagedDatabase,
  { declared, server, name }: StandbyState,
  dataTime: number,
): void {
  const lag = db.now - dataTime;
  if (declared.maxLag === undefined || lag <= declared.maxLag + declared.delay) return;
  draft.problems.push({
    code: 'standby-lag',
    severity: 'error',
    server: server.name,
    database: name,
    message: `Its data is ${formatDuration(lag)} old, and ${formatDuration(declared.maxLag + declared.delay)} is allowed.`,
    hint: 'Check that log backups arrive, and that quietHours and readers leave time to restore them.',
  });
}
