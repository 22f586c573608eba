import { setTimeout as sleep } from 'node:timers/promises';
import type { ApplyEvent } from '../apply/scheduler.js';
import type { Problem } from '../common/problem.js';
import { MINUTE, SECOND } from '../common/units.js';
import type { DesiredState } from '../config/desired-state.js';
import { targetKey } from '../inventory/observed-state.js';
import { type Action, type ActionResult, isSeed, type Plan } from '../plan/action.js';
import { takenKey } from '../plan/backups/due-backups.js';
import type { RunReport } from '../report/run-report.js';
import type { DatabaseStatus } from '../status/database-status.js';
import { type EstateStatus, estateStatus } from '../status/estate-status.js';
import type { Objective } from '../status/objective.js';
import { verdictProblems, withProblems } from '../status/verdict-problems.js';
import { type Attempts, trackAttempts, warningOf } from './attempts.js';
import { type Controller, type ControllerOptions, type PlanRequest, withController } from './controller.js';
import type { Planned } from './look-and-plan.js';
import { trackOvertime } from './overtime.js';

export interface ReconcileOptions extends ControllerOptions, Omit<PlanRequest, 'foresee' | 'taken'> {
  /** Sees each plan before it is applied, and may take steps out of it, add problems, or throw. */
  review?: (plan: Plan) => Plan;
  /** How long to wait for a database that another run has locked. */
  lockWait?: number;
  /** The first pause before a failed step is tried again. It doubles each time. */
  retryPause?: number;
  /** Gets the verdict, and the steps that are planned or running, from each look after the run has lasted `slowAfter`. */
  onSlowRun?: (status: EstateStatus, work: Action[]) => void;
  slowAfter?: number;
  /** The shortest pause between looks while steps are running. */
  lookPause?: number;
}

/** The steps that a real run would take. Nothing is written to any server or store. */
export function dryRun(desired: DesiredState, options: ReconcileOptions = {}): Promise<Plan> {
  return withController(desired, options, async (controller) => (await foreseenPlan(controller, options)).plan);
}

/** The plan of a dry run. Unmet objectives that no run could mend are added to its problems. */
export async function foreseenPlan(controller: Controller, options: ReconcileOptions): Promise<Planned> {
  const { observed, plan } = await controller.look({ ...options, foresee: true });
  const { desired } = controller.connections();
  const status = estateStatus(desired, observed, options, plan.problems);
  const canBeMended = ({ kind }: Objective): boolean => !['recovery-window', 'arrivals', 'selection'].includes(kind);
  const unmet = verdictProblems(status, plan.problems, canBeMended);
  return { observed, plan: { ...plan, problems: [...(desired.warnings ?? []), ...plan.problems, ...unmet] } };
}

/** Observes, plans and applies until nothing is left that can be done. */
export function reconcile(desired: DesiredState, options: ReconcileOptions = {}): Promise<RunReport> {
  const attempts = trackAttempts(options.lockWait ?? 30 * SECOND);
  const run: Run = { attempts, options, replace: [...(options.replace ?? [])], ended: 0 };
  const onEvent = (event: ApplyEvent): void => {
    if (event.type === 'end') noteEnd(run, event.result);
    options.onEvent?.(event);
  };
  return withController(desired, { ...options, onEvent }, (controller) => converge(controller, run));
}

interface Run {
  attempts: Attempts;
  options: ReconcileOptions;
  /**
   * The `--replace` names that are still to be used. Each is removed once its seed is done, so that it allows only one.
   */
  replace: string[];
  /** How many actions have ended. */
  ended: number;
}

function noteEnd(run: Run, result: ActionResult): void {
  const { server, database } = result.action;
  run.ended++;
  run.attempts.record(result);
  if (isSeed(result.action) && result.outcome === 'done') {
    run.replace = run.replace.filter((key) => key.toLowerCase() !== targetKey(server, database).toLowerCase());
  }
}

