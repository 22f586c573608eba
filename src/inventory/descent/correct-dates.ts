// Backups are traced in the order of their dates, so one run under a wrong clock would look like a database that went
// back. LSNs prove some of the true order: a backup came after the log that it continues, and after the full that it
// names as its base. Where the dates say otherwise, the tracing gets copies with dates that fit.

import { CLOCK_SLACK, STEP_BACK } from '../../chain/find-misdated.js';
import { append, maxBy } from '../../common/collections.js';
import { HOUR, SECOND } from '../../common/units.js';
import { type Evidence, isSameLabel, isSameServer } from './evidence.js';
import { baseOf, isBaseFull, isChainLog, primaryFileIn } from './run.js';

type Links = Map<Evidence, Evidence[]>;

/** One family's backups. Each that is dated against the order of its LSNs is replaced by a copy with a better date. */
export function correctDates(backups: readonly Evidence[]): readonly Evidence[] {
  const predecessors = findPredecessors(backups);
  const dates = new Map<Evidence, number>();
  const dateOf = (backup: Evidence): number => dates.get(backup) ?? backup.start;
  for (const [later, earlierOnes] of predecessors) {
    for (const earlier of earlierOnes) {
      if (dateOf(later) + STEP_BACK >= dateOf(earlier) || !mayBeOneDatabase(earlier, later)) continue;
      const { wrong, date } = blameClock(backups, predecessors, { earlier, later }, dateOf);
      for (const backup of wrong) dates.set(backup, date);
    }
  }
  if (dates.size === 0) return backups;
  return backups.map((backup) => (dates.has(backup) ? redated(backup, dateOf(backup)) : backup));
}

/** It may have been renamed in between, but an attached copy has files of its own. */
function mayBeOneDatabase(a: Evidence, b: Evidence): boolean {
  const [one, other] = [primaryFileIn(a), primaryFileIn(b)];
  return isSameLabel(a, b) || (isSameServer(a, b) && (!one || !other || one === other));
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

/** Twins can reach one LSN by chance, so of several candidates only the oldest surely came first. */
function findPredecessors(backups: readonly Evidence[]): Links {
  const oldest = new Map<string, Evidence>();
  for (const backup of backups.filter((each) => !each.isHearsay && (isChainLog(each) || isBaseFull(each)))) {
    const key = `${backup.type} ${backup.recoveryForkId} ${backup.type === 'log' ? backup.lastLsn : backup.checkpointLsn}`;
    if (backup.start < (oldest.get(key)?.start ?? Number.POSITIVE_INFINITY)) oldest.set(key, backup);
  }
  const predecessorsOf = (backup: Evidence): Evidence[] => {
    const log = backup.type === 'log' ? oldest.get(`log ${backup.firstRecoveryForkId} ${backup.firstLsn}`) : undefined;
    const base = oldest.get(`full ${backup.recoveryForkId} ${baseOf(backup)}`);
    return [log, base].flatMap((each) => (each && each !== backup ? each : []));
  };
  return new Map(backups.map((backup) => [backup, predecessorsOf(backup)]));
}

/**
 * The clock was either ahead before a step back, or behind after it. A wrong clock is put right soon, so the side that
 * lasted less time takes the blame. Either choice gives the right order among the database's own backups.
 */
function blameClock(
  backups: readonly Evidence[],
  predecessors: Links,
  { earlier, later }: { earlier: Evidence; later: Evidence },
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
  const hasCaughtUp = behind.some((backup) => successors.get(backup)?.some((next) => dateOf(next) >= dateOf(earlier)));
  const wasBehind = Math.abs(longerAhead) > HOUR ? longerAhead > 0 : hasCaughtUp;

  // Nothing builds on a differential or an empty log, but one from the same spell was dated by the same clock.
  const [from, to] = wasBehind ? [behindFrom, behindTo] : [aheadFrom, aheadTo];
  const isOfSameSpell = (backup: Evidence): boolean =>
    isSameLabel(backup, wasBehind ? later : earlier) &&
    backup.recoveryForkId === later.recoveryForkId &&
    from - CLOCK_SLACK <= dateOf(backup) &&
    dateOf(backup) <= to + CLOCK_SLACK &&
    (wasBehind ? backup.lastLsn > earlier.lastLsn : backup !== later && backup.lastLsn <= later.lastLsn);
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
