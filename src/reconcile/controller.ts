import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { laneRunner } from '../apply/run-action.js';
import { type ApplyEvent, createScheduler } from '../apply/scheduler.js';
import { HOUR } from '../common/units.js';
import type { DesiredState } from '../config/desired-state.js';
import type { ObservedState } from '../inventory/observed-state.js';
import { readsWholeEstate, type Scope } from '../inventory/scope.js';
import { type Connections, openConnections } from '../observe/connections.js';
import type { Look, LookRequest } from '../observe/look.js';
import { emptyMemory, saveMemory } from '../observe/memory.js';
import { observe } from '../observe/observe.js';
import { readEstate } from '../observe/read-estate.js';
import type { Action, ActionResult, Plan } from '../plan/action.js';
import type { PlanOptions } from '../plan/draft.js';
import { type EstatePlan, makePlan } from '../plan/make-plan.js';
import { lookAndPlan, type Planned, planLogsMeanwhile } from './look-and-plan.js';
import { readWhatIsLeft } from './read-what-is-left.js';

export interface ControllerOptions {
  onEvent?: ((event: ApplyEvent) => void) | undefined;
  /** Once this is aborted, no new step is started. */
  drain?: AbortSignal | undefined;
  /** Once this is aborted, the running steps are stopped too. */
  cancel?: AbortSignal | undefined;
  /** Where history, listings and headers are kept between runs. */
  cacheFolder?: string | undefined;
}

/** Sizes that only tests have a reason to change. */
interface Tuning {
  sweep?: number | undefined;
  patience?: number | undefined;
}

export type PlanRequest = Omit<PlanOptions, 'nonce' | 'isBusy'>;

/** Observe, plan and apply, with what they share from one pass to the next. */
export interface Controller {
  connections(): Connections;
  /**
   * Reads and plans. The observed state is valid until the next look, and looks must not overlap. While a slow server
   * or store holds the look up, `startLogs` is handed plans of just the log backups that do not depend on it.
   */
  look(
    request?: PlanRequest,
    startLogs?: (plan: Plan) => void,
    part?: Pick<LookRequest, 'just' | 'narrow'>,
  ): Promise<Planned>;
  /** A look with no shortcuts: it makes no stretches, and reads every file's size from the store. */
  observe(request?: Pick<LookRequest, 'scope' | 'lost' | 'skipsRestoredLogs'>): Promise<ObservedState>;
  /**
   * A look for a report, which also reads the backups of lost sources. Its plan is never applied. With `isThorough`, it
   * takes no shortcuts, like `observe`.
   */
  survey(scope: Scope, isThorough?: boolean): Promise<Planned>;
  plan(observed: ObservedState, request?: PlanRequest): EstatePlan;
  /** What can be started now: not provisional, not in a busy lane, not held back, and not dependent on any of those. */
  runnable(plan: Plan, isHeldBack?: (action: Action) => boolean): Action[];
  /** Starts the actions beside any that are still running, and resolves when these have ended. */
  apply(actions: readonly Action[]): Promise<ActionResult[]>;
  running: ReadonlySet<Action>;
  /** Switches to a new desired state. The steps under way finish on the old connections, which are then closed. */
  update(desired: DesiredState): void;
  close(): Promise<void>;
}

/** The cache is saved this often, and not only at the end, so that a loop that is killed does not lose it. */
const SAVE_EVERY = HOUR;

const STORE_LIMITS = { data: 2, log: 8 };

