import { sqlError } from '../sql/errors.js';
import { saveFiles } from './database/database-files.js';
import { isSystem, touch } from './databases.js';
import { checkReadable, suspendedBy } from './sessions.js';
import type { Database, Session } from './state.js';

/**
 * The build of SQL Server 2022 CU16. From there on, a group suspension that fails thaws all that it had frozen
 * (KB5048510).
 */
const MENDED_BUILD = 4165;

/** Freezes writes, with every row in the files, so that the storage can be snapshotted. */
export function suspend(session: Session, databases: Database[], copyOnly: boolean): void {
  const { faults, unconfirmed, software } = session.server;
  for (const [index, database] of databases.entries()) {
    checkReadable(session, database);
    if (isSystem(database) || database.undoFile) throw sqlError(3085, database.name);
    if (database.suspended || suspendedBy(session).length > 0) throw sqlError(3081, database.name);
    if (index > 0 && !unconfirmed.groupSuspendWorks) throw sqlError(3081, database.name);
    if (database.running.has('data backup'))
      throw faults.busyLooksSuspended ? sqlError(3081, database.name) : sqlError(3023);
  }
  const failing = databases.find(({ name }) => name === faults.cannotSuspend);
  const leavesSome = software[0] === 16 && software[2] < MENDED_BUILD;
  for (const database of failing ? databases.slice(0, leavesSome ? databases.indexOf(failing) : 0) : databases) {
    // The suspension itself clears the differential bitmap, whether or not a backup follows.
    if (!copyOnly) database.image.differentialBase = null;
    saveFiles(database);
    database.suspended = { by: session, copyOnly, since: session.server.clock.now(), isStuck: !!failing };
    touch(database);
  }
  if (failing) throw sqlError(5901, failing.name);
}

export function thaw(session: Session, databases: Database[]): void {
  for (const database of databases) {
    if (database.suspended?.by !== session && !database.suspended?.isStuck) throw sqlError(3082, database.name);
    database.suspended = null;
  }
}
