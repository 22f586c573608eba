import { sqlError } from '../../sql/errors.js';
import { findDatabase, isSystem, removeDatabase } from '../databases.js';
import { isDatabaseInUse, may } from '../sessions.js';
import type { Session } from '../state.js';
import { saveFiles, setFiles } from './database-files.js';

/** Takes the database off the server. Its files stay, and so does its history in msdb. */
export function detachDatabase(session: Session, name: string): void {
  const database = findDatabase(session.server, name);
  if (!database) throw sqlError(15010, name);
  if (session.transaction) throw sqlError(15002, 'sys.sp_detach_db');
  if (isSystem(database)) throw sqlError(7940);
  if (!may(session, 'sysadmin')) throw sqlError(7983, session.login, name);
  if (database.group) throw sqlError(1468, name);
  const { state } = database;
  if (state === 'SUSPECT' || state === 'RECOVERY_PENDING') throw sqlError(3707);
  if (isDatabaseInUse(session, database)) throw sqlError(3703, name);
  if (state === 'ONLINE' || state === 'RESTORING') saveFiles(database);
  setFiles(database, [], true);
  removeDatabase(database);
  // A real server reports this error, and detaches the database all the same.
  if (state === 'RESTORING') throw sqlError(947, name);
}
