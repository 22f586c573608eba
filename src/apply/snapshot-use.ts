// Whoever restores from a snapshot holds a shared lock on the server that reads it, and whoever deletes one needs that
// lock to itself on every server that could. So a snapshot in use does not expire, whichever controller uses it.

import { messageOf, PowerbakError } from '../common/errors.js';
import type { Connections } from '../observe/connections.js';
import { readServerInfo } from '../sqlserver/catalog/read-server-info.js';
import { snapshotUseLock, tryLock, unlock } from '../sqlserver/locks.js';
import type { Session } from '../sqlserver/session.js';
import type { SqlRunner } from '../sqlserver/sql-server.js';
import { LockedError } from './step-context.js';

/**
 * Runs `work` under the snapshot's shared lock. `session` must be the one that does the work, so that if the run is
 * killed, the lock lasts as long as its statement does.
 */
export async function whileUsing<T>(session: SqlRunner, name: string | undefined, work: () => Promise<T>): Promise<T> {
  if (name === undefined) return work();
  const lock = snapshotUseLock(name);
  if (!(await tryLock(session, lock, 'Shared'))) throw new LockedError(`the snapshot ${name} is being deleted`);
  try {
    return await work();
  } finally {
    await unlock(session, lock).catch(() => {});
  }
}

export async function whileUnused(
  connections: Connections,
  { name, readers }: { name: string; readers: string[] },
  work: () => Promise<void>,
): Promise<void> {
  const lock = snapshotUseLock(name);
  const held: [string, Session][] = [];
  // Two names in the YAML may be one server, where a second session could not get the lock.
  const instances = new Set<string>();
  const lockOn = async (reader: string): Promise<boolean> => {
    const server = connections.server(reader);
    const instance = JSON.stringify([server.config.host, server.config.port, (await readServerInfo(server)).name]);
    if (instances.has(instance)) return true;
    instances.add(instance);
    const session = await server.acquire();
    held.push([reader, session]);
    return tryLock(session, lock);
  };
  try {
    for (const reader of readers) {
      const isFree = await lockOn(reader).catch((error) => {
        const message = `The snapshot ${name} is kept, as ${reader} may be restoring from it: ${messageOf(error)}`;
        throw new PowerbakError(message, `Bring ${reader} back, or take it out of snapshots.paths.`);
      });
      if (!isFree) throw new LockedError(`${reader} is restoring from the snapshot ${name}`);
    }
    await work();
  } finally {
    for (const [reader, session] of held) {
      await unlock(session, lock).catch(() => session.close());
      connections.server(reader).release(session);
    }
  }
}
