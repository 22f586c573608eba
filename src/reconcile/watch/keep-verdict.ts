import { messageOf } from '../../common/errors.js';
import type { Problem } from '../../common/problem.js';
import { formatDuration, MINUTE, SECOND } from '../../common/units.js';
import type { DesiredState } from '../../config/desired-state.js';
import { answering } from '../../inventory/estate-inventory.js';
import type { Action, ActionResult } from '../../plan/action.js';
import { ageStatus, keepUnseenDatabases, unwatchedStatus } from '../../status/age-status.js';
import { databaseStatuses, type EstateStatus, estateStatus, withDatabases } from '../../status/estate-status.js';
import type { Objective } from '../../status/objective.js';
import { verdictProblems, withProblems } from '../../status/verdict-problems.js';
import { createGrace } from '../grace.js';
import type { LoopOptions, Pass } from './run-loop.js';
import { keepUnseenProblems } from './track-problems.js';

export interface VerdictOptions extends Pick<LoopOptions, 'interval' | 'rescan' | 'only' | 'shard' | 'drain'> {
  /** How long an objective must have been unmet before it can be a problem. */
  settle?: number;
  /** How long a pass may take before the loop counts as stuck. */
  stuckAfter?: number;
}

/** How things stand at one moment. */
export interface Judgement {
  /** Undefined until the first look has ended. */
  status: EstateStatus | undefined;
  problems: Problem[];
  /** The objectives of `status` that are not met, and are no problem yet. */
  inGrace: ReadonlySet<Objective>;
  /** The loop's clock, which runs on between passes. */
  time: number;
}

/** What the loop knows. It can be asked at any moment, and so answers even while a pass hangs. */
export interface KeptVerdict {
  passEnded(pass: Pass): void;
  passFailed(error: unknown): void;
  stepEnded(result: ActionResult): void;
  /** How long ago the last pass ended, or the loop started. */
  silentFor(): number;
  judge(): Judgement;
}

interface LastLook {
  desired: DesiredState;
  status: EstateStatus;
  problems: Problem[];
  /** The steps that it planned or found under way. */
  work: Action[];
  time: number;
  /** How long the last whole look took, and how long after that look `status` was last updated by a narrow one. */
  took: number;
  age: number;
}

export function keepVerdict(options: VerdictOptions): KeptVerdict {
  const grace = createGrace(options.settle);
  let look: LastLook | undefined;
  let last = { at: performance.now(), time: performance.now(), sinceLook: 0 };
  let failure: Problem | undefined;
  const silentFor = (): number => performance.now() - last.at;

  function passEnded({ desired, time, sinceLook, look: seen }: Pass): void {
    if (seen?.keys && look) {
      const { observed, keys, plan, wasBusy } = seen;
      const fresh = databaseStatuses(desired, observed, keys, plan.problems);
      const unchangedFor = Math.max(0, sinceLook - look.age);
      look = {
        ...look,
        status: withDatabases(
          ageStatus(look.status, unchangedFor, unchangedFor),
          fresh,
          answering(observed)[0]?.info.now,
        ),
        problems: keepUnseenProblems(seen.problems, look.problems, wasBusy, plan.actions),
        work: [...wasBusy, ...plan.actions],
        time,
        age: sinceLook,
      };
    } else if (seen) {
      const { observed, plan, wasBusy, took } = seen;
      const status = estateStatus(desired, observed, { only: options.only, shard: options.shard }, plan.problems);
      look = {
        desired,
        status: look ? keepUnseenDatabases(status, ageStatus(look.status, timeSince(look, status, time))) : status,
        problems: keepUnseenProblems(seen.problems, look?.problems ?? [], wasBusy, plan.actions),
        work: [...wasBusy, ...plan.actions],
        time,
        took,
        age: 0,
      };
    }
    last = { at: performance.now(), time, sinceLook };
    failure = undefined;
  }

  function judge(): Judgement {
    const silence = silentFor();
    const time = last.time + silence;
    const isStuck = silence > Math.min(options.interval, options.rescan) + longestPass(options, look?.took);
    const trouble = failure ? [failure] : isStuck ? [stuck(silence, options.drain.aborted)] : [];
    if (!look) return { status: undefined, problems: trouble, inGrace: new Set(), time };
    const unchangedFor = last.sinceLook - look.age;
    const aged = ageStatus(look.status, unchangedFor + silence, unchangedFor);
    const status =
      trouble.length > 0 ? unwatchedStatus(aged, `the loop has seen nothing for ${formatDuration(silence)}`) : aged;
    const inGrace = grace.review(look.desired, status, look.work, time);
    const reported = [...(look.desired.warnings ?? []), ...look.problems, ...trouble];
    const problems = [...reported, ...verdictProblems(status, reported, (objective) => inGrace.has(objective))];
    return { status: withProblems(status, problems), problems, inGrace, time };
  }

  return {
    passEnded,
    passFailed(error) {
      failure = {
        code: 'pass-failed',
        severity: 'error',
        message: `The loop cannot plan: ${messageOf(error)}`,
        hint: 'This is a bug in powerbak. `reconcile --dry-run` shows where; --only may get round it.',
      };
    },
    stepEnded: grace.ended,
    silentFor,
    judge,
  };
}

/**
 * The time from the last look to this one. The servers' clocks count too, since the loop's own clock misses a jump of
 * theirs that happens during a whole look.
 */
function timeSince(look: LastLook, { observedAt }: EstateStatus, time: number): number {
  const before = look.status.observedAt;
  return Math.max(time - look.time, observedAt !== null && before !== null ? observedAt - before : 0);
}

/**
 * How long a pass may take before the loop counts as stuck: two minutes at the default interval. A large estate gets
 * more, and so does the first look, which reads every header.
 */
function longestPass({ interval, stuckAfter }: VerdictOptions, lastLookTook: number | undefined): number {
  const usual = Math.min(2 * MINUTE, Math.max(15 * SECOND, 12 * interval));
  return (
    stuckAfter ?? (lastLookTook === undefined ? 4 * usual : Math.min(15 * MINUTE, Math.max(usual, 3 * lastLookTook)))
  );
}

function stuck(silence: number, isStopping: boolean): Problem {
  return {
    code: 'loop-stuck',
    severity: 'error',
    message: `The loop has ended no pass for ${formatDuration(silence)}, so it starts no backup and nothing is known to be protected.`,
    hint: isStopping
      ? 'It was told to stop, and waits for its running steps. Start another, or signal it again to cancel them.'
      : 'Look for a server or a mount that hangs: `powerbak doctor --dry-run` tries each. Then restart the loop if it does not go on.',
  };
}
