import { MINUTE } from '../common/units.js';
import type { Action, Plan } from '../plan/action.js';
import { takenKey } from '../plan/backups/due-backups.js';
import type { Attempts } from './attempts.js';

/**
 * A run takes each backup once, but while it waits for a slow step it takes log backups again as they fall due, since
 * no timer starts another run meanwhile. Each of those brings restores and copies, which may be slow in their turn.
 * So that the run still ends, after a few such laps it starts only log backups, and leaves the rest to the next run.
 */
export interface Overtime {
  /** Gives the backups that are not to fall due again in this look's plan. */
  beforeLook(): ReadonlyMap<string, number>;
  isHeldBack(action: Action): boolean;
  started(plan: Plan, actions: readonly Action[], ended: Promise<unknown>): void;
}

interface Round {
  /**
   * The round has a full, a seed or the like. Those steps do not recur, so waiting for them does not count as a lap.
   */
  isLong: boolean;
}

const MOST_LAPS = 3;

export function trackOvertime(attempts: Attempts): Overtime {
  /** The rounds that the run is waiting for, without those that it started while winding down. */
  const open = new Set<Round>();
  /** A lap begins when work is repeated, and ends with the rounds that were open then. */
  let lap: Round[] = [];
  let laps = 0;
  let isWindingDown = false;
  let forgivenAt = performance.now();
  const isInLap = (): boolean => lap.some((round) => open.has(round));
  const hasLongRound = (): boolean => [...open].some(({ isLong }) => isLong);

  function noteRepeat(): void {
    if (isInLap() || hasLongRound() || open.size === 0) return;
    lap = [...open];
    laps++;
  }

  function beforeLook(): ReadonlyMap<string, number> {
    isWindingDown ||= laps >= MOST_LAPS && !isInLap();
    if (open.size === 0) return attempts.taken;
    if (!isWindingDown && performance.now() - forgivenAt >= MINUTE) {
      forgivenAt = performance.now();
      if (attempts.forgive()) noteRepeat();
    }
    return new Map([...attempts.taken].filter(([key]) => !key.startsWith(takenKey('', 'log'))));
  }

  function started(plan: Plan, actions: readonly Action[], ended: Promise<unknown>): void {
    attempts.settleLogs(plan, open.size > 0);
    if (isWindingDown || actions.length === 0) return;
    if (
      actions.some(({ kind, databaseKey }) => kind === 'backup-log' && attempts.taken.has(takenKey(databaseKey, 'log')))
    )
      noteRepeat();
    const round = { isLong: actions.some(({ pool }) => pool === 'data') };
    open.add(round);
    void ended.then(() => open.delete(round));
  }

  // A step that has failed still gets its remaining tries, since the report tells only of steps that were given up.
  const isLeftToNextRun = (action: Action): boolean =>
    isWindingDown && action.kind !== 'backup-log' && !attempts.hasFailed(action);

  return { beforeLook, started, isHeldBack: (action) => attempts.isGivenUp(action) || isLeftToNextRun(action) };
}
