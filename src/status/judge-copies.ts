import { maxBy } from '../common/collections.js';
import { count, DAY, formatInstant, HOUR } from '../common/units.js';
import { intervalsOf } from '../inventory/intervals.js';
import { goodPlace, heldPlace, type ManagedDatabase, storesOf, takenBy } from '../inventory/managed-database.js';
import { type Backup, countBackups } from '../inventory/observed-state.js';
import { reportedSpans } from '../inventory/reported-spans.js';
import { isUsableStore } from '../plan/backups/backup-settings.js';
import type { Draft } from '../plan/draft.js';
import { nothingPlanned, retentionByStore, type StoreRetention } from '../plan/retention/store-retention.js';
import { describeFirst, describeHoles, holesIn } from './judge-window.js';
import { notKnown, type Objective, objective } from './objective.js';

/** Judges that each copy and mirror holds what it should, and got it in time. */
export function judgeCopies(draft: Draft, db: ManagedDatabase): Objective[] {
  if (storesOf(db.policy).length === 1) return [];
  return retentionByStore(draft, db, nothingPlanned())
    .slice(1)
    .map((inStore) => judgeCopy(draft, db, inStore));
}

function judgeCopy(draft: Draft, db: ManagedDatabase, { store, lacking, retention }: StoreRetention): Objective {
  const { policy, now } = db;
  const unread = [store, policy.store].find((name) => !isUsableStore(draft, name));
  if (unread) return notKnown('copy', `the copy in ${store} cannot be checked, as ${unread} cannot be read`, store);
  const declared = policy.copies.find((copy) => copy.store === store);
  const common = { kind: 'copy', target: store, risksNewData: true } as const;
  const missed = (evidence: string, more: Partial<Objective> = {}): Objective =>
    objective({ ...common, verdict: 'missed', evidence: `the copy in ${store} ${evidence}`, ...more });

  const isTaken = (type: Backup['type']): boolean => declared?.types.includes(type) ?? true;
  const dueAt = (backup: Backup): number => takenBy(db, backup) + (declared?.maxLag ?? usualLag(db, backup));
  const first = maxBy(lacking, (backup) => -dueAt(backup));
  if (first && dueAt(first) < now) {
    const since = maxBy(lacking, (backup) => -backup.finish) as Backup;
    return missed(`lacks ${count(countBackups(lacking), 'backup')}, the oldest from ${formatInstant(since.start)}`);
  }
  const held = db.current.filter((backup) => goodPlace(backup, store) && !db.misdated.has(backup));
  if (isTaken('full') && !held.some(({ type }) => type === 'full')) {
    const isArchived = db.current.some(
      (backup) => backup.type === 'full' && !goodPlace(backup, store) && heldPlace(backup, store),
    );
    return missed(isArchived ? 'holds no full backup outside an archive tier' : 'holds no full backup');
  }
  if (held.length === 0 && first) return missed('holds nothing yet');

  // A copy with a longer window than the policy's is checked for holes in the older part. No other store has those
  // backups, so `lacking` cannot show their loss.
  const isLonger =
    retention && retention.recoveryWindow > (policy.retention?.recoveryWindow ?? Number.POSITIVE_INFINITY);
  if (isLonger && isTaken('full') && isTaken('log')) {
    const spans = reportedSpans(db.backups.filter((backup) => !db.misdated.has(backup)));
    const before = now - (policy.retention?.recoveryWindow ?? 0);
    const owed = Math.max(now - retention.recoveryWindow, spans.find(({ from, to }) => from < to)?.from ?? now);
    const holes = holesIn(db, spans, owed).filter(({ from }) => from < before);
    if (holes.length > 0)
      return missed(`cannot restore ${describeHoles(holes)} of its window: ${describeFirst(holes)}`, {
        risksNewData: false,
      });
  }
  const newest = maxBy(held, (backup) => backup.finish)?.finish ?? null;
  const state = first
    ? `is still to get ${count(countBackups(lacking), 'new backup')}`
    : 'has every backup that it should';
  return objective({
    ...common,
    verdict: 'met',
    evidence: `the copy in ${store} ${state}`,
    evidenceAt: newest,
    metUntil: first ? dueAt(first) : null,
  });
}

/**
 * How long a backup may take to reach a copy with no `maxLag`: its own interval, but at least an hour, and for a full
 * or differential at most a day.
 */
function usualLag(db: ManagedDatabase, { type }: Backup): number {
  const interval = intervalsOf(db)[type];
  return type === 'log' ? Math.max(HOUR, interval ?? 0) : Math.max(HOUR, Math.min(DAY, interval ?? DAY));
}