async function converge(controller: Controller, run: Run): Promise<RunReport> {
  const { attempts, options } = run;
  const rounds: Promise<ActionResult[]>[] = [];
  const overtime = trackOvertime(attempts);
  let unfinished = 0;
  let retries = 0;
  const { desired } = controller.connections();
  const slowAt = performance.now() + (options.slowAfter ?? MINUTE);
  const start = (actions: Action[]): Promise<unknown> => {
    unfinished++;
    const round = controller.apply(actions);
    rounds.push(round.finally(() => unfinished--));
    return round;
  };
  for (;;) {
    let wasIdle = unfinished === 0;
    const [started, endedBefore] = [performance.now(), run.ended];
    const startLogs = (logs: Plan): void => {
      const due = options.drain?.aborted ? [] : controller.runnable(logs, overtime.isHeldBack);
      // A log backup that is started during a look leads to another look only if it is the database's first. Otherwise
      // a run in which every look is slow would never end.
      wasIdle &&= due.every(({ databaseKey }) => attempts.taken.has(takenKey(databaseKey, 'log')));
      if (due.length > 0) start(due);
    };
    const request = { ...options, replace: run.replace, taken: overtime.beforeLook() };
    // With a review, no log backup is started early, as every step has to pass through it.
    const { observed, plan: made } = await controller.look(request, options.review ? undefined : startLogs);
    const plan = options.review?.(made) ?? made;
    const actions = options.drain?.aborted ? [] : controller.runnable(plan, overtime.isHeldBack);
    if (actions.length === 0 && wasIdle) {
      const problems = [...plan.problems, ...attempts.unresolved(plan), ...stopped(options, plan.actions)];
      const ended = report(desired, await Promise.all(rounds), problems);
      if (options.seedOnly || options.drain?.aborted) return { ...ended, isPartial: true };
      return withVerdict(ended, estateStatus(desired, observed, options, made.problems), attempts);
    }

    overtime.started(made, actions, start(actions));
    if (started >= slowAt && !options.seedOnly)
      options.onSlowRun?.(estateStatus(desired, observed, options, made.problems), [
        ...controller.running,
        ...plan.actions,
      ]);
    await waitForNextLook(run, Promise.all(rounds), { started, endedBefore, nextDueIn: made.nextDueIn });
    if (options.drain?.aborted) {
      const problems = [...plan.problems, ...stopped(options, actions)];
      return { ...report(desired, await Promise.all(rounds), problems), isPartial: true };
    }
    const last = unfinished === 0 ? await (rounds.at(-1) as Promise<ActionResult[]>) : [];
    if (last.some(({ error, skipped }) => error?.worthRetrying || skipped === 'locked')) {
      await sleep(Math.min((options.retryPause ?? 100) * 2 ** retries++, 3 * SECOND), undefined, {
        signal: options.drain,
      }).catch(() => {});
    }
  }
}

/** Adds what the run has left missed or unknown, by the same verdict as `status`. */
function withVerdict(ended: RunReport, status: EstateStatus, attempts: Attempts): RunReport {
  // In a run that outlasts an interval, the backup that it took is too old again by its end.
  const wasTaken = ({ kind }: Objective, { key }: DatabaseStatus): boolean =>
    (kind === 'log' || kind === 'full' || kind === 'differential') &&
    attempts.taken.has(takenKey(key, kind === 'differential' ? 'diff' : kind));
  const problems = [...ended.problems, ...verdictProblems(status, ended.problems, wasTaken)];
  return { ...ended, problems, status: withProblems(status, problems) };
}

/**
 * Waits until all steps are done, or until it is time to look again so that a slow step does not hold up other
 * databases. That is when something falls due, soon after steps have ended, and now and then for what no plan can
 * foresee. Looks for the last two reasons take at most a tenth of the time.
 */
async function waitForNextLook(
  run: Run,
  allDone: Promise<unknown>,
  last: { started: number; endedBefore: number; nextDueIn: number | null },
): Promise<void> {
  const done = new AbortController();
  void allDone.then(() => done.abort());
  const { lookPause = 2 * SECOND, drain } = run.options;
  const lookTime = performance.now() - last.started;
  // In a large estate something is always about to fall due. Resting as long as a look takes gathers it into batches.
  const pause = Math.max(lookPause, lookTime);
  for (let waited = pause; await sleep(pause, true, { signal: done.signal }).catch(() => false); waited += pause) {
    if (drain?.aborted) continue;
    if (lookTime + waited >= (last.nextDueIn ?? Infinity)) return;
    if (waited >= 10 * lookTime && (run.ended > last.endedBefore || waited >= 5 * lookPause)) return;
  }
}

function stopped({ drain }: ReconcileOptions, left: readonly Action[]): Problem[] {
  if (!drain?.aborted || left.length === 0) return [];
  return [
    {
      code: 'interrupted',
      severity: 'error',
      message: 'The run was stopped before it had converged.',
      hint: 'Run again to go on from here.',
    },
  ];
}

/** A step that was tried again gets a new id, so that every id in the report is unique. */
function report(desired: DesiredState, rounds: ActionResult[][], problems: Problem[]): RunReport {
  const uses = new Map<string, number>();
  const results = rounds.flatMap((round) => {
    for (const { action } of round) uses.set(action.id, (uses.get(action.id) ?? 0) + 1);
    const ids = new Set(round.map(({ action }) => action.id));
    const latest = (id: string): string => ((uses.get(id) ?? 1) > 1 ? `${id}#${uses.get(id)}` : id);
    return round.map((result) => ({
      ...result,
      action: {
        ...result.action,
        id: latest(result.action.id),
        dependsOn: result.action.dependsOn.filter((id) => ids.has(id)).map(latest),
      },
    }));
  });
  const warnings = results.flatMap(warningOf);
  const leftToDo = results.flatMap(({ putBack }) => putBack?.problems ?? []);
  return { results, problems: [...(desired.warnings ?? []), ...problems, ...warnings, ...leftToDo] };
}
