import { message, SqlError, sqlError } from '../../sql/errors.js';
import { findDatabase } from '../databases.js';
import { insertInto, SUSPECT_PAGES } from '../history-tables.js';
import { type Option, readOptions } from '../options.js';
import { checkReadable, may } from '../sessions.js';
import type { Session } from '../state.js';

const OPTIONS = 'ALL_ERRORMSGS NO_INFOMSGS PHYSICAL_ONLY DATA_PURITY EXTENDED_LOGICAL_CHECKS TABLOCK MAXDOP=';

/** DBCC CHECKDB. `target` is a name, an id, or 0 for the current database. */
export function checkDatabase(session: Session, target: string | number, given: Option[]): void {
  const { server } = session;
  const options = readOptions(given, 'DBCC', OPTIONS);
  const database =
    typeof target === 'string' ? findDatabase(server, target) : server.databasesById.get(target || session.database.id);
  if (!database) throw sqlError(2520, target);
  if (!may(session, 'dbcreator')) throw sqlError(15247);
  checkReadable(session, database);
  const { damagedPages } = database.image.content;
  const summary = message(8989, damagedPages.length, database.name);
  for (const page of damagedPages) {
    const fields = { database_id: database.id, file_id: 1, page_id: page, event_type: 2, error_count: 1 };
    insertInto(server, SUSPECT_PAGES, { ...fields, last_update_date: server.clock.wall() });
  }
  if (damagedPages.length > 0) throw new SqlError([...damagedPages.map((page) => message(8928, page)), summary]);
  if (!options.has('NO_INFOMSGS')) session.output.message(summary);
}
