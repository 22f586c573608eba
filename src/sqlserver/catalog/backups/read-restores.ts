// What msdb on the target knows of the backups that it has restored or looked at.

import { recordedOffset } from '../../../media/fields.js';
import { flag, guid, textOrNull } from '../../rows.js';
import type { SqlRunner } from '../../sql-server.js';
import { quoteText } from '../../statements/quote.js';
import type { ServerInfo } from '../read-server-info.js';

/** The stop that a database's latest restore was given. */
export interface LastStop {
  /** STOPAT, or the time of a mark that was found: the source's wall clock, as if that showed UTC. */
  wallClock: number | undefined;
  mark: string | null;
  isBeforeMark: boolean;
}

export async function readLastStop(server: SqlRunner, database: string): Promise<LastStop> {
  const { rows } = await server.run(`SELECT TOP 1 stop_at, stop_at_mark_name, stop_before FROM msdb.dbo.restorehistory
WHERE destination_database_name = ${quoteText(database)} AND restore_type <> 'V' ORDER BY restore_history_id DESC`);
  const [row = {}] = rows;
  return {
    wallClock: row.stop_at instanceof Date ? row.stop_at.getTime() : undefined,
    mark: textOrNull(row.stop_at_mark_name),
    isBeforeMark: flag(row.stop_before),
  };
}

/** The writer's offset from UTC, in minutes, by backup set GUID. */
export async function readRecordedOffsets(server: SqlRunner, database: string): Promise<Map<string, number>> {
  const { rows } = await server.run(
    `SELECT backup_set_uuid, time_zone FROM msdb.dbo.backupset WHERE database_name = ${quoteText(database)}`,
  );
  return new Map(
    rows.flatMap((row) => {
      const offset = recordedOffset(row.time_zone);
      return offset === undefined ? [] : [[guid(row.backup_set_uuid) ?? '', offset]];
    }),
  );
}

/** The `backup_set_id` of each of the server's own backups that it has also restored. */
export async function readRestoredOwnIds(server: SqlRunner, info: ServerInfo): Promise<Set<number>> {
  const { rows } = await server.run(`SELECT DISTINCT s.backup_set_id
FROM msdb.dbo.restorehistory AS h JOIN msdb.dbo.backupset AS s ON s.backup_set_id = h.backup_set_id
WHERE s.server_name = ${quoteText(info.name)}`);
  return new Set(rows.map((row) => Number(row.backup_set_id)));
}
