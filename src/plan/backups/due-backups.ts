import { type BackupType, endOf, isBaseOf, type Lsn } from '../../chain/backup-set.js';
import { findBases } from '../../chain/find-bases.js';
import { followLogs, orderLogs } from '../../chain/follow-logs.js';
import { maxBy } from '../../common/collections.js';
import { formatDuration, SECOND } from '../../common/units.js';
import { reliesOnSnapshots } from '../../config/desired-state.js';
import { wentBackFrom } from '../../inventory/descent/family.js';
import { describeGap, describeLoss, TYPE_NAMES } from '../../inventory/describe.js';
import { intervalsOf } from '../../inventory/intervals.js';
import { type Instance, isRestorable, isUncertain, type ManagedDatabase } from '../../inventory/managed-database.js';
import type { Backup } from '../../inventory/observed-state.js';
import type { Action } from '../action.js';
import { actionId, type Draft, dueIn } from '../draft.js';
import { doubtAboutSnapshots, snapshotBases } from '../snapshots/snapshot-bases.js';
import { isInWindow } from '../time-window.js';

export interface Need {
  reason: string;
  urgency: number;
}

/** The backups to take. */
export type Needs = Partial<Record<BackupType, Need>>;

/** The urgency of a step that goes ahead of anything that is merely late. */
export const UNPROTECTED = 1e6;

/**
 * Where the next log backup starts, or null with no log chain. Replicas share one chain, so the highest LSN among them
 * counts.
 */
export function chainEndOf(db: ManagedDatabase): Lsn | null {
  if (db.source?.database.recoveryModel === 'simple') return null;
  return maxBy(db.replicas, ({ database }) => database.lastLogBackupLsn ?? 0n)?.database.lastLogBackupLsn ?? null;
}

export function canTakeDifferential({ policy, source }: ManagedDatabase): boolean {
  if (!source || policy.options.copyOnly || source.database.isSystem) return false;
  return source.database.differentialBaseLsn !== null && source.database.replica?.isPrimary !== false;
}

export function dueBackups(draft: Draft, db: ManagedDatabase, source: Instance): Needs {
  const intervals = intervalsOf(db);
  if (!intervals.full && !intervals.diff && !intervals.log) return {};
  const held = heldBackups(db);
  const bases = findBases(held).bases.map(({ top }) => top);
  const fulls = bases.filter((backup) => backup.type === 'full');
  // Differentials go on growing after a copy-only full, so it does not put off the next real one.
  const newestFull = newestOf(intervals.diff ? withoutCopyOnly(fulls) : fulls);
  const newestBase = newestOf([...(reliesOnSnapshots(db.policy) ? snapshotBases(db) : []), ...bases]);
  const logs = orderLogs(held);
  const byAge = (type: BackupType, time: number): Need | undefined => dueByAge(draft, db, type, intervals[type], time);

  const needs: Needs = {};
  const chainEnd = chainEndOf(db);
  if (!newestFull || !newestBase) needs.full = urgent(whyNoFull(db));
  else if (hasForkedSince(db, newestBase)) needs.full = urgent('the database was restored, and has no backup since');
  else {
    const { fullWindow } = db.policy.options;
    const full = byAge('full', newestFull.finish);
    const reached = (followLogs(logs, endOf(newestBase)).at(-1) ?? newestBase).lastLsn;
    let base = byAge('diff', newestBase.finish);
    if (intervals.log && chainEnd === null) base = urgent('there is no log chain, and this starts one');
    else if (intervals.log && chainEnd !== null && reached < chainEnd && !db.policy.options.copyOnly) {
      // Snapshots that cannot be listed may hold the base, and that is no reason for a large backup.
      const mayHaveBase = reliesOnSnapshots(db.policy) && doubtAboutSnapshots(draft, db.policy);
      if (!mayHaveBase) base = urgent(`later logs need a new base: ${whyNoLog(db, reached)}`);
    }
    if (full && (!fullWindow || isInWindow(fullWindow, db.now))) needs.full = full;
    // A full that is due makes the differential needless, unless fulls are failing. And if differentials are failing, a
    // full is taken in their place.
    const instead = base && newBase(db, source, base);
    if (instead?.diff && (!needs.full || hasFailed(draft, db, 'backup-full'))) needs.diff = instead.diff;
    if (instead && (instead.full || (needs.diff && hasFailed(draft, db, 'backup-differential'))))
      needs.full ??= instead.full ?? base;
  }

  if (intervals.log && chainEnd === null) {
    // A copy-only policy never starts a chain: nobody would be truncating the log.
    if (!db.policy.options.copyOnly) needs.log = urgent('the first log backup of the new chain');
    else if (newestFull && !byAge('full', newestFull.finish)) return {};
  } else if (intervals.log) {
    // A copy-only log frees no room in the log file, so it does not put off the next real one.
    const newest = maxBy(db.policy.options.copyOnly ? logs : withoutCopyOnly(logs), (log) => log.start);
    const log = newest ? byAge('log', newest.start) : urgent('no log backup yet');
    if (log) needs.log = log;
  }
  return needs;
}

/**
 * The backups that count in deciding what is due. One that merely cannot be read just now counts, so that it is not
 * taken again. A misdated one does not, as it proves no age and no moment can be found beyond it.
 */
