import { setMaxListeners } from 'node:events';
import { trackHangs } from '../common/hangs.js';
import type { Server } from '../config/desired-state.js';
import { probeServer } from './connection/probe-server.js';
import { mustFinish, openSession, type RunOptions, type RunResult, type Session } from './session.js';

/**
 * A server and its pool of sessions. Nothing connects until it is used. While the server is known to hang, calls fail
 * at once.
 */
export interface SqlServer {
  config: Server;
  /** Runs one batch on any free session. */
  run(sql: string, options?: RunOptions): Promise<RunResult>;
  /** Lends a session, for work that needs a lock. Hand it back with `release`. */
  acquire(): Promise<Session>;
  release(session: Session): void;
  /** Ends every session, lent ones too. */
  close(): void;
}

export function openServer(config: Server): SqlServer {
  const idle: Session[] = [];
  const lent = new Set<Session>();
  const closing = new AbortController();
  const { signal } = closing;
  setMaxListeners(0, signal);
  const hangs = trackHangs();
  const secondOpinion = (sessionId?: number) => probeServer(config, signal, sessionId);

  function onSilent(error: Error): void {
    // The idle sessions are probably dead too, and each would take a full timeout to show it.
    for (const session of idle.splice(0)) session.close();
    hangs.note('session', error, async () => (await secondOpinion()) !== 'silent');
  }

  async function lend(isInsistent: boolean): Promise<Session> {
    if (!isInsistent) hangs.check('session');
    let session = idle.pop();
    while (session && !session.isOpen()) session = idle.pop();
    session ??= await openSession(config, { signal, onSilent, secondOpinion, mustFinish: isInsistent });
    if (signal.aborted) session.close();
    lent.add(session);
    return session;
  }

  function release(session: Session): void {
    lent.delete(session);
    if (session.mayBeSingleUser()) session.close();
    if (session.isOpen()) idle.push(session);
  }

  async function run(sql: string, options?: RunOptions): Promise<RunResult> {
    const session = await lend(mustFinish(sql));
    try {
      return await session.run(sql, options);
    } finally {
      release(session);
    }
  }

  function close(): void {
    hangs.close();
    closing.abort();
    for (const session of [...idle.splice(0), ...lent]) session.close();
  }

  return { config, run, acquire: () => lend(false), release, close };
}

/** What runs a batch: a pool or one session. */
export type SqlRunner = Pick<Session, 'run'>;
