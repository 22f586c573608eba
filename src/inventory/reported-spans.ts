import { momentOf, startOf } from '../chain/backup-times.js';
import { findBases } from '../chain/find-bases.js';
import { recoverableSpans, type Span } from '../chain/recoverable-spans.js';
import { maxBy, unique } from '../common/collections.js';
import { SECOND } from '../common/units.js';
import { periodsNamed } from './descent/by-name.js';
import { isRestorable, type ManagedDatabase } from './managed-database.js';
import type { Backup } from './observed-state.js';

/**
 * The recoverable spans, without the time around each recovery fork. A log that crosses a fork accepts any stop time,
 * but does not say when the failover or restore happened, and until then the database held work that the log lacks. A
 * fork at the end of a tail-log backup lost no work, so it leaves no gap.
 */
export function reportedSpans(backups: readonly Backup[]): Span[] {
  const held = backups.filter(isRestorable);
  const whole = recoverableSpans(held);
  let spans = whole;
  for (const log of held) {
    if (log.forkPointLsn === null) continue;
    const before = held.filter((backup) => backup.recoveryForkId !== log.recoveryForkId && backup.start <= log.start);
    const last = maxBy(before, (backup) => backup.start);
    if (before.some((backup) => backup.isTail && backup.lastLsn === log.forkPointLsn && backup.start === last?.start))
      continue;
    // The database was certainly on the new fork by the time of its first backup there.
    const since = Math.min(
      ...held
        .filter((backup) => backup.recoveryForkId === log.recoveryForkId && backup.start <= log.start)
        .map(startOf),
    );
    spans = without(spans, last ? startOf(last) : Number.NEGATIVE_INFINITY, since);
  }
  if (spans === whole) return spans;
  // A full or differential still restores to its own moment, though the span that it started may be gone.
  const isCovered = (moment: number): boolean => spans.some(({ from, to }) => from - SECOND <= moment && moment <= to);
  const moments = unique(findBases(held).bases.map(({ top }) => momentOf(top))).filter((moment) => !isCovered(moment));
  return [...spans, ...moments.map((moment) => ({ from: moment, to: moment }))].sort((a, b) => a.from - b.from);
}

/**
 * A database's recoverable spans. `contested` are the parts in which another database had its name, so that a restore
 * by name would pick that one, and `byName` are the rest.
 */
export function spansOf(db: ManagedDatabase): { all: Span[]; byName: Span[]; contested: Span[] } {
  let all = reportedSpans([...db.backups, ...db.snapshots].filter((backup) => !db.misdated.has(backup)));
  const born = db.inherited?.size ? db.backups.find((backup) => !db.inherited?.has(backup)) : undefined;
  if (born) all = without(all, Number.NEGATIVE_INFINITY, startOf(born));
  const own = db.descent && db.namesakes.length > 0 ? periodsNamed(db.descent, db.name) : [];
  const others = db.namesakes.flatMap((other) => periodsNamed(other, db.name));
  const byName = minus(all, minus(others, own));
  return { all, byName, contested: minus(all, byName) };
}

function minus(spans: Span[], taken: Span[]): Span[] {
  return taken.reduce((left, { from, to }) => without(left, from - SECOND, to + SECOND), spans);
}

/** Takes out the moments strictly between `after` and `before`. */
function without(spans: Span[], after: number, before: number): Span[] {
  if (before <= after) return spans;
  return spans
    .flatMap(({ from, to }) => [
      { from, to: Math.min(to, after) },
      { from: Math.max(from, before), to },
    ])
    .filter(({ from, to }) => from <= to);
}
