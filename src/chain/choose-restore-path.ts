// Turns what a person asks for into a line of descent and a place on it. `chooseRoute` then picks the backups.
import { type BackupSet, isLaterThan } from './backup-set.js';
import { clearOf, momentOf, startOf } from './backup-times.js';
import { atOrPast, chooseRoute, type RouteRequest } from './choose-route.js';
import type { Position } from './position.js';
import { type History, readHistory, type Timeline, wasLiveBetween } from './read-history.js';
import { recoverableSpans } from './recoverable-spans.js';
import type { Refusal, RestorePath, RestoreTarget } from './restore-path.js';

type Attempt<T extends BackupSet> = Omit<RestorePath<T>, 'orphans'> | Omit<Refusal<T>, 'nearest'>;

/** The shortest chain among the backups of one database that reaches the target, or why there is none. */
export function chooseRestorePath<T extends BackupSet>(
  sets: readonly T[],
  target: RestoreTarget = {},
): RestorePath<T> | Refusal<T> {
  const { time, beforeLsn, from } = target;
  const history = from ? withOrphans(readHistory(sets)) : readHistory(sets);
  let attempt: Attempt<T>;
  if (time !== undefined) attempt = toTime(history, time, target);
  else if (beforeLsn === undefined) attempt = toLatest(history, target);
  else attempt = firstThatWorks(history.timelines, (line) => toLsn(history, line, beforeLsn, from));

  if (attempt.refusal) {
    const end = attempt.reachable.at(-1);
    return { ...attempt, nearest: nearestMoments(sets, time ?? (end ? clearOf(end) : Number.POSITIVE_INFINITY)) };
  }
  const last = time === undefined && beforeLsn === undefined ? attempt.steps.at(-1) : undefined;
  return { ...attempt, orphans: last ? history.orphans.filter((diff) => isLaterThan(diff, last)) : [] };
}

/** Adds the differentials whose full is missing. A database that is already restoring may have had that full. */
function withOrphans<T extends BackupSet>({ sets, orphans, timelines }: History<T>): History<T> {
  const all = [...sets, ...orphans].sort((a, b) => a.start - b.start);
  const newestFirst = new Set(all.map((set) => set.recoveryForkId).reverse());
  const timelineOf = (forkId: string): Timeline<T> =>
    timelines.find((line) => line.forkId === forkId) ?? {
      forkId,
      has: (set) => set.recoveryForkId === forkId,
      bases: [],
      logs: [],
    };
  return { sets: all, orphans, timelines: [...newestFirst].map(timelineOf) };
}

/** The first success, or else the first refusal. */
function firstThatWorks<T extends BackupSet, C>(choices: C[], attempt: (choice: C) => Attempt<T>): Attempt<T> {
  let refusal: Attempt<T> | undefined;
  for (const choice of choices) {
    const result = attempt(choice);
    if (!result.refusal) return result;
    refusal ??= result;
  }
  return refusal ?? { refusal: 'no-full-backup', reachable: [] };
}

/**
 * Chooses the route along one timeline, and picks out the logs that need a stop because they may run past the target.
 */
function follow<T extends BackupSet>(
  { orphans }: History<T>,
  { bases, logs, has }: Timeline<T>,
  request: RouteRequest<T>,
  mayRunPast: (log: T) => boolean = () => false,
): Attempt<T> {
  const { steps, end, reachesGoal } = chooseRoute({ bases, logs, orphans: orphans.filter(has) }, request);
  if (!end) return { refusal: 'no-full-backup', reachable: [] };
  if (!reachesGoal) {
    const cutOff = logs.find((log) => log.lastLsn > end.lsn);
    return cutOff
      ? { refusal: 'log-gap', reachable: steps, missingLsn: end.lsn, cutOff }
      : { refusal: 'time-not-covered', reachable: steps };
  }
  const lastData = steps.findLastIndex((set) => set.type !== 'log');
  const firstPast = steps.findIndex((set, index) => index > lastData && mayRunPast(set));
  const stopIn = firstPast < 0 ? [] : steps.slice(firstPast);
  const bulkLogged = stopIn.find((log) => log.hasBulkLoggedData);
  if (!bulkLogged) return { steps, stopIn };
  return { refusal: 'time-not-covered', reachable: steps.slice(0, steps.indexOf(bulkLogged)), bulkLogged };
}

