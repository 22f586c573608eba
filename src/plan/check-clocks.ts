import { isInFuture } from '../chain/find-misdated.js';
import { count, formatDuration, formatInstant, MINUTE } from '../common/units.js';
import { type Policy, serversOf } from '../config/desired-state.js';
import { answering } from '../inventory/estate-inventory.js';
import type { ManagedDatabase } from '../inventory/managed-database.js';
import { type Backup, countBackups } from '../inventory/observed-state.js';
import type { Draft } from './draft.js';

/** The servers are read at nearly the same time, but one may be minutes slow to answer. */
const MOST_APART = 15 * MINUTE;

/**
 * Describes a disagreement on the time, if there is one: among the policy's own servers, or between its first server
 * and at least half of all.
 */
export function clockDispute({ observed }: Draft, policy: Policy): string | undefined {
  const all = answering(observed);
  const own = serversOf(policy).flatMap((name) => all.find((server) => server.name === name) ?? []);
  const [first] = own;
  const others = first ? all.filter((server) => Math.abs(server.info.now - first.info.now) > MOST_APART) : [];
  const other =
    others.find((server) => own.includes(server)) ?? (others.length * 2 >= all.length ? others[0] : undefined);
  if (!first || !other) return undefined;
  return `the clocks of ${first.name} and ${other.name} are ${formatDuration(Math.abs(first.info.now - other.info.now))} apart`;
}

export function datedInFuture({ misdated, now }: ManagedDatabase): Backup[] {
  return [...misdated].filter((backup) => isInFuture(backup.start, now) && backup.places.length > 0);
}

export function reportClockDispute(draft: Draft, policy: Policy): void {
  const dispute = clockDispute(draft, policy);
  if (!dispute) return;
  draft.problems.push({
    code: 'clocks-disagree',
    severity: 'warning',
    message: `Nothing of policy ${policy.name} expires, as ${dispute}. Backups go on.`,
    hint: 'Correct the clock that is wrong.',
  });
}

export function reportFutureBackups(draft: Draft, db: ManagedDatabase): void {
  const future = datedInFuture(db);
  const [first] = future;
  if (!first) return;
  draft.problems.push({
    code: 'backup-in-future',
    severity: 'warning',
    server: db.server,
    database: db.name,
    message: `It is ${formatInstant(db.now)} by the server's clock, and ${count(countBackups(future), 'backup is', 'backups are')} dated later, such as ${first.places[0]?.files[0]?.path}. They prove no age, and nothing expires while they are there.`,
    hint: 'Correct the clock if it is wrong now. If it was wrong then, delete those files once a newer full exists and the standbys are past them.',
  });
}
