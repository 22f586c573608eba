// Small answers about msdb, which tell whether rows that were read earlier are still the ones that it has.

import { guid, text } from '../../rows.js';
import type { SqlRunner } from '../../sql-server.js';
import type { ServerInfo } from '../read-server-info.js';
import { type HistoryRange, historyCondition } from './read-history.js';

/** The GUID of the backup with an id. */
export async function readHistoryMark(server: SqlRunner, id: number): Promise<string | null> {
  const { rows } = await server.run(`SELECT backup_set_uuid FROM msdb.dbo.backupset WHERE backup_set_id = ${id}`);
  return guid(rows[0]?.backup_set_uuid);
}

export async function summarizeHistory(
  server: SqlRunner,
  info: ServerInfo,
  range: HistoryRange,
): Promise<{ firstId: number; count: number }> {
  const { rows } = await server.run(
    `SELECT MIN(s.backup_set_id) AS first_id, COUNT(*) AS backups FROM msdb.dbo.backupset AS s\nWHERE ${historyCondition(info, range)}`,
  );
  return { firstId: Number(rows[0]?.first_id ?? Number.POSITIVE_INFINITY), count: Number(rows[0]?.backups) };
}

/** Each name that a family of databases was backed up under, in a range of ids. */
export async function readHistoryNames(
  server: SqlRunner,
  info: ServerInfo,
  range: HistoryRange,
): Promise<{ name: string; familyGuid: string }[]> {
  const { rows } = await server.run(
    `SELECT DISTINCT s.database_name, s.family_guid FROM msdb.dbo.backupset AS s\nWHERE ${historyCondition(info, range)}`,
  );
  return rows.map((row) => ({ name: text(row.database_name), familyGuid: guid(row.family_guid) ?? '' }));
}
