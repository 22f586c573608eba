import type { Lsn } from '../../../chain/backup-set.js';
import { lsn } from '../../rows.js';
import type { SqlRunner } from '../../sql-server.js';
import { quoteText } from '../../statements/quote.js';

/** Where the latest transaction with this mark is in a database's log. No backup's header tells. */
export async function readLatestMark(server: SqlRunner, database: string, mark: string): Promise<Lsn | null> {
  const { rows } = await server.run(`SELECT MAX(lsn) AS lsn FROM msdb.dbo.logmarkhistory
WHERE database_name = ${quoteText(database)} AND mark_name = ${quoteText(mark)}`);
  return lsn(rows[0]?.lsn);
}
