import { instant, type Row, text } from '../rows.js';
import type { SqlRunner } from '../sql-server.js';

/** A summary of a server's state, with just enough detail to tell later what has changed. */
export interface Marker {
  backupId: number;
  restoreId: number;
  /** Sums over all databases, which differ after a change to any of them. */
  summary: string;
  databases: Map<string, { identity: string; state: string }>;
}

export interface Changes {
  now: number;
  marker: Marker;
  /**
   * The databases that were backed up or restored, or whose state differs. Undefined if more than that has changed: a
   * database has come, gone or been renamed, or msdb has gone back.
   */
  names: string[] | undefined;
}

const STATE = 'state, is_in_standby, recovery_model, user_access';

// Cheap queries whose answers change with any backup, restore or change of a database. A rename changes create_date,
// and a change of state moves a database's id from one sum to another.
const SUMMARY = `SELECT GETUTCDATE() AS utc_now, (SELECT MAX(backup_set_id) FROM msdb.dbo.backupset) AS backup_id,
  (SELECT MAX(restore_history_id) FROM msdb.dbo.restorehistory) AS restore_id;
SELECT ${STATE}, COUNT(*) AS databases, SUM(database_id) AS ids, MAX(create_date) AS created
FROM sys.databases GROUP BY ${STATE} ORDER BY ${STATE};`;

const DATABASES = `SELECT name, database_id, create_date, ${STATE} FROM sys.databases;`;

/** What has happened on a server since `earlier`. While nothing has, this is one small batch. */
export async function readChanges(server: SqlRunner, earlier: Marker | undefined): Promise<Changes> {
  const { resultSets } = await server.run(earlier ? SUMMARY : `${SUMMARY}\n${DATABASES}`);
  const [[ends = {}] = [], sums, listed = []] = resultSets;
  const now = instant(ends.utc_now, 0);
  const marker = {
    backupId: Number(ends.backup_id ?? 0),
    restoreId: Number(ends.restore_id ?? 0),
    summary: JSON.stringify(sums),
    databases: earlier?.databases ?? databasesFrom(listed),
  };
  if (!earlier) return { now, marker, names: [] };
  if (marker.summary !== earlier.summary) marker.databases = databasesFrom((await server.run(DATABASES)).rows);
  const hasGoneBack = marker.backupId < earlier.backupId || marker.restoreId < earlier.restoreId;
  const inNewState = hasGoneBack ? undefined : changedStates(earlier.databases, marker.databases);
  return { now, marker, names: inNewState && [...inNewState, ...(await readWorkedOn(server, earlier, marker))] };
}

function databasesFrom(rows: Row[]): Marker['databases'] {
  return new Map(
    rows.map(({ name, database_id, create_date, ...state }) => [
      text(name),
      { identity: JSON.stringify([database_id, create_date]), state: JSON.stringify(state) },
    ]),
  );
}

function changedStates(before: Marker['databases'], after: Marker['databases']): string[] | undefined {
  if (before === after) return [];
  const all = [...after];
  if (before.size !== after.size || all.some(([name, { identity }]) => before.get(name)?.identity !== identity))
    return undefined;
  return all.flatMap(([name, { state }]) => (before.get(name)?.state === state ? [] : name));
}

async function readWorkedOn(server: SqlRunner, from: Marker, to: Marker): Promise<string[]> {
  if (from.backupId === to.backupId && from.restoreId === to.restoreId) return [];
  const { resultSets } = await server.run(
    `SELECT DISTINCT database_name AS name FROM msdb.dbo.backupset
WHERE backup_set_id > ${from.backupId} AND backup_set_id <= ${to.backupId};
SELECT DISTINCT destination_database_name AS name FROM msdb.dbo.restorehistory
WHERE restore_history_id > ${from.restoreId} AND restore_history_id <= ${to.restoreId};`,
  );
  return resultSets.flat().map((row) => text(row.name));
}
