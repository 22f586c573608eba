import type { Lsn } from '../../chain/backup-set.js';
import { groupBy } from '../../common/collections.js';
import type { DatabaseFile } from '../../media/backup-file.js';
import { withLockTimeout } from '../locks.js';
import { NOTES_QUERY, type Notes, notesFrom } from '../notes.js';
import { flag, guid, hex, instant, lsn, type Row, text } from '../rows.js';
import { SqlError } from '../sql-error.js';
import type { SqlRunner } from '../sql-server.js';
import type { UserAccess } from '../statements/database-statements.js';
import { quoteText } from '../statements/quote.js';
import { SETTING_COLUMNS, type Setting, settingsFrom } from '../statements/settings.js';
import { backupTimes } from './backups/backup-times.js';
import { RECOVERY_COLUMNS, readEachRecoveryStatus } from './read-recovery-status.js';
import type { ServerInfo } from './read-server-info.js';

/** `unreadable`: it shows as online, but gives no identity, as when it will not start. */
export type DatabaseState =
  | 'unreadable'
  | 'online'
  | 'standby'
  | 'restoring'
  | 'recovering'
  | 'recovery-pending'
  | 'suspect'
  | 'emergency'
  | 'offline';

interface CatalogFile extends DatabaseFile {
  /** Null for the files that the database was created with. */
  createLsn: Lsn | null;
}

export interface CatalogDatabase {
  name: string;
  state: DatabaseState;
  /** Stays set on a standby that has turned suspect. */
  isInStandby: boolean;
  isSingleUser: boolean;
  isSystem: boolean;
  isReadOnly: boolean;
  /** When it was created, attached, restored under a new name or last renamed. */
  createdAt: number;
  /** Those that are on, of the ones that recovery turns off. A standby shows none. */
  settings: Setting[];
  recoveryModel: 'full' | 'bulk-logged' | 'simple';
  /** These three are null while the database cannot start. */
  databaseGuid: string | null;
  familyGuid: string | null;
  forkId: string | null;
  parentFork: { forkId: string; lsn: Lsn } | null;
  /** Where the next log backup starts. Null when there is no log chain. */
  lastLogBackupLsn: Lsn | null;
  redoLsn: Lsn | null;
  redoForkId: string | null;
  differentialBaseLsn: Lsn | null;
  differentialBaseGuid: string | null;
  files: CatalogFile[];
  /** Other sessions that are in the database. */
  readers: number;
  /** The TDE certificate. */
  thumbprint: string | null;
  isEncrypted: boolean;
  /** `isPreferred` is said only of a secondary. */
  replica: { id: string; isPrimary: boolean; isPreferred: boolean } | null;
  lastRestore: LastRestore | null;
}

interface LastRestore {
  at: number;
  recovered: boolean;
  familyGuid: string | null;
  forkId: string | null;
  lastLsn: Lsn | null;
  backupSetGuid: string | null;
  /** Set if the backup was one of the log chain: the name of its database, and where it starts. */
  log: { databaseName: string; firstLsn: Lsn } | null;
  /** The server that wrote the backup, its version, and the moment that the backup's data is from. */
  writtenBy: string;
  major: number;
  dataTime: number;
  /** When the backup finished, and the offset from UTC of the server that wrote it. */
  finish: number;
  utcOffsetMinutes: number;
}

export interface Catalog {
  databases: CatalogDatabase[];
  /** The certificates in master that have a private key, and the asymmetric keys through which a key vault serves TDE. */
  certificates: { name: string; thumbprint: string }[];
  notes: Notes;
  /** The finish of the oldest backup in msdb, and the id and GUID of the newest; the id of the last restore. */
  history: { oldest: number | null; lastId: number; lastGuid: string | null; lastRestoreId: number };
}

/** Limits a read to some databases of an earlier catalog. Only restores after `lastRestoreId` are read again. */
export interface Rereading {
  earlier: readonly Pick<CatalogDatabase, 'name' | 'lastRestore'>[];
  lastRestoreId: number;
}

/**
 * The permission that the view of encryption keys needs. Without it the view would fail the whole batch, so it is
 * skipped. A restore then still names the certificate that it lacks.
 */
const keysPermission = ({ major }: ServerInfo): string =>
  major >= 16 ? 'VIEW SERVER SECURITY STATE' : 'VIEW SERVER STATE';

