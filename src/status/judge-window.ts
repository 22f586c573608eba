import { clearOf, startOf } from '../chain/backup-times.js';
import type { Span } from '../chain/recoverable-spans.js';
import { sumBy } from '../common/collections.js';
import { count, DAY, formatDuration, formatInstant, HOUR } from '../common/units.js';
import { standbyName } from '../config/desired-state.js';
import { isOwnBackup } from '../inventory/describe.js';
import { inventoryOf } from '../inventory/estate-inventory.js';
import { fullInterval, intervalsOf } from '../inventory/intervals.js';
import { isRestorable, type ManagedDatabase } from '../inventory/managed-database.js';
import { findDatabase } from '../inventory/names.js';
import { type Backup, isKnown } from '../inventory/observed-state.js';
import { endOfExcuse, skipsLogs } from '../inventory/simple-recovery.js';
import type { Draft } from '../plan/draft.js';
import { whatIsUnread } from './judge-backups.js';
import { notKnown, type Objective, objective } from './objective.js';

/** Whether every moment of the recovery window can be restored, as far back as the database has been looked after. */
export function judgeWindow(draft: Draft, db: ManagedDatabase, spans: readonly Span[]): Objective[] {
  const window = db.policy.retention?.recoveryWindow;
  if (window === undefined || spans.length === 0) return [];
  const from = Math.max(db.now - window, firstOwed(draft, db, spans));
  const holes = holesIn(db, spans, from);
  const [first] = holes;
  if (!first) {
    const since = from > db.now - window ? `since ${formatInstant(from)}, as it is younger than its` : 'in its';
    const evidence = `it can be restored to ${skipsLogs(db) ? 'each backup' : 'the moments'} ${since} recovery window of ${formatDuration(window)}`;
    return [objective({ kind: 'recovery-window', verdict: 'met', evidence })];
  }
  const unread = whatIsUnread(draft, db);
  if (unread) return [notKnown('recovery-window', `its recovery window cannot be checked, as ${unread}`)];
  const evidence = `${describeHoles(holes)} of its recovery window of ${formatDuration(window)} cannot be restored: ${describeFirst(holes)}`;
  return [objective({ kind: 'recovery-window', verdict: 'missed', evidence })];
}

export function describeHoles(holes: readonly Span[]): string {
  return formatDuration(sumBy(holes, ({ from, to }) => to - from));
}

export function describeFirst([first, ...more]: readonly Span[]): string {
  const others = more.length > 0 ? `, and ${count(more.length, 'more period')}` : '';
  return `${formatInstant(first?.from ?? 0)} to ${formatInstant(first?.to ?? 0)}${others}`;
}

/** The periods since `from` that no span covers, and that are longer than the policy lets work go unsaved. */
export function holesIn(db: ManagedDatabase, spans: readonly Span[], from: number): Span[] {
  const { log, diff } = intervalsOf(db);
  const hasLogs = db.source ? !!log && !db.policy.options.copyOnly : db.current.some(({ type }) => type === 'log');
  // Without logs, only the backups' own moments can be restored. A gap is then a hole only beyond two intervals, so
  // that one late backup is none.
  const allowed = (withLogs: boolean): number => (withLogs ? (log ?? HOUR) : 2 * (diff ?? fullInterval(db)));
  const logsFrom = endOfExcuse(db)?.start ?? Number.NEGATIVE_INFINITY;
  const holes: Span[] = [];
  let reached = from;
  for (const span of spans) {
    const hole = { from: reached, to: span.from };
    if (hole.to - hole.from > allowed(hasLogs && hole.from >= logsFrom) && !isChangeOfFork(db, hole)) holes.push(hole);
    reached = Math.max(reached, span.to);
  }
  return holes;
}

/**
 * Whether a hole is only the time around a restore or a failover. Nothing records when the new fork began, so those
 * moments cannot be restored although no backup is missing.
 */
function isChangeOfFork({ backups, lineage }: ManagedDatabase, { from, to }: Span): boolean {
  // A snapshot, or a full that someone took to a place of their own, has no file in a store and leaves no hole.
  const before = backups.findLast(
    (backup) => startOf(backup) <= from && (backup.type === 'log' || isRestorable(backup)),
  );
  const after = backups.find((backup) => startOf(backup) > from);
  if (!before || !after || before.recoveryForkId === after.recoveryForkId || to > clearOf(after) + HOUR) return false;
  const leftAt = after.forkPointLsn ?? lineage.ancestors.get(before.recoveryForkId);
  return isRestorable(before) && leftAt !== undefined && leftAt <= before.lastLsn;
}

/**
 * The earliest moment that the recovery window has to cover. Older backups may have been lost, so this is the oldest
 * known backup only if that is provably the first. Otherwise it is when the database was created.
 */
function firstOwed(draft: Draft, db: ManagedDatabase, [span]: readonly Span[]): number {
  const isOwn = (backup: Backup): boolean => (db.source ? isOwnBackup(backup) : !db.inherited?.has(backup));
  const own = db.backups.filter((backup) => isOwn(backup) && !db.misdated.has(backup));
  const full = own.find((backup) => backup.type === 'full');
  if (full && isFirstFull(draft, db, full, isOwn)) {
    // Logs from before that full count if another tool's full makes them restorable.
    const began = (own[0] as Backup).finish;
    return span && span.from <= began ? began : Math.min(full.finish, began + DAY);
  }
  if (own[0] && goesOnFromInherited(db, own[0])) return own[0].finish;
  const standbys = db.policy.standbys.flatMap((declared) => {
    const server = draft.observed.servers.get(declared.server);
    return (isKnown(server) && findDatabase(server, standbyName(declared, db.name))) || [];
  });
  const made = (db.source ? [db.source.database] : standbys).map((database) => database.createdAt);
  return Math.min(own[0]?.finish ?? db.now, ...made);
}

/** A copy, or a database that went back, can start with a log. It is provably its first if it joins its original's backups. */
function goesOnFromInherited({ inherited = new Set() }: ManagedDatabase, { type, firstLsn }: Backup): boolean {
  return type === 'log' && [...inherited].some(({ lastLsn }) => firstLsn <= lastLsn);
}

/**
 * Whether no full of our own came before this one. Each full names the previous one, so that must be none at all,
 * another tool's, or one of the database that this was made from.
 */
function isFirstFull(draft: Draft, db: ManagedDatabase, full: Backup, isOwn: (backup: Backup) => boolean): boolean {
  const { databaseBackupLsn } = full;
  if (databaseBackupLsn === 0n && !full.isCopyOnly) return true;
  const isNamed = (backup: Backup): boolean => backup.type === 'full' && backup.checkpointLsn === databaseBackupLsn;
  return inventoryOf(draft)
    .family(db.familyGuid)
    .some((each) => each.backups.some((backup) => isNamed(backup) && (each !== db.descent || !isOwn(backup))));
}
