import { MINUTE, SECOND } from '../../common/units.js';
import type { Action, ActionResult } from '../../plan/action.js';
import { isLogByAge } from '../attempts.js';

/** A lane's steps have not had their effect, `count` times in a row. */
export interface Retry {
  result: ActionResult;
  count: number;
  until: number;
  isProblem: boolean;
}

/** Which result of a lane's steps says most about it: a failure, then a lock, then any other. */
export function weightOf(result: ActionResult | undefined): number {
  if (!result) return 0;
  return result.error ? 3 : result.skipped === 'locked' ? 2 : 1;
}

export function nextRetry(result: ActionResult, last: Retry | undefined, now: number): Retry {
  const count = (last && weightOf(last.result) === weightOf(result) ? last.count : 0) + 1;
  const { action, error, skipped, outcome } = result;
  const after = (first: number, longest: number, free: number, isProblem: boolean): Retry => {
    const pause = count > free ? Math.min(first * 2 ** (count - free - 1), longest) : 0;
    return { result, count, until: now + pause, isProblem };
  };
  const longest = action.pool === 'data' ? 15 * MINUTE : 2 * MINUTE;
  if (error)
    return error.worthRetrying
      ? after(SECOND, longest, 1, count >= 3 || !!last?.isProblem)
      : after(5 * SECOND, longest, 0, true);
  // Another controller is at work. If it dies, this one takes over after the pause.
  if (skipped === 'locked') return after(SECOND / 2, 30 * SECOND, 0, false);
  // A log backup that takes longer than its interval is rightly due again at once.
  if (isLogByAge(action)) return after(SECOND, MINUTE, 1, false);
  // A seed that keeps failing keeps asking for a fresh log to end on.
  if (action.kind === 'backup-log') return after(MINUTE, 15 * MINUTE, 1, false);
  // Each further backup that does not count fills the store.
  if (outcome === 'done' && action.step.type === 'backup') return after(5 * MINUTE, 240 * MINUTE, 2, count > 2);
  return after(SECOND, longest, 2, count >= 6);
}

/**
 * Whether a pause delays an action. A log backup that is due by age is not delayed just because logs that were taken
 * for another reason kept repeating.
 */
export function holdsBack({ result, until }: Retry, action: Action, now: number): boolean {
  const isSpared = isLogByAge(action) && !isLogByAge(result.action) && weightOf(result) === 1;
  return until > now && !isSpared;
}