function createController(initial: DesiredState, options: ControllerOptions & Tuning): Controller {
  // Every running statement, transfer and read listens to this signal, which is more than Node allows without a
  // warning.
  if (options.cancel) setMaxListeners(0, options.cancel);
  const memory = emptyMemory(options.cacheFolder);
  const scheduler = createScheduler(options.onEvent ?? (() => {}), options.drain);
  const underWay = new Set<Promise<unknown>>();
  const retired = new Set<Connections>();
  let connections = openConnections(initial);
  // The lanes that were busy at any time during the last look. That look may have seen a step half done, so they count
  // as busy for its plan.
  let busyAtLook = new Set<string>();
  // The plans of log backups that were made while a look was held up. They come from newer looks of their own, so
  // `busyAtLook` does not apply to them.
  const plannedMeanwhile = new WeakSet<Plan>();
  let isLooking = false;
  let savedAt = performance.now();
  const lanesUnderWay = new Set<string>();
  const isBusy = (lane: string): boolean => busyAtLook.has(lane) || scheduler.isBusy(lane);

  function runnable(plan: Plan, isHeldBack: (action: Action) => boolean = () => false): Action[] {
    const isTaken = plannedMeanwhile.has(plan) ? scheduler.isBusy : isBusy;
    const left = new Set<string>();
    return plan.actions.filter((action) => {
      const isOut =
        action.provisional ||
        isTaken(action.lane) ||
        isHeldBack(action) ||
        (!action.evenAfterFailure && action.dependsOn.some((id) => left.has(id)));
      if (isOut) left.add(action.id);
      return !isOut;
    });
  }

  function apply(actions: readonly Action[]): Promise<ActionResult[]> {
    const used = connections;
    for (const action of actions) lanesUnderWay.add(action.lane);
    if (isLooking) for (const action of actions) busyAtLook.add(action.lane);
    const results = scheduler.submit({
      actions,
      limitOf: (action) => (used.desired.servers.get(action.server)?.concurrency ?? STORE_LIMITS)[action.pool],
      newRunner: () => laneRunner(used, memory.findings, options.cancel),
    });
    underWay.add(results);
    return results.finally(() => underWay.delete(results));
  }

  const plan: Controller['plan'] = (observed, request) =>
    makePlan(connections.desired, observed, { ...request, nonce: randomUUID(), isBusy });

  function beginLook({ scope = {}, ...request }: LookRequest): Look {
    for (const lane of lanesUnderWay) if (!scheduler.isBusy(lane)) lanesUnderWay.delete(lane);
    busyAtLook = new Set(lanesUnderWay);
    return {
      ...request,
      connections,
      memory,
      scope: readsWholeEstate(connections.desired, scope) ? undefined : { only: scope.only, shard: scope.shard },
    };
  }

  const look: Controller['look'] = async (request = {}, startLogs = undefined, part = undefined) => {
    const [begun, ended] = [beginLook({ scope: request, sweep: options.sweep }), new AbortController()];
    const planFrom = (observed: ObservedState): EstatePlan =>
      plan(observed, { ...request, names: part?.narrow?.kin.names });
    const start = (logs: Plan): void => {
      plannedMeanwhile.add(logs);
      startLogs?.(logs);
    };
    if (startLogs)
      void planLogsMeanwhile(begun, (observed) => plan(observed, { ...request, taken: undefined }), start, {
        signal: ended.signal,
        patience: options.patience,
      });
    isLooking = true;
    try {
      return await lookAndPlan(part ? { ...begun, ...part, sweep: 0 } : begun, planFrom);
    } finally {
      isLooking = false;
      ended.abort();
      if (performance.now() - savedAt > SAVE_EVERY) {
        savedAt = performance.now();
        void saveMemory(memory);
      }
    }
  };

  return {
    connections: () => connections,
    look,
    async observe(request) {
      const begun = beginLook({ ...request, sweep: Number.POSITIVE_INFINITY });
      return observe(begun, await readEstate(begun), () => false);
    },
    async survey(scope, isThorough = false) {
      const sweep = isThorough ? Number.POSITIVE_INFINITY : options.sweep;
      const { look: wider, readings } = await readWhatIsLeft(beginLook({ scope, sweep }));
      if (!isThorough) return lookAndPlan(wider, (observed) => plan(observed, scope), readings);
      const observed = await observe(wider, readings, () => false);
      return { observed, plan: plan(observed, scope) };
    },
    plan,
    runnable,
    apply,
    running: scheduler.running,
    update(desired) {
      const old = connections;
      connections = openConnections(desired);
      memory.headers.clear();
      retired.add(old);
      void Promise.all(underWay).then(() => (retired.delete(old) ? old.close() : undefined));
    },
    async close() {
      await Promise.all([saveMemory(memory), ...[connections, ...retired].map((each) => each.close())]);
    },
  };
}

/** Runs `use` with a controller, and closes it however that ends. */
export async function withController<T>(
  desired: DesiredState,
  options: ControllerOptions & Tuning,
  use: (controller: Controller) => Promise<T>,
): Promise<T> {
  const controller = createController(desired, options);
  try {
    return await use(controller);
  } finally {
    await controller.close();
  }
}
