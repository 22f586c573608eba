import type { Server } from '../../config/desired-state.js';
import { openSession } from '../session.js';
import type { SecondOpinion } from './await-answer.js';

/**
 * Asks on a new connection whether the server is working on a silent batch. If the batch has had no answer yet, any
 * reply counts. If its answer began and then stopped, the network is the likelier cause, so the server must show that
 * session as busy.
 */
export async function probeServer(server: Server, closed: AbortSignal, sessionId?: number): Promise<SecondOpinion> {
  let isSilent = false;
  const onSilent = (): void => {
    isSilent = true;
  };
  try {
    const session = await openSession(server, { signal: closed, onSilent });
    closed.addEventListener('abort', session.close);
    const { rows } = await session
      .run(sessionId === undefined ? 'SELECT 1 AS one' : busyQuery(sessionId))
      .finally(() => {
        closed.removeEventListener('abort', session.close);
        session.close();
      });
    return rows.length > 0 ? 'working' : 'not-working';
  } catch {
    return isSilent ? 'silent' : 'not-working';
  }
}

/** Without VIEW SERVER STATE it gives no row. */
function busyQuery(sessionId: number): string {
  return `SELECT session_id FROM sys.dm_exec_requests
WHERE session_id = ${sessionId} AND ISNULL(wait_type, '') <> 'ASYNC_NETWORK_IO'`;
}