function catalogQueries(info: ServerInfo, only: Rereading | undefined, withRecovery: boolean): string {
  const names = only && (only.earlier.map(({ name }) => quoteText(name)).join(', ') || 'NULL');
  const and = (condition: string): string => (only ? ` AND ${condition}` : '');
  const databases = `SELECT d.database_id, d.name, d.state, d.is_in_standby, d.user_access, d.recovery_model, ${SETTING_COLUMNS},
  d.is_read_only, d.is_encrypted, d.create_date, d.replica_id, CASE WHEN d.replica_id IS NOT NULL
    THEN CAST(DATABASEPROPERTYEX(d.name, 'Updateability') AS nvarchar(128)) END AS updateability${withRecovery ? `, ${RECOVERY_COLUMNS}` : ''}
FROM sys.databases AS d${withRecovery ? ' LEFT JOIN sys.database_recovery_status AS r ON r.database_id = d.database_id' : ''}
WHERE d.source_database_id IS NULL AND d.database_id <> 2${and(`d.name IN (${names})`)};`;
  return `${withRecovery ? withLockTimeout(1000, databases) : databases}
SELECT database_id, file_id, file_guid, type, name, physical_name, size, create_lsn, redo_start_lsn, redo_start_fork_guid,
  differential_base_lsn, differential_base_guid
FROM sys.master_files WHERE drop_lsn IS NULL${and(`database_id IN (SELECT database_id FROM sys.databases WHERE name IN (${names}))`)};
SELECT h.restore_history_id, h.destination_database_name, h.restore_date, h.recovery, s.family_guid, s.last_recovery_fork_guid, s.last_lsn,
  s.server_name, s.software_major_version, s.backup_start_date, s.backup_finish_date, s.time_zone,
  s.backup_set_uuid, s.type, s.database_name, s.first_lsn, s.is_copy_only, s.is_readonly
FROM msdb.dbo.restorehistory AS h JOIN msdb.dbo.backupset AS s ON s.backup_set_id = h.backup_set_id
WHERE h.restore_history_id IN (
  SELECT MAX(restore_history_id) FROM msdb.dbo.restorehistory
  WHERE restore_type <> 'V'${and(`restore_history_id > ${only?.lastRestoreId} AND destination_database_name IN (${names})`)}
  GROUP BY destination_database_name)
ORDER BY h.restore_history_id;
SELECT database_id, COUNT(*) AS readers FROM sys.dm_exec_sessions WHERE is_user_process = 1 GROUP BY database_id;
IF HAS_PERMS_BY_NAME(NULL, NULL, '${keysPermission(info)}') = 1
  SELECT database_id, encryptor_thumbprint FROM sys.dm_database_encryption_keys
ELSE SELECT NULL AS database_id;
SELECT name, thumbprint FROM sys.certificates WHERE pvt_key_encryption_type <> 'NA'
UNION ALL SELECT name, thumbprint FROM sys.asymmetric_keys;
SELECT (SELECT MIN(backup_finish_date) FROM msdb.dbo.backupset) AS oldest,
  (SELECT MAX(backup_set_id) FROM msdb.dbo.backupset) AS last_id,
  (SELECT backup_set_uuid FROM msdb.dbo.backupset
    WHERE backup_set_id = (SELECT MAX(backup_set_id) FROM msdb.dbo.backupset)) AS last_guid;
${NOTES_QUERY};`;
}

const STATES: DatabaseState[] = [
  'online',
  'restoring',
  'recovering',
  'recovery-pending',
  'suspect',
  'emergency',
  'offline',
];
const FILE_TYPES: Record<number, DatabaseFile['type']> = { 0: 'D', 1: 'L', 2: 'S', 4: 'F' };
const PAGE_BYTES = 8192;

/** Everything about every database but its backup history, in one batch. */
export async function readCatalog(server: SqlRunner, info: ServerInfo, only?: Rereading): Promise<Catalog> {
  const resultSets = await readCatalogRows(server, info, only);
  const [databases = [], files = [], restores = [], readers, keys, certificates = [], [history = {}] = [], notes = []] =
    resultSets;
  // Catalog views silently leave out what a login may not see. Even master has files, so no rows means no permission.
  if (files.length === 0 && (!only || databases.length > 0)) {
    const message = `powerbak's login lacks the permission to see the database files of ${info.name}.`;
    const hint = 'Add it to dbcreator, or grant it VIEW ANY DEFINITION. docs/permissions.md lists all that it needs.';
    throw new SqlError('permission', message, hint);
  }
  const byId = (rows: Row[] = []): Map<unknown, Row> => new Map(rows.map((row) => [row.database_id, row]));
  const [readersOf, keyOf] = [byId(readers), byId(keys)];
  const filesOf = groupBy(files, (row) => row.database_id);
  const nameKey = (name: unknown): string => (info.isCaseSensitive ? text(name) : text(name).toLowerCase());
  const restoreOf = new Map(restores.map((row) => [nameKey(row.destination_database_name), row]));
  const earlierRestores = new Map(only?.earlier.map(({ name, lastRestore }) => [name, lastRestore]));
  return {
    databases: databases.map((row) => {
      const id = guid(row.replica_id);
      const restore = restoreOf.get(nameKey(row.name));
      return {
        ...databaseFrom(row, filesOf.get(row.database_id) ?? []),
        createdAt: instant(row.create_date, info.utcOffsetMinutes),
        readers: Number(readersOf.get(row.database_id)?.readers ?? 0),
        thumbprint: hex(keyOf.get(row.database_id)?.encryptor_thumbprint),
        replica: id ? { id, isPrimary: row.updateability === 'READ_WRITE', isPreferred: false } : null,
        lastRestore: restore ? lastRestoreFrom(restore, info) : (earlierRestores.get(text(row.name)) ?? null),
      };
    }),
    certificates: certificates.map((row) => ({ name: text(row.name), thumbprint: hex(row.thumbprint) ?? '' })),
    notes: notesFrom(notes),
    history: {
      oldest: history.oldest ? instant(history.oldest, info.utcOffsetMinutes) : null,
      lastId: Number(history.last_id ?? 0),
      lastGuid: guid(history.last_guid),
      lastRestoreId: Number(restores.at(-1)?.restore_history_id ?? 0),
    },
  };
}

