// These SQL functions ask the cluster, so they may be slow, fail or need a permission. Each is sent in a batch of its
// own, so that it cannot fail the reading of the catalog.
import { flag } from '../rows.js';
import type { SqlRunner } from '../sql-server.js';
import { quoteText } from '../statements/quote.js';

/** Whether this replica is the primary, by database name. It needs VIEW SERVER STATE. */
export async function readRoles(server: SqlRunner, databases: readonly string[]): Promise<Map<unknown, boolean>> {
  const { rows } = await server.run(`SELECT name, sys.fn_hadr_is_primary_replica(name) AS is_primary
FROM sys.databases WHERE name IN (${databases.map(quoteText).join(', ')})`);
  return new Map(rows.flatMap(({ name, is_primary }) => (is_primary === null ? [] : [[name, flag(is_primary)]])));
}

export async function isPreferredReplica(server: SqlRunner, database: string): Promise<boolean> {
  const { rows } = await server.run(
    `SELECT sys.fn_hadr_backup_is_preferred_replica(${quoteText(database)}) AS is_preferred`,
  );
  return flag(rows[0]?.is_preferred);
}
