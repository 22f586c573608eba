import { flag, text, textOrNull } from '../rows.js';
import type { SqlRunner } from '../sql-server.js';
import { quoteName, quoteText } from '../statements/quote.js';
import { parseSettings, SETTING_COLUMNS, type Setting, settingsFrom } from '../statements/settings.js';

/** The settings of a database that has just been recovered, with the evidence of what they were before. */
export interface Recovered {
  settings: Setting[];
  /** From the description of the last backup that went into it. Undefined if that lists none. */
  settingsBefore: Setting[] | undefined;
  /** `login` is null if the server has none with the SID that the database remembers. */
  ownerBefore: { login: string | null; isOwner: boolean };
  hasQueues: boolean;
  hasMasterKey: boolean;
  cdcJobs: string[];
  fileTableDirectory: string | null;
  isSysadmin: boolean;
}

export async function readRecovered(server: SqlRunner, database: string): Promise<Recovered> {
  const [name, inside] = [quoteText(database), `${quoteName(database)}.sys`];
  const { resultSets } = await server.run(`SELECT d.user_access, ${SETTING_COLUMNS}, o.directory_name,
  IS_SRVROLEMEMBER('sysadmin') AS is_sysadmin, SUSER_SNAME(p.sid) AS owner_before,
  CASE WHEN p.sid = d.owner_sid THEN 1 ELSE 0 END AS is_owner,
  (SELECT COUNT(*) FROM ${inside}.service_queues WHERE is_ms_shipped = 0) AS queues,
  (SELECT COUNT(*) FROM ${inside}.symmetric_keys WHERE symmetric_key_id = 101) AS master_keys
FROM sys.databases AS d JOIN ${inside}.database_principals AS p ON p.principal_id = 1
  LEFT JOIN sys.database_filestream_options AS o ON o.database_id = d.database_id
WHERE d.name = ${name};
SELECT TOP (1) s.description, h.restore_date AS happened
FROM msdb.dbo.restorehistory AS h JOIN msdb.dbo.backupset AS s ON s.backup_set_id = h.backup_set_id
WHERE h.destination_database_name = ${name} AND h.restore_type <> 'V' ORDER BY h.restore_history_id DESC;
SELECT TOP (1) description, backup_finish_date AS happened FROM msdb.dbo.backupset
WHERE database_name = ${name} AND is_force_offline = 1 AND server_name = CAST(SERVERPROPERTY('ServerName') AS nvarchar(128))
ORDER BY backup_set_id DESC;
IF OBJECT_ID('msdb.dbo.cdc_jobs') IS NOT NULL AND EXISTS (SELECT 1 FROM sys.databases WHERE name = ${name} AND is_cdc_enabled = 1)
  SELECT job_type FROM msdb.dbo.cdc_jobs WHERE database_id = DB_ID(${name});`);
  const [[row = {}] = [], [restored] = [], [tail] = [], jobs = []] = resultSets;
  // The settings come from the later of two backups: the last one restored, or the database's own tail-log backup,
  // after which a source is opened again with nothing restored.
  const last = tail && (!restored || Number(tail.happened) > Number(restored.happened)) ? tail : restored;
  return {
    settings: settingsFrom(row),
    settingsBefore: parseSettings(text(last?.description)),
    ownerBefore: { login: textOrNull(row.owner_before), isOwner: flag(row.is_owner) },
    hasQueues: Number(row.queues) > 0,
    hasMasterKey: Number(row.master_keys) > 0,
    cdcJobs: jobs.map((job) => text(job.job_type)),
    fileTableDirectory: textOrNull(row.directory_name),
    isSysadmin: flag(row.is_sysadmin),
  };
}
