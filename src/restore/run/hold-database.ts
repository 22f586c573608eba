import { readDatabaseNow } from '../../sqlserver/catalog/recheck.js';
import { lockName, tryLock, unlock } from '../../sqlserver/locks.js';
import type { Session } from '../../sqlserver/session.js';
import { readmit, whileEvicting } from '../../sqlserver/single-user.js';
import { Refused } from '../refuse.js';
import { databaseOn, type TargetServer } from '../target-server.js';

/** Runs `work` under all of a database's locks, if the database is still as the catalog showed it. */
export async function holdDatabase<T>(
  target: TargetServer,
  database: string,
  work: (session: Session) => Promise<T>,
): Promise<T> {
  const existing = databaseOn(target, database);
  const session = await target.server.acquire();
  const held: string[] = [];
  const busy = (cause: string): Refused =>
    new Refused({
      code: 'database-busy',
      message: `${database} on ${target.name} ${cause}.`,
      hint: 'Run again in a moment.',
    });
  try {
    for (const lock of (['restore', 'log', 'data'] as const).map((kind) => lockName(kind, database))) {
      if (!(await tryLock(session, lock))) throw busy('is being worked on by another run of powerbak');
      held.push(lock);
    }
    const now = await readDatabaseNow(session, database);
    if (now?.state !== existing?.state || now?.redoLsn !== existing?.redoLsn)
      throw busy('changed while its restore was planned');
    const before = now?.state === 'online' ? now.access : undefined;
    // Always undo the single-user mode of an eviction. It would outlive a failure, and a tail-log backup carries it
    // into the restored database.
    const thenReadmit = (): Promise<T> =>
      work(session).finally(() => readmit(session, target.server, database, before));
    return await (before
      ? whileEvicting(target.server, { database, before, now: target.info.now }, thenReadmit)
      : thenReadmit());
  } finally {
    for (const lock of held) await unlock(session, lock).catch(() => session.close());
    target.server.release(session);
  }
}
