import { groupBy } from '../common/collections.js';
import { HOUR, MINUTE, SECOND } from '../common/units.js';
import type { DesiredState, Policy } from '../config/desired-state.js';
import type { Action, ActionResult } from '../plan/action.js';
import type { DatabaseStatus } from '../status/database-status.js';
import type { EstateStatus } from '../status/estate-status.js';
import type { Objective } from '../status/objective.js';
import { objectiveName } from '../status/verdict-problems.js';

/**
 * A backup is late for as long as it runs, which is no reason to wake anyone. So an objective that a step can mend gets
 * some time before it is a problem. The verdict itself gets none.
 */
export interface Grace {
  ended(result: ActionResult): void;
  /** The objectives of `status` that are not met and still have time. `work` is what is planned or under way. */
  review(desired: DesiredState, status: EstateStatus, work: readonly Action[], time: number): Set<Objective>;
}

/**
 * An objective that has not been met since `since` on the caller's clock, which is `seenAt` on this process's steady
 * one.
 */
interface Wait {
  since: number;
  seenAt: number;
  hasWork: boolean;
  /**
   * The objective has had to wait for a long step. This stays true after that step, as a standby must still catch up
   * after its seed.
   */
  isLong: boolean;
  isOver: boolean;
}

const SHORT_GRACE = 5 * MINUTE;
const LONG_GRACE = 12 * HOUR;

const BASES: Action['kind'][] = ['backup-full', 'backup-differential'];
const ON_STANDBY: Action['kind'][] = ['restore-full', 'restore-differential', 'restore-snapshot', 'check-database'];

/**
 * For each kind of objective, the steps that it may have to wait hours for. A kind that is not here gets no grace, as
 * no step can mend it.
 */
const LONG_STEPS: Partial<Record<Objective['kind'], Action['kind'][]>> = {
  log: [],
  restorable: BASES,
  full: BASES,
  differential: BASES,
  copy: [...BASES, 'copy-file'],
  standby: [...BASES, ...ON_STANDBY],
  check: [...BASES, ...ON_STANDBY],
  snapshot: [...BASES, ...ON_STANDBY],
  drill: [...BASES, 'drill'],
  verify: ['verify-files'],
};

/** Nothing is a problem before it has lasted for `settle` of real time, since a server's clock may jump. */
export function createGrace(settle = 5 * SECOND): Grace {
  let waits = new Map<string, Wait>();
  let filledCopies = new Set<string>();
  /** The databases that have met another session's lock since they were last protected. */
  const locked = new Set<string>();

  function review(desired: DesiredState, status: EstateStatus, work: readonly Action[], time: number): Set<Objective> {
    const [inGrace, nextWaits, nextCopies] = [new Set<Objective>(), new Map<string, Wait>(), new Set<string>()];
    const stepsOf = groupBy(work, (action) => action.databaseKey);
    const steady = performance.now();
    for (const database of status.databases) {
      const policy = desired.policies.get(database.policy);
      if (!policy || database.suspended) continue;
      if (database.protected) locked.delete(database.key);
      const steps = stepsOf.get(database.key) ?? [];
      for (const objective of database.objectives) {
        const isMet = objective.verdict === 'met';
        if (isMet && objective.kind !== 'copy') continue;
        const key = `${database.key}\0${objectiveName(objective)}`;
        // A copy gets the long grace only until it is first met. After that, its maxLag has already allowed for the
        // transfer.
        if (isMet || filledCopies.has(key)) nextCopies.add(key);
        if (isMet) continue;
        const wait = waits.get(key) ?? { since: time, seenAt: steady, hasWork: false, isLong: false, isOver: false };
        nextWaits.set(key, wait);
        wait.hasWork ||= steps.length > 0;
        wait.isLong ||= !filledCopies.has(key) && waitsForLongStep(objective, database, steps);
        // If powerbak has steps for the database and is not locked out, the grace runs from when the objective was
        // first seen unmet. Otherwise it runs from when the age limit passed, if that is earlier.
        const isInHand = wait.hasWork && !locked.has(database.key);
        const late = Math.max(time - wait.since, isInHand ? 0 : timeOverLimit(objective, database, policy));
        wait.isOver ||= late >= graceFor(objective, policy, wait.isLong) && steady - wait.seenAt >= settle;
        if (!wait.isOver) inGrace.add(objective);
      }
    }
    [waits, filledCopies] = [nextWaits, nextCopies];
    return inGrace;
  }

  return {
    ended({ action, skipped }) {
      if (skipped === 'locked') locked.add(action.databaseKey);
    },
    review,
  };
}

function waitsForLongStep({ kind, target }: Objective, { standbys }: DatabaseStatus, steps: Action[]): boolean {
  // A standby that follows by logs does not wait for a backup of its source, only for long steps on itself.
  const isFollowing =
    kind === 'standby' && standbys.some((each) => each.following && `${each.server}/${each.database}` === target);
  const awaited = isFollowing ? ON_STANDBY : (LONG_STEPS[kind] ?? []);
  return steps.some((step) => awaited.includes(step.kind));
}

function declaredAge({ kind }: Objective, { backups }: Policy): number | undefined {
  return kind === 'log' || kind === 'full' || kind === 'differential' ? backups[kind] : undefined;
}

/** The grace is never longer than the declared age itself, so that a policy with short ages is alerted sooner. */
function graceFor(objective: Objective, policy: Policy, isLong: boolean): number {
  if (!LONG_STEPS[objective.kind]) return 0;
  if (isLong) return Math.min(LONG_GRACE, declaredAge(objective, policy) ?? LONG_GRACE);
  return Math.min(SHORT_GRACE, declaredAge(objective, policy) ?? policy.backups.log ?? SHORT_GRACE);
}

function timeOverLimit(objective: Objective, { now }: DatabaseStatus, policy: Policy): number {
  const limit = declaredAge(objective, policy);
  if (limit === undefined || objective.evidenceAt === null) return 0;
  // A full may have had to wait for its window.
  return now - objective.evidenceAt - limit * (objective.kind === 'full' && policy.options.fullWindow ? 2 : 1);
}
