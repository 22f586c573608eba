import { SECOND } from '../common/units.js';
import { guardedBatch, guardOutcome } from '../sqlserver/guarded-batch.js';
import { holdsLock, tryLock, unlock } from '../sqlserver/locks.js';
import type { RunOptions, RunResult, Session } from '../sqlserver/session.js';
import type { SqlServer } from '../sqlserver/sql-server.js';
import { LockedError } from './step-context.js';

/**
 * A session that runs nothing without its lock, and throws `LockedError` if another has it. The lock is on the
 * connection that does the work: if the controller dies, it lasts exactly as long as the statement.
 */
export interface LockedSession extends Pick<Session, 'run' | 'isOpen'> {
  lock(): Promise<void>;
  /** The lock, the condition and the statement in one batch. Gives undefined if the condition did not hold. */
  runIf(
    condition: string,
    statement: string,
    options: RunOptions & { thenUnlock: boolean },
  ): Promise<RunResult | undefined>;
  /** Hands the session back to the pool without the lock, or ends it. */
  close(): Promise<void>;
}

/**
 * A batch with a long statement has no deadline, so a dead session would hang it. Unless the session has answered this
 * recently, the lock is first taken in a short batch of its own.
 */
const TRUSTED_FOR = 5 * SECOND;
const answeredAt = new WeakMap<Session, number>();

export async function lockedSession(server: SqlServer, name: string): Promise<LockedSession> {
  const session = await server.acquire();
  /** Undefined after a batch that failed, which may have ended anywhere between taking the lock and releasing it. */
  let isHeld: boolean | undefined = false;
  const holds = async (): Promise<boolean> => (isHeld ??= await holdsLock(session, name));
  const locked = (): LockedError => new LockedError(`another session has ${name}`);

  async function lock(): Promise<void> {
    if (await holds()) return;
    isHeld = undefined;
    isHeld = await tryLock(session, name);
    if (!isHeld) throw locked();
  }

  const runIf: LockedSession['runIf'] = async (condition, statement, { thenUnlock, ...options }) => {
    if (performance.now() - (answeredAt.get(session) ?? -Infinity) > TRUSTED_FOR) await lock();
    const takesLock = !(await holds());
    if (takesLock || thenUnlock) isHeld = undefined;
    const batch = guardedBatch({ lock: name, takesLock, thenUnlock, condition }, statement);
    const { end, result } = guardOutcome(await session.run(batch, options));
    answeredAt.set(session, performance.now());
    if (end !== 'cut-short') isHeld = end === 'refused' || (end === 'ran' && !thenUnlock);
    if (end === 'locked') throw locked();
    return result;
  };

  async function run(sql: string, options?: RunOptions): Promise<RunResult> {
    await lock();
    return session.run(sql, options);
  }

  async function close(): Promise<void> {
    try {
      if (session.isOpen() && (await holds())) await unlock(session, name);
    } catch {
      session.close();
    }
    server.release(session);
  }

  return { lock, run, runIf, close, isOpen: session.isOpen };
}