function toLatest<T extends BackupSet>(history: History<T>, { from, latestForkId }: RestoreTarget): Attempt<T> {
  const { sets, timelines } = history;
  const newest = sets.findLast((set) => set.recoveryForkId === latestForkId) ?? sets.at(-1);
  if (!newest) return from ? { steps: [], stopIn: [] } : { refusal: 'no-full-backup', reachable: [] };
  // A fork that goes on from the newest backup is later than it, whatever the clocks of two servers say.
  const timeline =
    timelines.find((line) => line.forkId !== newest.recoveryForkId && line.has(newest)) ??
    timelines.find((line) => line.forkId === newest.recoveryForkId);
  if (timeline && (from || timeline.bases.length > 0)) {
    let last: T | undefined;
    for (const set of sets) if (timeline.has(set) && (!last || set.lastLsn >= last.lastLsn)) last = set;
    const end = last?.lastLsn ?? 0n;
    const attempt = follow(history, timeline, {
      from,
      isEnough: ({ point }) => point.lsn >= end && point.forkId === timeline.forkId,
    });
    if (attempt.refusal !== 'time-not-covered') return attempt;
    if (from && last && last.type !== 'log') return { ...attempt, refusal: 'other-base', cutOff: last };
    return {
      ...attempt,
      refusal: 'log-gap',
      missingLsn: attempt.reachable.at(-1)?.lastLsn ?? from?.lsn,
      cutOff: newest,
    };
  }
  // The newest fork has logs alone. If an older one of its family has a full, the log that joins them is missing.
  const older = timelines.find((line) => line.bases.at(-1)?.top.familyGuid === newest.familyGuid);
  if (!older) return { refusal: 'no-full-backup', reachable: [] };
  const { steps, end } = chooseRoute({ ...older, orphans: [] }, { isEnough: () => false });
  return { refusal: 'log-gap', reachable: steps, missingLsn: end?.lsn, cutOff: timeline?.logs[0] };
}

function toLsn<T extends BackupSet>(history: History<T>, line: Timeline<T>, lsn: bigint, from?: Position): Attempt<T> {
  if (from && from.lsn > lsn) return { refusal: 'already-past', reachable: [] };
  const runsPast = (set: T): boolean => set.lastLsn > lsn;
  return follow(history, line, { from, isEnough: atOrPast(lsn), isUsable: (set) => !runsPast(set) }, runsPast);
}

function toTime<T extends BackupSet>(
  history: History<T>,
  time: number,
  { from, isShortOfTime }: RestoreTarget,
): Attempt<T> {
  const { sets, timelines } = history;
  const index = sets.findLastIndex((set) => startOf(set) < time);
  const [before, after] = [sets[index], sets[index + 1]];
  const own = timelines.filter((line) => line.forkId === (before ?? after)?.recoveryForkId);
  const live = [
    ...own,
    ...timelines.filter((line) => before && !own.includes(line) && wasLiveBetween(line, before, after)),
  ];
  const mayRunPast = (set: T): boolean => clearOf(set) > time;
  const isRestored = (set: T): boolean => !!from && set.firstLsn < set.lastLsn && set.lastLsn <= from.lsn;
  const isPast = (line: Timeline<T>): boolean =>
    (from?.dataTime ?? time) > time || sets.some((set) => isRestored(set) && line.has(set) && mayRunPast(set));
  const rollToTime = (isUsable: (set: T) => boolean): Attempt<T> =>
    firstThatWorks(live, (line) =>
      !isShortOfTime && isPast(line)
        ? { refusal: 'already-past', reachable: [] }
        : follow(history, line, { from, isEnough: (stage) => stage.provenUntil >= time, isUsable }, mayRunPast),
    );

  const exact = rollToTime((set) => !mayRunPast(set));
  if (!exact.refusal) return exact;

  // The moment may be exactly that of a full, a differential or a bulk-logged log, which can only be restored whole.
  const named = sets.findLast((set) => momentOf(set) === time && (set.type !== 'log' || set.hasBulkLoggedData));
  const namedLine = timelines.find((line) => line.forkId === named?.recoveryForkId);
  const whole = named && namedLine && toLsn(history, namedLine, named.lastLsn, from);
  if (whole && !whole.refusal) return whole;

  // Last, allow a full or differential that finished in the target's own second. If it finished too late, the server
  // refuses the stop.
  return rollToTime((set) => momentOf(set) <= time);
}

function nearestMoments(sets: readonly BackupSet[], time: number): Refusal<BackupSet>['nearest'] {
  const spans = recoverableSpans(sets);
  const earlier = spans.findLast((span) => span.from <= time);
  return {
    before: earlier ? Math.min(earlier.to, time) : null,
    after: spans.find((span) => span.from > time)?.from ?? null,
  };
}
