import { PowerbakError } from '../../common/errors.js';
import { flag, instant, text } from '../rows.js';
import type { SqlRunner } from '../sql-server.js';

export interface ServerInfo {
  /** The name that the server writes into its backups. */
  name: string;
  /** 13 is SQL Server 2016, 16 is 2022. */
  major: number;
  /** The third part of the product version, which each update raises. */
  build: number;
  /** Developer and Evaluation count as Enterprise. */
  edition: 'enterprise' | 'standard' | 'web' | 'express';
  /** What the server calls its edition, such as `developer`. It is only for showing. */
  editionName: string;
  now: number;
  utcOffsetMinutes: number;
  dataFolder: string;
  logFolder: string;
  isSysadmin: boolean;
  isCaseSensitive: boolean;
}

const QUERY = `SELECT CAST(SERVERPROPERTY('ServerName') AS nvarchar(128)) AS name,
  CAST(SERVERPROPERTY('ProductVersion') AS nvarchar(128)) AS version,
  CAST(SERVERPROPERTY('EngineEdition') AS int) AS engine_edition,
  CAST(SERVERPROPERTY('EditionID') AS bigint) AS edition_id,
  CAST(SERVERPROPERTY('Edition') AS nvarchar(128)) AS edition_name,
  CAST(SERVERPROPERTY('Collation') AS nvarchar(128)) AS collation_name,
  CAST(SERVERPROPERTY('InstanceDefaultDataPath') AS nvarchar(260)) AS data_path,
  CAST(SERVERPROPERTY('InstanceDefaultLogPath') AS nvarchar(260)) AS log_path,
  IS_SRVROLEMEMBER('sysadmin') AS is_sysadmin, GETUTCDATE() AS utc_now, GETDATE() AS local_now`;

const WEB_EDITION_ID = 1293598313;
const QUARTER_HOUR = 15 * 60_000;

export async function readServerInfo(server: SqlRunner): Promise<ServerInfo> {
  const [row = {}] = (await server.run(QUERY)).rows;
  const major = Number.parseInt(text(row.version), 10);
  const engine = Number(row.engine_edition);
  if (major < 13 || engine > 4) {
    throw new PowerbakError(
      `${text(row.name)} is ${engine > 4 ? 'an Azure SQL service' : `version ${text(row.version)}`}, which is not supported.`,
      'powerbak needs SQL Server 2016 or later.',
    );
  }
  const now = instant(row.utc_now, 0);
  const standardOrWeb = Number(row.edition_id) === WEB_EDITION_ID ? 'web' : 'standard';
  const edition = engine === 3 ? 'enterprise' : engine === 4 ? 'express' : standardOrWeb;
  return {
    name: text(row.name),
    major,
    build: Number(text(row.version).split('.')[2]),
    edition,
    editionName: /^(.+?) Edition/.exec(text(row.edition_name))?.[1]?.toLowerCase() ?? edition,
    now,
    utcOffsetMinutes: Math.round((instant(row.local_now, 0) - now) / QUARTER_HOUR) * 15 || 0,
    dataFolder: text(row.data_path),
    logFolder: text(row.log_path),
    isSysadmin: flag(row.is_sysadmin),
    isCaseSensitive: /_CS(_|$)|_BIN/i.test(text(row.collation_name)),
  };
}

const RELEASES: Record<number, string> = {
  9: '2005',
  10: '2008',
  11: '2012',
  12: '2014',
  13: '2016',
  14: '2017',
  15: '2019',
  16: '2022',
  17: '2025',
};

/** `SQL Server 2022` */
export function releaseName(major: number): string {
  return `SQL Server ${RELEASES[major] ?? `version ${major}`}`;
}
