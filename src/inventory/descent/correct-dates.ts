// Backups are traced in date order, so those taken under a wrong clock would make a database look reverted. LSNs prove
// part of the true order: a backup came after the log that it continues, and after the full that it names as its base.
// Where the dates disagree with that, the tracing is given copies of the backups with corrected dates.

import { STEP_BACK } from '../../chain/find-misdated.js';
import { append, groupBy, maxBy } from '../../common/collections.js';
import { DAY, HOUR, SECOND } from '../../common/units.js';
import { type Evidence, isSameLabel, isSameServer } from './evidence.js';
import { baseOf, isBaseFull, isChainLog, primaryFileIn } from './run.js';

type Links = Map<Evidence, Evidence[]>;

/** Two backups whose dates say the opposite of their LSNs. */
interface Step {
  earlier: Evidence;
  later: Evidence;
}

/** One family's backups. Each that is dated against the order of its LSNs is replaced by a copy with a better date. */
export function correctDates(backups: readonly Evidence[]): readonly Evidence[] {
  const predecessors = findPredecessors(backups);
  const dates = new Map<Evidence, number>();
  const dateOf = (backup: Evidence): number => dates.get(backup) ?? backup.start;
  const pairs = [...predecessors].flatMap(([later, earlierOnes]) =>
    earlierOnes.filter((earlier) => later.start + STEP_BACK < earlier.start).map((earlier) => ({ earlier, later })),
  );
  // Pairs of logs come first. Two consecutive logs show just where the clock stepped back, whereas a backup and its
  // base may be days apart.
  const logsAmong = ({ earlier, later }: Step): number => Number(isChainLog(earlier)) + Number(isChainLog(later));
  for (const step of pairs.sort((a, b) => logsAmong(b) - logsAmong(a))) {
    const { earlier, later } = step;
    if (dateOf(later) + STEP_BACK >= dateOf(earlier)) continue;
    if (earlier.type === 'log' && mayBeOfLostLine(later, backups)) continue;
    const { wrong, date } = blameClock(backups, predecessors, step, dateOf);
    for (const backup of wrong) dates.set(backup, date);
  }
  if (dates.size === 0) return backups;
  return backups.map((backup) => (dates.has(backup) ? redated(backup, dateOf(backup)) : backup));
}

/**
 * Two backups under different names on one server may be of a renamed database, unless their file paths differ, as
 * those of an attached copy do.
 */
function mayBeOneDatabase(a: Evidence, b: Evidence): boolean {
  const [one, other] = [primaryFileIn(a), primaryFileIn(b)];
  return isSameLabel(a, b) || (isSameServer(a, b) && (!one || !other || one === other));
}

/**
 * Whether the log may hold work that a revert undid. New logs reuse the LSNs of the lost ones, so a new log can end by
 * chance where an older, lost one starts. That looks like a wrong clock, but both dates are right.
 */
function mayBeOfLostLine(log: Evidence, backups: readonly Evidence[]): boolean {
  const startsThereToo = (other: Evidence): boolean =>
    other !== log && isChainLog(other) && other.firstLsn === log.firstLsn && isSameLabel(other, log);
  return !!log.isHearsay || (isChainLog(log) && backups.some(startsThereToo));
}

/** A backup from msdb keeps its fields behind getters, so a spread would not copy them. */
function redated(backup: Evidence, date: number): Evidence {
  const changes = { start: date, finish: date, recorded: backup };
  return new Proxy(backup, { get: (_, key) => Reflect.get(key in changes ? changes : backup, key) });
}

/** The backup with the dates that its server gave it. */
export function asRecorded(backup: Evidence): Evidence {
  return backup.recorded ?? backup;
}

/**
 * For each backup, those that its LSNs prove came before it: its base full, and the log that it continues. A copy or a
 * reverted database can reach the same LSN by chance, so only backups that may be of the same database count, and the
 * oldest is taken if several match.
 */
