import { maxBy } from '../../common/collections.js';
import { count, DAY, formatDuration, formatInstant } from '../../common/units.js';
import { type Retention, reliesOnSnapshots } from '../../config/desired-state.js';
import { fullInterval } from '../../inventory/intervals.js';
import { isRestorable, type ManagedDatabase } from '../../inventory/managed-database.js';
import { type Backup, countBackups, type ObservedServer } from '../../inventory/observed-state.js';
import { noteKey } from '../../sqlserver/notes.js';
import type { Action } from '../action.js';
import type { Draft } from '../draft.js';
import { noteKeeper, waitLeft } from './grace.js';
import { periodicFulls } from './keep-reasons.js';

/** A stretch of time that a purge would make unrecoverable. */
export interface Purge {
  server: ObservedServer;
  owner: Pick<Action, 'database' | 'databaseKey'>;
  /** The note's key. */
  key: string;
  from: number;
  to: number;
  /** The usual time between full backups, which is how much a routine purge removes. */
  interval: number;
  /** `12 backups in nas` */
  what: string;
  /** Where to report it. */
  where: { server: string; database?: string };
}

export function isUnusual({ from, to, interval }: Purge): boolean {
  // A full is taken a little after it falls due, so two routine steps come to slightly more than two intervals.
  return to - from > 2.05 * interval;
}

/**
 * Whether an unusual purge may go ahead: a shortened window, a typo, a clock that jumped or a long outage. It is
 * announced, and waits a day unless someone has approved it.
 */
export function mayGoAhead(draft: Draft, purge: Purge): { isAllowed: boolean; noting?: Action | undefined } {
  const { server, key, owner, from, to, interval, what, where } = purge;
  const { allowPurge, isReviewed } = draft.options;
  if (allowPurge) return { isAllowed: true };
  const wait = { key, owner, lasts: DAY, what: 'an unusual purge', reach: { to, leeway: interval + DAY } };
  const { left, noting } = isReviewed ? { left: 0, noting: undefined } : waitLeft(draft, server, wait);
  const fate = isReviewed
    ? 'Applying the saved plan does this at once.'
    : left > 0
      ? `It waits until ${formatInstant(server.info.now + left)}.`
      : 'It has waited a day, and goes ahead.';
  draft.problems.push({
    code: 'unusual-purge',
    severity: 'warning',
    ...where,
    message: `Retention would delete ${what} at once, and with them ${formatDuration(to - from)} that can be restored, from ${formatInstant(from)} on. ${fate}`,
    hint: "If that is not meant, correct the retention or the server's clock. To go ahead now, run reconcile --allow-purge",
  });
  return { isAllowed: left === 0, noting };
}

export function purgeKey(db: ManagedDatabase, store: string): string {
  return noteKey('purge', db.policy.name, db.key, store);
}

/**
 * The longest period that could no longer be restored if `expired` were deleted from a store and `kept` stayed.
 * Undefined if none is lost, or if no server can keep the note of a wait.
 */
export function purgeOf(
  draft: Draft,
  db: ManagedDatabase,
  { store, retention }: { store: string; retention: Retention },
  expired: Backup[],
  kept: Backup[],
): Purge | undefined {
  const server = noteKeeper(draft, db);
  const interval = fullInterval(db);
  // A weekly, monthly or yearly full that was still kept two intervals ago is expiring on schedule. It does not count
  // as a loss, however old it is.
  const fulls = [...kept, ...expired].filter(({ type }) => type === 'full').sort((a, b) => a.finish - b.finish);
  const periodic = new Set(periodicFulls(fulls, retention, db.now - 2 * interval).map(([full]) => full));
  const lost = expired.filter((backup) => !periodic.has(backup) && !db.misdated.has(backup));
  const isFull = ({ type }: Backup): boolean => type === 'full';
  // The loss is also measured by fulls alone, because logs that stay, as for a standby, restore nothing without a full.
  // Snapshots count as fulls only if the policy relies on them, since they are lost with the database's volume.
  const bases = [...kept.filter(isFull), ...(reliesOnSnapshots(db.policy) ? db.snapshots.filter(isRestorable) : [])];
  const spans = [...spanLost(lost, kept), ...spanLost(lost.filter(isFull), bases)];
  const longest = maxBy(spans, ({ from, to }) => to - from);
  if (!server || !longest) return undefined;
  return {
    server,
    owner: { database: db.name, databaseKey: db.key },
    key: purgeKey(db, store),
    ...longest,
    interval,
    what: `${count(countBackups(expired), 'backup')} in ${store}`,
    where: { server: db.server, database: db.name },
  };
}

/** The period from the oldest lost backup to the first kept backup that follows the newest lost one. */
function spanLost(lost: Backup[], kept: Backup[]): Pick<Purge, 'from' | 'to'>[] {
  const [first, last] = [maxBy(lost, ({ start }) => -start), maxBy(lost, ({ start }) => start)];
  if (!first || !last) return [];
  const next = maxBy(
    kept.filter(({ start }) => start >= last.start),
    ({ start }) => -start,
  );
  return [{ from: first.start, to: next?.start ?? last.start }];
}