async function readCatalogRows(server: SqlRunner, info: ServerInfo, only: Rereading | undefined): Promise<Row[][]> {
  try {
    return (await server.run(catalogQueries(info, only, true))).resultSets;
  } catch (error) {
    if (!(error instanceof SqlError) || error.numbers.length === 0) throw error;
  }
  const [databases = [], ...rest] = (await server.run(catalogQueries(info, only, false))).resultSets;
  const started = databases.flatMap((row) => (row.state === 0 ? Number(row.database_id) : []));
  const statuses = await readEachRecoveryStatus(server, started);
  return [databases.map((row) => ({ ...row, ...statuses.get(row.database_id) })), ...rest];
}

export function stateFrom(row: Row): DatabaseState {
  const state = STATES[Number(row.state)] ?? 'offline';
  return state === 'online' && flag(row.is_in_standby) ? 'standby' : state;
}

/** The words that follow "it is". */
export function describeState(state: DatabaseState): string {
  if (state === 'standby') return 'a standby';
  return state === 'emergency' ? 'in emergency mode' : state;
}

export function accessFrom(row: Row): UserAccess {
  return (['multi', 'single', 'restricted'] as const)[Number(row.user_access)] ?? 'multi';
}

function databaseFrom(
  row: Row,
  files: Row[],
): Omit<CatalogDatabase, 'createdAt' | 'readers' | 'thumbprint' | 'replica' | 'lastRestore'> {
  const primary = files.find((file) => file.file_id === 1) ?? {};
  const forkId = guid(row.recovery_fork_guid);
  const [firstForkId, forkPoint] = [guid(row.first_recovery_fork_guid), lsn(row.fork_point_lsn)];
  return {
    name: text(row.name),
    state: stateFrom(row) === 'online' && !row.family_guid ? 'unreadable' : stateFrom(row),
    isEncrypted: flag(row.is_encrypted),
    isInStandby: flag(row.is_in_standby),
    isSingleUser: flag(row.user_access),
    settings: settingsFrom(row),
    isReadOnly: flag(row.is_read_only),
    isSystem: Number(row.database_id) <= 4,
    recoveryModel: row.recovery_model === 3 ? 'simple' : row.recovery_model === 2 ? 'bulk-logged' : 'full',
    databaseGuid: guid(row.database_guid),
    familyGuid: guid(row.family_guid),
    forkId,
    parentFork: firstForkId && forkPoint && firstForkId !== forkId ? { forkId: firstForkId, lsn: forkPoint } : null,
    lastLogBackupLsn: lsn(row.last_log_backup_lsn),
    redoLsn: lsn(primary.redo_start_lsn),
    redoForkId: guid(primary.redo_start_fork_guid),
    differentialBaseLsn: lsn(primary.differential_base_lsn),
    differentialBaseGuid: guid(primary.differential_base_guid),
    files: files.map(fileFrom),
  };
}

/** From a row of sys.master_files. */
export function fileFrom(file: Row): CatalogFile {
  return {
    fileId: Number(file.file_id),
    uniqueId: guid(file.file_guid),
    type: FILE_TYPES[Number(file.type)] ?? 'D',
    logicalName: text(file.name),
    physicalName: text(file.physical_name),
    filegroup: null,
    sizeBytes: Number(file.size) * PAGE_BYTES,
    createLsn: lsn(file.create_lsn),
  };
}

function lastRestoreFrom(row: Row, info: ServerInfo): LastRestore {
  const { start, finish, utcOffsetMinutes } = backupTimes(
    { start: row.backup_start_date, finish: row.backup_finish_date, zone: row.time_zone, writtenBy: row.server_name },
    info,
  );
  const isChainLog = row.type === 'L' && !flag(row.is_copy_only) && !flag(row.is_readonly);
  return {
    at: instant(row.restore_date, info.utcOffsetMinutes),
    recovered: flag(row.recovery),
    familyGuid: guid(row.family_guid),
    forkId: guid(row.last_recovery_fork_guid),
    lastLsn: lsn(row.last_lsn),
    backupSetGuid: guid(row.backup_set_uuid),
    log: isChainLog ? { databaseName: text(row.database_name), firstLsn: lsn(row.first_lsn) ?? 0n } : null,
    writtenBy: text(row.server_name),
    major: Number(row.software_major_version),
    dataTime: start,
    finish,
    utcOffsetMinutes,
  };
}
