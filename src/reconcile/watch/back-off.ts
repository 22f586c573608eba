import { groupBy } from '../../common/collections.js';
import type { Problem } from '../../common/problem.js';
import type { Action, ActionResult, Plan } from '../../plan/action.js';
import { isLogByAge, problemOf } from '../attempts.js';
import { holdsBack, nextRetry, type Retry, weightOf } from './next-retry.js';

/** Paces each lane of each database by itself, so that a failing standby does not stop its source's log backups. */
export interface BackOff {
  started(actions: readonly Action[]): void;
  ended(result: ActionResult): void;
  /**
   * Call this before a look, and the function that it returns with that look's plan. It decides whether the lanes that
   * were idle before the look are settled or have to pause.
   */
  beforeLook(): (plan: Plan, now: number) => void;
  isHeldBack(action: Action, now: number): boolean;
  /** When the first pause that was still running at `since` ends. */
  nextRetry(since: number): number;
  /** One step from each lane whose pause ended between `since` and `now`. */
  dueAgain(since: number, now: number): Action[];
  problems(): Problem[];
  /** Ends every pause. */
  forgive(): void;
}

interface Lane {
  /** How many of its steps have not ended. */
  open: number;
  /**
   * The steps that were started last, kept until a plan shows what came of them. `telling` is their weightiest result.
   */
  round?: { signature: string; telling?: ActionResult } | undefined;
  retry?: Retry;
}

const keyOf = (action: Action): string => `${action.databaseKey}\0${action.lane}`;
const signatureOf = (actions: Action[]): string => `${actions.length} ${actions[0]?.id}`;

export function createBackOff(): BackOff {
  const lanes = new Map<string, Lane>();

  function judge(keys: string[], wasBusy: Set<string>, plan: Plan, now: number): void {
    const planned = groupBy(
      plan.actions.filter((action) => !action.provisional),
      keyOf,
    );
    for (const key of keys) {
      const lane = lanes.get(key) as Lane;
      const actions = planned.get(key) ?? [];
      const result = lane.round?.telling ?? lane.retry?.result;
      if (result && isHiddenByRestore(result) && actions.length === 0 && wasBusy.has(result.action.databaseKey))
        continue;
      const isStuck =
        result &&
        (weightOf(result) > 1 ? actions.some(({ kind }) => kind === result.action.kind) : isRepeat(lane, actions));
      if (!isStuck) lanes.delete(key);
      else if (lane.round?.telling) lane.retry = nextRetry(result, lane.retry, now);
      lane.round = undefined;
    }
  }

  const retries = (): Retry[] => [...lanes.values()].flatMap((lane) => lane.retry ?? []);
  const busyDatabases = (): Set<string> =>
    new Set([...lanes].flatMap(([key, { open }]) => (open > 0 ? key.split('\0', 1) : [])));

  return {
    started(actions) {
      for (const [key, steps] of groupBy(actions, keyOf))
        lanes.set(key, { ...lanes.get(key), open: steps.length, round: { signature: signatureOf(steps) } });
    },
    ended(result) {
      const lane = lanes.get(keyOf(result.action)) as Lane;
      lane.open--;
      const wasTried = result.skipped !== 'dependency' && result.skipped !== 'stopped';
      if (lane.round && wasTried && weightOf(result) > weightOf(lane.round.telling)) lane.round.telling = result;
    },
    beforeLook() {
      const [atRest, wasBusy] = [[...lanes].filter(([, { open }]) => open === 0), busyDatabases()];
      // Lanes that were started again during the look are not judged, as it does not show what came of that. This
      // happens to log backups while a look is held up.
      const untouched = (): string[] => atRest.flatMap(([key, lane]) => (lanes.get(key) === lane ? key : []));
      return (plan, now) => judge(untouched(), wasBusy, plan, now);
    },
    isHeldBack(action, now) {
      const retry = lanes.get(keyOf(action))?.retry;
      return retry !== undefined && holdsBack(retry, action, now);
    },
    nextRetry: (since) =>
      retries().reduce((first, { until }) => (until > since ? Math.min(first, until) : first), Infinity),
    dueAgain: (since, now) =>
      retries().flatMap(({ until, result }) => (until > since && until <= now ? result.action : [])),
    problems: () =>
      retries()
        .filter((retry) => retry.isProblem)
        .map(({ result }) => problemOf(result)),
    forgive() {
      for (const retry of retries()) retry.until = 0;
    },
  };
}

/**
 * Whether a step drops out of the plan while its database is being restored. A purge does, and so does the log backup
 * for a seed to end on, so their absence does not show that they are settled.
 */
function isHiddenByRestore({ action, error }: ActionResult): boolean {
  return error ? action.kind === 'delete-file' : action.kind === 'backup-log' && !isLogByAge(action);
}

/**
 * Whether the plan has the same steps for a lane as last time. Steps that wait for another lane do not count, as that
 * lane's pause already paces them.
 */
function isRepeat({ round }: Lane, actions: Action[]): boolean {
  const [first] = actions;
  return first?.dependsOn.length === 0 && (!round || round.signature === signatureOf(actions));
}
