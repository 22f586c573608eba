import { append } from '../common/collections.js';
import type { Action, ActionResult } from '../plan/action.js';
import type { LaneRunner, Turn } from './run-action.js';
import { mostWaiting, slotsOf } from './slots.js';

export type ApplyEvent =
  | { type: 'queued'; count: number }
  | { type: 'start'; action: Action }
  | { type: 'progress'; action: Action; percent: number }
  | { type: 'end'; result: ActionResult };

/** How one plan's actions are to be run. A later plan may come with other connections and limits. */
interface Batch {
  actions: readonly Action[];
  limitOf(action: Action): number;
  newRunner(): LaneRunner;
}

interface Scheduler {
  /** Resolves when every action has ended, however it ended. Plans may overlap. */
  submit(batch: Batch): Promise<ActionResult[]>;
  isBusy(lane: string): boolean;
  /** The actions that are running now. */
  running: ReadonlySet<Action>;
}

interface Task {
  action: Action;
  batch: Batch;
  waitingFor: number;
  isDoomed: boolean;
  /** It has started once, found readers, and is queued for a place among those that wait for them. */
  isDeferred: boolean;
  dependants: Task[];
  finish(result: ActionResult): void;
}

interface Pool {
  /** The next to run is last. */
  queue: Task[];
  isSorted: boolean;
  active: number;
  /** This pool is for steps that wait for readers, and has a limit of its own. */
  isAside: boolean;
}

/** Runs actions in dependency order, the most urgent first, one at a time in each lane and within each server's limits. */
export function createScheduler(onEvent: (event: ApplyEvent) => void, drain?: AbortSignal): Scheduler {
  const pools = new Map<string, Pool>();
  const unfinished = new Map<string, number>();
  /** The lanes that have a runner, with the tasks that are ready and wait for it. */
  const occupied = new Map<string, Task[]>();
  const running = new Set<Action>();

  function poolOf(action: Action, isAside = false): Pool {
    const key = `${isAside ? 'aside' : ''}\0${slotsOf(action)}`;
    return pools.get(key) ?? (pools.set(key, { queue: [], isSorted: true, active: 0, isAside }).get(key) as Pool);
  }

  function enqueue(task: Task): void {
    const pool = poolOf(task.action, task.isDeferred);
    const top = pool.queue.at(-1);
    pool.isSorted &&= !top || rank(task) >= rank(top);
    pool.queue.push(task);
  }

  function fill(): void {
    for (const pool of pools.values()) {
      for (let task = next(pool); task && hasRoom(pool, task); task = next(pool)) {
        pool.queue.pop();
        const waiting = occupied.get(task.action.lane);
        if (waiting) waiting.push(task);
        else void work(pool, task);
      }
    }
  }

  /** Runs a task and those of its lane that follow it, with one lock and one slot. */
  async function work(firstPool: Pool, first: Task): Promise<void> {
    const { lane } = first.action;
    const waiting: Task[] = [];
    const runner = first.batch.newRunner();
    const home = poolOf(first.action);
    const isFollower = ({ action }: Task): boolean => action.lane === lane && poolOf(action) === home;
    let pool = firstPool;
    const moveTo = (other: Pool): boolean => {
      if (other === pool) return true;
      if (!hasRoom(other, first)) return false;
      pool.active--;
      other.active++;
      pool = other;
      fill();
      return true;
    };
    const stepAside = (): boolean => moveTo(poolOf(first.action, true));
    pool.active++;
    occupied.set(lane, waiting);
    for (let task: Task | undefined = first; task; ) {
      const result = await run(runner, task, { isLast: !task.dependants.some(isFollower), stepAside });
      if (!result) {
        await runner.close();
        task.isDeferred = true;
        waiting.push(task);
        break;
      }
      const ready = release(task, result);
      const candidate: Task | undefined = ready.find(isFollower);
      const follower: Task | undefined = candidate && moveTo(home) ? candidate : undefined;
      if (!follower) await runner.close();
      end(task, result);
      for (const other of ready) if (other !== follower) enqueue(other);
      if (follower && ready.length > 1) fill();
      task = follower;
    }
    pool.active--;
    occupied.delete(lane);
    for (const task of waiting) enqueue(task);
    fill();
  }

  async function run(
    runner: LaneRunner,
    { action, isDeferred }: Task,
    turn: Omit<Turn, 'onProgress'>,
  ): Promise<ActionResult | undefined> {
    if (drain?.aborted) return { action, outcome: 'skipped', skipped: 'stopped', seconds: 0 };
    running.add(action);
    if (!isDeferred) onEvent({ type: 'start', action });
    const onProgress = (percent: number): void => onEvent({ type: 'progress', action, percent });
    const result = await runner.run(action, { ...turn, onProgress });
    running.delete(action);
    return result;
  }

  /**
   * Gives the dependants that a task's end makes ready, and ends those that can no longer run. It loops and does not
   * recurse, as a chain may be thousands long.
   */
  function release(task: Task, result: ActionResult): Task[] {
    const ready: Task[] = [];
    const ended = [{ task, succeeded: result.outcome === 'done' }];
    for (const { task: before, succeeded } of ended) {
      for (const dependant of before.dependants) {
        dependant.isDoomed ||= !succeeded && !dependant.action.evenAfterFailure;
        if (--dependant.waitingFor > 0) continue;
        if (!dependant.isDoomed) ready.push(dependant);
        else ended.push({ task: dependant, succeeded: false });
      }
    }
    for (const { task: doomed } of ended.slice(1))
      end(doomed, { action: doomed.action, outcome: 'skipped', skipped: 'dependency', seconds: 0 });
    return ready;
  }

  function end({ action, finish }: Task, result: ActionResult): void {
    const left = (unfinished.get(action.lane) ?? 1) - 1;
    if (left > 0) unfinished.set(action.lane, left);
    else unfinished.delete(action.lane);
    onEvent({ type: 'end', result });
    finish(result);
  }

  function submit(batch: Batch): Promise<ActionResult[]> {
    const dependants = new Map<string, Task[]>();
    const ids = new Set(batch.actions.map((action) => action.id));
    const tasks: Task[] = [];
    const results = batch.actions.map(
      (action) =>
        new Promise<ActionResult>((finish) => {
          const awaited = action.dependsOn.filter((id) => ids.has(id));
          const task: Task = {
            action,
            batch,
            waitingFor: awaited.length,
            isDoomed: false,
            isDeferred: false,
            dependants: [],
            finish,
          };
          for (const id of awaited) append(dependants, id, task);
          unfinished.set(action.lane, (unfinished.get(action.lane) ?? 0) + 1);
          tasks.push(task);
        }),
    );
    for (const task of tasks) task.dependants = dependants.get(task.action.id) ?? [];
    onEvent({ type: 'queued', count: tasks.length });
    for (const task of tasks.reverse()) if (task.waitingFor === 0) enqueue(task);
    fill();
    return Promise.all(results);
  }

  return { submit, isBusy: (lane) => unfinished.has(lane), running };
}

function hasRoom({ active, isAside }: Pool, { action, batch }: Task): boolean {
  const limit = batch.limitOf(action);
  return active < (isAside ? mostWaiting(action, limit) : limit);
}

function rank({ action }: Task): number {
  return Math.min(action.urgency, 1e8);
}

function next(pool: Pool): Task | undefined {
  if (!pool.isSorted) pool.queue.sort((a, b) => rank(a) - rank(b));
  pool.isSorted = true;
  return pool.queue.at(-1);
}