function findPredecessors(backups: readonly Evidence[]): Links {
  const candidates = groupBy(
    backups.filter((each) => !each.isHearsay && (isChainLog(each) || isBaseFull(each))),
    ({ type, recoveryForkId, lastLsn, checkpointLsn }) =>
      `${type} ${recoveryForkId} ${type === 'log' ? lastLsn : checkpointLsn}`,
  );
  const predecessorsOf = (backup: Evidence): Evidence[] => {
    const keys = [`full ${backup.recoveryForkId} ${baseOf(backup)}`];
    if (backup.type === 'log') keys.push(`log ${backup.firstRecoveryForkId} ${backup.firstLsn}`);
    return keys.flatMap((key) => {
      const own = candidates.get(key)?.filter((each) => each !== backup && mayBeOneDatabase(each, backup)) ?? [];
      return maxBy(own, ({ start }) => -start) ?? [];
    });
  };
  return new Map(backups.map((backup) => [backup, predecessorsOf(backup)]));
}

/**
 * Chooses the backups to redate at a step back in time, and their new date. The clock was either ahead before the step
 * or behind after it. A wrong clock is usually put right soon, so the side that lasted less time is taken to be wrong;
 * either choice orders the database's own backups correctly.
 */
function blameClock(
  backups: readonly Evidence[],
  predecessors: Links,
  { earlier, later }: Step,
  dateOf: (backup: Evidence) => number,
): { wrong: Evidence[]; date: number } {
  const successors: Links = new Map();
  for (const [backup, earlierOnes] of predecessors) for (const each of earlierOnes) append(successors, each, backup);
  const ahead = reachable(earlier, predecessors, (backup) => dateOf(backup) > dateOf(later));
  const behind = reachable(later, successors, (backup) => dateOf(backup) < dateOf(earlier));
  const periodOf = (some: Evidence[]): [number, number] => [
    dateOf(maxBy(some, (backup) => -dateOf(backup)) as Evidence),
    dateOf(maxBy(some, dateOf) as Evidence),
  ];
  const [[aheadFrom, aheadTo], [behindFrom, behindTo]] = [periodOf(ahead), periodOf(behind)];
  const longerAhead = aheadTo - aheadFrom - (behindTo - behindFrom);
  const hasCaughtUp = [earlier, ...behind]
    .flatMap((backup) => successors.get(backup) ?? [])
    .some((next) => next.lastLsn > later.lastLsn && dateOf(next) >= dateOf(earlier));
  const wasBehind = Math.abs(longerAhead) > HOUR ? longerAhead > 0 : hasCaughtUp;

  // No backup builds on a differential or an empty log, so following the links can miss them. Such a backup is redated
  // too if it is out of order in the same way, and dated within a day of the wrong period.
  const isOnWrongSide = (backup: Evidence): boolean =>
    wasBehind
      ? backup.lastLsn > earlier.lastLsn && behindFrom - DAY <= dateOf(backup) && dateOf(backup) < dateOf(earlier)
      : backup.lastLsn <= later.lastLsn && dateOf(later) < dateOf(backup) && dateOf(backup) <= aheadTo + DAY;
  const isOfSameSpell = (backup: Evidence): boolean =>
    !isChainLog(backup) &&
    isSameLabel(backup, wasBehind ? later : earlier) &&
    backup.recoveryForkId === later.recoveryForkId &&
    isOnWrongSide(backup);
  return {
    wrong: [...(wasBehind ? behind : ahead), ...backups.filter(isOfSameSpell)],
    date: wasBehind ? dateOf(earlier) + SECOND : dateOf(later) - SECOND,
  };
}

/** `first`, and all that links lead to from there through backups that pass the test. */
function reachable(first: Evidence, links: Links, test: (backup: Evidence) => boolean): Evidence[] {
  const found = new Set([first]);
  for (const backup of found) for (const next of links.get(backup) ?? []) if (test(next)) found.add(next);
  return [...found];
}
