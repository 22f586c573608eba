import type { ApplyEvent } from '../../apply/scheduler.js';
import type { Problem } from '../../common/problem.js';
import { SECOND } from '../../common/units.js';
import type { DesiredState } from '../../config/desired-state.js';
import type { ObservedState } from '../../inventory/observed-state.js';
import type { Scope } from '../../inventory/scope.js';
import type { Action, Plan } from '../../plan/action.js';
import { type Controller, type ControllerOptions, withController } from '../controller.js';
import type { Planned } from '../look-and-plan.js';
import { type Alarm, createAlarm } from './alarm.js';
import { type BackOff, createBackOff } from './back-off.js';
import { type Config, type FollowedConfig, followConfig } from './follow-config.js';
import { type Baseline, type Concern, lookAtSome, nextDue, quickCheck, wholeLook } from './look.js';
import { isShipping } from './narrow-look.js';

export interface LoopOptions extends ControllerOptions, Scope {
  file: string;
  /** The longest wait between passes, and between whole looks. */
  interval: number;
  rescan: number;
  drain: AbortSignal;
  /** The YAML has been read: at the start, and after each edit that is valid. */
  onConfig(desired: DesiredState): void;
  onPass(pass: Pass): void;
  /** A pass threw. The loop goes on. */
  onFailure(error: unknown): void;
}

export interface Pass {
  desired: DesiredState;
  /** A steady clock that also moves on when the servers' clocks jump ahead. */
  time: number;
  /** How far the servers' clocks have moved since the last whole look. */
  sinceLook: number;
  /** The steps that have been started and have not ended. */
  underWay: ReadonlySet<Action>;
  /** Absent when the quick check found nothing new. `observed` is good only during the call. */
  look?: {
    observed: ObservedState;
    /** Of a narrow look: the databases that it saw. The plan and the problems are still those of the whole estate. */
    keys?: ReadonlySet<string> | undefined;
    plan: Plan;
    problems: Problem[];
    wasBusy: Action[];
    took: number;
  };
}

interface Loop {
  options: LoopOptions;
  alarm: Alarm;
  backOff: BackOff;
  underWay: Set<Action>;
  work: Set<Promise<unknown>>;
  config: Config;
  baseline?: Baseline | undefined;
  /** The steps that have ended since the last look began. */
  ended: Action[];
  /** When the last look judged the pauses, and how long it took. */
  judgedAt: number;
  lookTime: number;
  /**
   * How far the servers' clocks have run ahead of this process's steady clock: up to the last whole look, and since.
   */
  gained: [number, number];
}

const SHORTEST_PAUSE = 100;

/** Reconciles until `drain`, then waits for what is running. A pass never waits for the work of an earlier one. */
export async function runLoop(options: LoopOptions): Promise<void> {
  const alarm = createAlarm();
  const wake = (): void => alarm.ringIn(0);
  const source = await followConfig(options.file, wake);
  const loop: Loop = {
    options,
    alarm,
    backOff: createBackOff(),
    underWay: new Set(),
    work: new Set(),
    config: await source.read(),
    ended: [],
    judgedAt: 0,
    lookTime: 0,
    gained: [0, 0],
  };
  options.drain.addEventListener('abort', wake, { once: true });
  try {
    options.onConfig(loop.config.desired);
    await withController(
      loop.config.desired,
      { ...options, onEvent: (event) => onEvent(loop, event) },
      async (controller) => {
        while (!options.drain.aborted)
          await alarm.sleep(await pass(loop, controller, source).catch((error) => recover(loop, error)));
        await Promise.all(loop.work);
      },
    );
  } finally {
    await source.close();
  }
}

function onEvent(loop: Loop, event: ApplyEvent): void {
  if (event.type === 'end') {
    loop.backOff.ended(event.result);
    loop.underWay.delete(event.result.action);
    loop.ended.push(event.result.action);
    // While other steps are still running, the next look is put off, so that looking takes at most a tenth of the time.
    loop.alarm.ringIn(loop.underWay.size === 0 ? 0 : Math.max(SECOND, 10 * loop.lookTime));
  }
  loop.options.onEvent?.(event);
}

const timeOf = ({ gained }: Loop): number => performance.now() + gained[0] + gained[1];

/**
 * Lets the loop go on after a pass threw. To exit, it would first have to wait for any running seed, with no log
 * backups meanwhile and nobody told.
 */
function recover(loop: Loop, error: unknown): number {
  loop.baseline = undefined;
  loop.options.onFailure(error);
  return loop.options.interval;
}

