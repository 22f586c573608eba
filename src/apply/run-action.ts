import { messageOf, PowerbakError } from '../common/errors.js';
import { type StepFindings, targetKey } from '../inventory/observed-state.js';
import type { Connections } from '../observe/connections.js';
import type { Action, ActionResult } from '../plan/action.js';
import { lockName } from '../sqlserver/locks.js';
import { type Failure, failureOf } from '../sqlserver/sql-error.js';
import { type LockedSession, lockedSession } from './locked-session.js';
import { performStep } from './perform-step.js';
import { putBack } from './put-back.js';
import { DeferredError, LockedError, StaleError, type StepContext } from './step-context.js';

/** Runs the actions of one lane in turn, and keeps the lane's lock from the first until it is closed. */
export interface LaneRunner {
  /**
   * Gives undefined if the action has to wait for readers and too many others already do. It must then be run again.
   */
  run(action: Action, turn: Turn): Promise<ActionResult | undefined>;
  close(): Promise<void>;
}

export interface Turn extends Pick<StepContext, 'onProgress' | 'stepAside'> {
  /** No action of the lane follows this one, so the lock can be released in the same batch as its statement. */
  isLast: boolean;
}

/** The steps that come by the thousand. To save a round trip, their lock is taken by the first batch that they send. */
const SINGLE_STATEMENT = new Set<Action['kind']>(['backup-log', 'restore-log']);

/** The failures that end by themselves, or that leave a finding which changes the next attempt. */
const WORTH_RETRYING = new Set<Failure | undefined>([
  'conflict',
  'suspended',
  'disconnected',
  'in-use',
  'cannot-open',
  'input-output',
  'chain-gap',
  'no-base',
  'interrupted',
  'mid-restore',
  'standby-broken',
  'other-database',
  'file-damaged',
  'file-unfinished',
]);

export function laneRunner(
  connections: Connections,
  findings: StepFindings,
  signal: AbortSignal | undefined,
): LaneRunner {
  let locked: LockedSession | undefined;

  async function close(): Promise<void> {
    const ending = locked;
    locked = undefined;
    await ending?.close();
  }

  async function contextOf(action: Action, { isLast, onProgress, stepAside }: Turn): Promise<StepContext> {
    const { lock, server, database } = action;
    if (lock && !locked?.isOpen()) {
      await close();
      locked = await lockedSession(connections.server(server), lockName(lock, database));
    }
    const session = locked;
    // A drill restores many logs in one step, and must keep its lock from the first to the last.
    const thenUnlock = isLast && SINGLE_STATEMENT.has(action.kind);
    if (!SINGLE_STATEMENT.has(action.kind)) await session?.lock();
    return {
      ...{ action, connections, findings, signal, onProgress, stepAside },
      // Work in a store may be filed under the store's name, so the server is looked up only when it is used.
      sql: session ?? { run: (...batch) => connections.server(server).run(...batch) },
      runIf(condition, statement) {
        if (!session) throw new Error(`${action.id} has no lock.`);
        return session.runIf(condition, statement, { long: true, signal, onProgress, thenUnlock });
      },
    };
  }

  async function attempt(action: Action, turn: Turn): Promise<Omit<ActionResult, 'action' | 'seconds'> | undefined> {
    try {
      const context = await contextOf(action, turn);
      const warning = await performStep(context);
      const { step, server, database } = action;
      const role = step.type === 'statement' ? step.role : undefined;
      return {
        outcome: 'done',
        warning,
        ...(role && { putBack: await putBack(context.sql, { server, database }, role) }),
      };
    } catch (error) {
      if (error instanceof DeferredError) return undefined;
      if (error instanceof StaleError) return { outcome: 'skipped', skipped: 'stale' };
      if (error instanceof LockedError) return { outcome: 'skipped', skipped: 'locked' };
      if (signal?.aborted) return { outcome: 'skipped', skipped: 'stopped' };
      // A mirrored backup is worth retrying whatever the error was, since the next plan leaves the mirrors out.
      const { step, id } = action;
      const isMirrored = step.type === 'backup' && !!step.command.mirrors?.length;
      // After a failure, the planner may try a full in place of a differential, or the reverse. Damage in the database
      // itself is recorded only for a full, as a full would not get past it either.
      if (failureOf(error) !== 'source-damaged' || action.kind === 'backup-full') findings.failed.add(id);
      if (step.type === 'backup') findings.failedBackups.set(targetKey(action.server, action.database), step.plannedAt);
      const hint = error instanceof PowerbakError ? error.hint : 'Put the cause right, then run again.';
      return {
        outcome: 'failed',
        error: { message: messageOf(error), hint, worthRetrying: isMirrored || WORTH_RETRYING.has(failureOf(error)) },
      };
    }
  }

  async function run(action: Action, turn: Turn): Promise<ActionResult | undefined> {
    const started = performance.now();
    const result = await attempt(action, turn);
    return result && { action, ...result, seconds: Math.round(performance.now() - started) / 1000 };
  }

  return { run, close };
}