function heldBackups(db: ManagedDatabase): Backup[] {
  return db.current.filter((backup) => (isRestorable(backup) || isUncertain(backup)) && !db.misdated.has(backup));
}

/** The backups of a read-only database all end at one LSN, and only their times tell them apart. */
function newestOf(backups: Backup[]): Backup | undefined {
  const end = maxBy(backups, (backup) => backup.lastLsn)?.lastLsn;
  return maxBy(
    backups.filter(({ lastLsn }) => lastLsn === end),
    (backup) => backup.finish,
  );
}

/** Leaves out the copy-only backups, unless there are no others. */
function withoutCopyOnly(backups: Backup[]): Backup[] {
  const regular = backups.filter((backup) => !backup.isCopyOnly);
  return regular.length > 0 ? regular : backups;
}

export function hasFailed({ observed }: Draft, { replicas }: ManagedDatabase, kind: Action['kind']): boolean {
  return replicas.some(({ server, database }) =>
    observed.findings.failed.has(actionId(kind, server.name, database.name)),
  );
}

const WRONG_CLOCK = "the server's clock was wrong when";

function whyNoLog(db: ManagedDatabase, lsn: Lsn): string {
  const isMisdated = [...db.misdated].some((log) => log.type === 'log' && log.firstLsn <= lsn && lsn < log.lastLsn);
  return isMisdated ? `${WRONG_CLOCK} an earlier one was taken` : describeGap(db, lsn);
}

function urgent(reason: string): Need {
  return { reason, urgency: UNPROTECTED };
}

export function takenKey(databaseKey: string, type: BackupType | 'snapshot' | 'reading'): string {
  return `${type}:${databaseKey}`;
}

/**
 * How long until a backup is due. It is due slightly early, or a job that runs every 15 minutes would find a 15-minute
 * log not quite due every other time.
 */
export function timeLeft(interval: number, age: number): number {
  return interval - Math.min(interval * 0.02, 30 * SECOND) - age;
}

function dueByAge(
  draft: Draft,
  db: ManagedDatabase,
  type: BackupType,
  interval: number | undefined,
  time: number,
): Need | undefined {
  if (interval === undefined) return undefined;
  const age = db.now - time;
  const left = timeLeft(interval, age);
  dueIn(draft, left);
  const taken = draft.options.taken?.get(takenKey(db.key, type));
  // A backup that this run has taken is not due again. The second of slack is because msdb may keep only whole seconds.
  if (left > 0 || (taken !== undefined && time >= taken - SECOND)) return undefined;
  const what = type === 'diff' ? 'full or differential' : TYPE_NAMES[type];
  return {
    reason: `the last ${what} backup is ${formatDuration(age)} old (limit ${formatDuration(interval)})`,
    urgency: age / interval,
  };
}

function whyNoFull(db: ManagedDatabase): string {
  const lost = db.current.findLast((backup) => backup.type === 'full' && !backup.isSnapshot);
  if (lost && db.misdated.has(lost)) return `${WRONG_CLOCK} the last full backup was taken`;
  if (lost) return `no full backup can be restored: ${describeLoss(lost)}`;
  const { descent } = db;
  if (descent && db.namesakes.some((earlier) => wentBackFrom(descent, earlier)))
    return 'the database went back to an older state, and has no full backup since';
  return db.backups.some((backup) => !backup.isSnapshot)
    ? 'the database was restored, and has no backup since'
    : 'no full backup yet';
}

/**
 * Whether the database was restored since `base`, and so needs a new full. A switchover's fork does not count: it comes
 * at the end of a tail-log backup, and loses nothing.
 */
function hasForkedSince(db: ManagedDatabase, base: Backup): boolean {
  if (base.recoveryForkId === db.lineage.forkId) return false;
  const tails = new Set(
    db.current
      .filter((backup) => backup.isTail && !db.policy.servers.includes(backup.origin ?? ''))
      .map((tail) => tail.lastLsn),
  );
  const forks = [...db.lineage.ancestors.values()].filter((lsn) => lsn >= base.lastLsn);
  return !tails.has(maxBy(forks, (lsn) => lsn) ?? -1n);
}

/**
 * Meets the need for a new base with a differential, or with a full if no differential can be taken or its base is
 * lost.
 */
function newBase(db: ManagedDatabase, source: Instance, need: Need): Needs {
  if (!canTakeDifferential(db)) return { full: need };
  const why = whyNoDifferential(db, source);
  if (!why) return { diff: need };
  return {
    full: { ...need, reason: `${need.reason}; a differential would be of no use without its base, and ${why}` },
  };
}

/** What is wrong with the full that the next differential would build on, if anything. */
export function whyNoDifferential(db: ManagedDatabase, { database }: Instance): string | undefined {
  const { differentialBaseGuid, differentialBaseLsn } = database;
  if (differentialBaseLsn === null) return 'there is none that is not copy-only';
  const future = { differentialBaseGuid, differentialBaseLsn, familyGuid: db.familyGuid ?? '' };
  if (heldBackups(db).some((full) => isBaseOf(full, future))) return undefined;
  const base = db.backups.findLast((full) => isBaseOf(full, future));
  if (!base) return 'it is in no store';
  return db.misdated.has(base) ? `${WRONG_CLOCK} that was taken` : describeLoss(base);
}
