import type { Lsn } from '../../chain/backup-set.js';
import { atOrPast, chooseRoute, lineOf, type Route } from '../../chain/choose-route.js';
import { type Position, positionAt, whenItFits } from '../../chain/position.js';
import { maxBy } from '../../common/collections.js';
import type { Problem } from '../../common/problem.js';
import { DAY, HOUR } from '../../common/units.js';
import { type Standby, standbyName } from '../../config/desired-state.js';
import { describeGap } from '../../inventory/describe.js';
import { intervalsOf } from '../../inventory/intervals.js';
import { isRestorable, isUncertain, type ManagedDatabase, storesOf } from '../../inventory/managed-database.js';
import { findDatabase } from '../../inventory/names.js';
import { type Backup, isKnown, type ObservedServer, targetKey } from '../../inventory/observed-state.js';
import { isUsableStore } from '../backups/backup-settings.js';
import { canTakeDifferential, chainEndOf, type Needs, takenKey, UNPROTECTED } from '../backups/due-backups.js';
import type { Draft } from '../draft.js';
import { layoutOn } from '../restores/place-files.js';
import { restoreObstacle, type Target } from '../restores/plan-restores.js';
import { snapshotBases } from '../snapshots/snapshot-bases.js';
import { accessTo } from '../transfers.js';
import { assessStandby, type Standing } from './assess-standby.js';

/** A declared standby on a server that answered. */
export interface StandbyState extends Target {
  declared: Standby;
  key: string;
  standing: Standing;
}

export function standbyState(
  draft: Draft,
  db: ManagedDatabase,
  declared: Standby,
  server: ObservedServer,
): StandbyState {
  const wanted = standbyName(declared, db.name);
  const database = findDatabase(server, wanted);
  const name = database?.name ?? wanted;
  return {
    declared,
    key: targetKey(server.name, name),
    standing: assessStandby(draft, db, server, database),
    server,
    name,
    database,
    store: declared.store,
    layout: layoutOn(server, name, database, 'standby', declared),
    evictAfter: declared.evictReadersAfter === 'never' ? undefined : declared.evictReadersAfter,
    continueAfterError: declared.continueAfterError,
  };
}

function positionOf({ standing, database }: Pick<StandbyState, 'standing' | 'database'>): Position | undefined {
  return standing.kind === 'follows' && database ? positionAt(standing.point, database) : undefined;
}

/**
 * The backups that a target can read and that end after `after`. Fulls are kept however old, in case it has to be
 * seeded again.
 */
export function restorableOn(draft: Draft, target: Target, backups: Backup[], after: Lsn = -1n): Backup[] {
  return backups.filter(
    (backup) => (backup.lastLsn > after || backup.type === 'full') && accessTo(draft, backup, target),
  );
}

export function routeStandby(
  draft: Draft,
  db: ManagedDatabase,
  standby: StandbyState,
  planned: Backup[],
): Route<Backup> {
  const from = positionOf(standby);
  const all = [...db.current, ...planned];
  // No differential builds on a snapshot, so only logs can keep such a seed current.
  const seeds = intervalsOf(db).log ? snapshotBases(db) : [];
  const { delay } = standby.declared;
  // Logs from before the standby's position are left out. A seed from an old full would need them, but would meet the
  // same gap as the standby.
  const reachable = restorableOn(draft, standby, [...seeds, ...all], from?.lsn);
  // A full that a wrong clock dated too early would seem old enough for the delay.
  const isDated = (backup: Backup): boolean => backup.type !== 'full' || !db.misdated.has(backup);
  const hasChoice = delay > 0 && reachable.some((backup) => backup.type === 'full' && isDated(backup));
  const usable = hasChoice ? reachable.filter(isDated) : reachable;
  const isRefused = (diff: Backup): boolean =>
    draft.observed.findings.refused.has(`${standby.key}\0${diff.backupSetGuid}`);
  return chooseRoute(lineOf(usable), {
    from,
    isEnough: atOrPast(goalOf(db, all)),
    standby: { notAfter: delay > 0 ? db.now - delay : undefined, isRefused },
  });
}

/**
 * The LSN at which a standby is current: the end of the last log while logs are shipped, and otherwise of the newest
 * full or differential.
 */
function goalOf(db: ManagedDatabase, backups: Backup[]): Lsn {
  const end = (some: Backup[]): Lsn => maxBy(some, (backup) => backup.lastLsn)?.lastLsn ?? 0n;
  const logs = backups.filter((backup) => backup.type === 'log' && (!backup.isCopyOnly || isRestorable(backup)));
  const chainEnd = chainEndOf(db) ?? 0n;
  const logsEnd = end(logs) > chainEnd ? end(logs) : chainEnd;
  if (intervalsOf(db).log && logsEnd > 0n) return logsEnd;
  const held = backups.filter(isRestorable);
  const newest = maxBy(held, (backup) => backup.lastLsn);
  const newestLog = maxBy(
    held.filter((backup) => backup.type === 'log'),
    (log) => log.lastLsn,
  );
  const isSimple = db.source ? chainEnd === 0n : newest?.header?.isSimpleRecovery;
  // Another tool's logs are taken to have stopped when a full or differential comes a day after the last of them.
  return newest && newestLog && !isSimple && newest.finish - newestLog.finish < DAY ? logsEnd : (newest?.lastLsn ?? 0n);
}