/** Gives how long to sleep. */
async function pass(loop: Loop, controller: Controller, source: FollowedConfig): Promise<number> {
  const { options, backOff, underWay } = loop;
  const config = await source.read();
  const isEdited = config !== loop.config;
  if (config.desired !== loop.config.desired) {
    controller.update(config.desired);
    options.onConfig(config.desired);
    backOff.forgive();
    loop.baseline = undefined;
  }
  loop.config = config;
  const { concern, age } = isEdited ? { concern: 'all' as const, age: 0 } : await findConcern(loop, controller);
  const seen = concern === 'all' || concern.size > 0 ? await lookAndStart(loop, controller, concern) : undefined;
  const [look, sinceLook] = [seen?.look, seen?.age ?? age];
  options.onPass({ desired: config.desired, time: timeOf(loop), sinceLook, underWay, look });

  const dueIn = (loop.baseline ? nextDue(loop.baseline) : Infinity) - sinceLook - (look ? loop.lookTime : 0);
  const next = Math.min(dueIn, backOff.nextRetry(loop.judgedAt) - timeOf(loop), options.rescan - sinceLook);
  // In a large estate something is always about to fall due. Resting as long as a look takes gathers it into batches.
  return Math.min(options.interval, Math.max(next, SHORTEST_PAUSE, look ? loop.lookTime : 0));
}

/** Decides what to look at: the databases that changed or fell due, whose steps have ended, or whose pause is over. */
async function findConcern(loop: Loop, controller: Controller): Promise<{ concern: Concern; age: number }> {
  const { baseline, backOff } = loop;
  if (!baseline || !loop.ended.every(isShipping)) return { concern: 'all', age: 0 };
  const { concern, age } = await quickCheck(controller.connections(), baseline, loop.options.rescan);
  loop.gained[1] = Math.max(loop.gained[1], age - (performance.now() - baseline.at));
  const steps = [...loop.ended, ...backOff.dueAgain(loop.judgedAt, timeOf(loop))];
  if (concern === 'all' || !steps.every(isShipping)) return { concern: 'all', age };
  return { concern: new Set([...concern, ...steps.map(({ databaseKey }) => databaseKey)]), age };
}

async function lookAndStart(
  loop: Loop,
  controller: Controller,
  concern: Concern,
): Promise<{ look: Pass['look']; age: number }> {
  const { backOff, underWay, config } = loop;
  const [began, beganAt, wasBusy, judge] = [performance.now(), timeOf(loop), [...underWay], backOff.beforeLook()];
  const startLogs = (logs: Plan): void =>
    start(loop, controller, logs, (action) => backOff.isHeldBack(action, timeOf(loop)));
  loop.ended = [];
  const some =
    loop.baseline && concern !== 'all' ? await lookAtSome(controller, loop.baseline, concern, startLogs) : undefined;
  if (concern !== 'all' && !some) return lookAndStart(loop, controller, 'all');
  const { observed, plan } = some ?? (await lookAtAll(loop, controller, startLogs));
  loop.lookTime = performance.now() - began;
  // A narrow look does not cover a pause of another database that ended meanwhile. Counting from its start lets that
  // pause still lead to a look.
  loop.judgedAt = some ? beganAt : timeOf(loop);
  const whole = loop.baseline?.plan ?? plan;
  judge(whole, timeOf(loop));

  // The lanes that were busy when this look began have not been judged, so starting them now would bypass the back-off.
  const unjudged = new Set(wasBusy.map(({ lane }) => lane));
  start(loop, controller, plan, (action) => unjudged.has(action.lane) || backOff.isHeldBack(action, loop.judgedAt));
  const problems = [...(config.problem ? [config.problem] : []), ...whole.problems, ...backOff.problems()];
  const look = { observed, keys: some?.keys, plan: whole, problems, wasBusy, took: loop.lookTime };
  return { look, age: some?.age ?? 0 };
}

async function lookAtAll(loop: Loop, controller: Controller, startLogs: (logs: Plan) => void): Promise<Planned> {
  const { only, shard } = loop.options;
  const seen = await wholeLook(controller, { only, shard }, loop.baseline, startLogs);
  loop.baseline = seen.baseline;
  loop.gained = [loop.gained[0] + loop.gained[1], 0];
  return seen;
}

function start(loop: Loop, controller: Controller, plan: Plan, isHeldBack: (action: Action) => boolean): void {
  const actions = loop.options.drain.aborted ? [] : controller.runnable(plan, isHeldBack);
  if (actions.length === 0) return;
  loop.backOff.started(actions);
  for (const action of actions) loop.underWay.add(action);
  const applied = controller.apply(actions).finally(() => loop.work.delete(applied));
  loop.work.add(applied);
}