/** Why a standby must wait, if it must. Nothing is taken or restored for it then, beyond the logs that fit. */
export function reasonToWait(
  draft: Draft,
  db: ManagedDatabase,
  standby: StandbyState,
  route: Route<Backup>,
): Problem | undefined {
  if (route.via === 'logs' && route.reachesGoal) return undefined;
  const where = { server: standby.server.name, database: standby.name };
  const doubt = standby.database && doubtAbout(draft, db, route.logsEnd);
  if (doubt) {
    const message = `It cannot go on from LSN ${route.logsEnd} yet, and is not seeded again while ${doubt}.`;
    return {
      code: 'standby-waiting',
      severity: 'error',
      ...where,
      message,
      hint: 'Make the file or store readable, or remove the file if it is lost.',
    };
  }
  const needsFull = route.via === 'full' || (!route.reachesGoal && !newDifferentialFits(draft, db, standby, route));
  const isAllowed = standby.declared.seeding === 'auto' || draft.options.seedOnly;
  if (!needsFull || isAllowed) return undefined;
  const message = `It needs a full restore, as ${whyStuck(db, standby, route)}, but declares seeding: never.`;
  return {
    code: 'seed-needed',
    severity: 'error',
    ...where,
    message,
    hint: 'Run reconcile --seed-only when it suits.',
  };
}

/** Something that could not be read, and may hold the log that is missing. */
function doubtAbout(draft: Draft, db: ManagedDatabase, lsn: Lsn): string | undefined {
  const stores = storesOf(db.policy);
  const away = stores.find((store) => !isUsableStore(draft, store));
  if (away) return `the store ${away} cannot be read`;
  const unread = db.current.find((backup) => backup.lastLsn > lsn && isUncertain(backup));
  if (unread) return `${unread.places[0]?.files[0]?.path ?? unread.deviceName} cannot be read`;
  // With a source, msdb says what each file holds. Without one, any unread file may be the next log.
  const store = db.source ? undefined : draft.observed.stores.get(db.policy.store);
  const isFresh = (modified: number | null): boolean => modified === null || db.now - modified < HOUR;
  const stray =
    isKnown(store) &&
    store.strays.find(({ kind, file }) => kind === 'unknown' || (kind === 'unfinished' && isFresh(file.modified)));
  return stray ? `${stray.file.path} cannot be read` : undefined;
}

export function whyStuck(db: ManagedDatabase, standby: StandbyState, route: Route<Backup>): string {
  if (standby.standing.kind === 'seed') return standby.standing.why;
  const shipsLogs =
    intervalsOf(db).log || db.current.some((backup) => backup.type === 'log' && backup.lastLsn > route.logsEnd);
  return shipsLogs
    ? `logs cannot bring it up to date: ${describeGap(db, route.logsEnd)}`
    : 'there are no log backups to ship';
}

function newDifferentialFits(draft: Draft, db: ManagedDatabase, standby: StandbyState, route: Route<Backup>): boolean {
  const from = positionOf(standby);
  const wasRefused = [...draft.observed.findings.refused].some((entry) => entry.startsWith(`${standby.key}\0`));
  return (
    !!from &&
    !!db.source &&
    !wasRefused &&
    canTakeDifferential(db) &&
    !!whenItFits(db.source.database, from, route.logsEnd)
  );
}

/** The backups that a standby needs beyond those that are due anyway. */
export function needsOfStandby(draft: Draft, db: ManagedDatabase, standby: StandbyState, planned: Backup[]): Needs {
  const route = routeStandby(draft, db, standby, planned);
  if (reasonToWait(draft, db, standby, route) || restoreObstacle(db, standby, route.steps)) return {};
  const need = (what: string): { reason: string; urgency: number } => ({
    reason: `${what} ${standby.key}`,
    urgency: UNPROTECTED,
  });
  // A new differential is cheaper than restoring even a full that exists.
  if (
    route.via !== 'differential' &&
    !(route.via === 'logs' && route.reachesGoal) &&
    newDifferentialFits(draft, db, standby, route)
  ) {
    return { diff: need('to bridge the gap of') };
  }
  if (!route.reachesGoal) return { full: need('no existing backups can seed') };
  const endsFresh = route.via === 'logs' || route.steps.some((step) => step.plannedBy);
  const isUnderWay =
    draft.options.taken?.has(takenKey(db.key, 'log')) ||
    (standby.database?.state === 'restoring' && !standby.database.redoLsn);
  if (endsFresh || isUnderWay || standby.declared.delay > 0 || !intervalsOf(db).log || chainEndOf(db) === null)
    return {};
  return { log: need('to finish catching up') };
}
