import type { BackupSet, BackupType, Lsn } from '../../../chain/backup-set.js';
import { BACKUP_TYPES } from '../../../media/fields.js';
import { flag, guid, hex, lsn, type Row, text } from '../../rows.js';
import type { SqlRunner } from '../../sql-server.js';
import { quoteText } from '../../statements/quote.js';
import type { ServerInfo } from '../read-server-info.js';
import { backupTimes } from './backup-times.js';

/** One backup as msdb records it. */
export interface HistoryEntry extends BackupSet {
  /** Its `backup_set_id`. Undefined for a backup that did not come from msdb. */
  id?: number;
  bindingId: string;
  /** The checkpoint LSN of the full that differentials built on when it began. */
  databaseBackupLsn?: Lsn;
  major: number;
  position: number;
  /** Backups that were appended to the same file have the same id. */
  mediaSetId: number;
  /** As written, all stripes together. */
  bytes: number;
  userName: string;
  isSnapshot: boolean;
  isDamaged: boolean;
  /** Its database was read-only. */
  isReadOnly?: boolean | undefined;
  /** A log backup that left its database restoring. */
  isTail: boolean;
  thumbprint: string | null;
  /** In stripe order. Empty for a tape or a virtual device. */
  devices: string[];
  /** The first device, whatever its kind. */
  deviceName: string;
  /** The path of its database's primary file. It is read only where it is needed to tell copies apart. */
  primaryFile?: string | undefined;
}

export interface HistoryRange {
  afterId: number;
  lastId: number;
  /** Leaves out the rows that restores added, which on a standby's server are nearly all. */
  ownOnly: boolean;
  /** Leaves out the rows of every other family of databases. */
  families?: readonly string[] | undefined;
  /**
   * Every name that those families have in msdb. It speeds up the query, since msdb has an index on the name but none
   * on the family.
   */
  names?: readonly string[] | undefined;
}

/**
 * History is read in pages. Asked for a million rows at once, a server may sort them all before it sends one, and keep
 * msdb locked meanwhile.
 */
const PAGE_ROWS = 100_000;
const FILE_DEVICES = new Set([2, 9, 102]);

/** The WHERE condition for a range, on `backupset AS s`. */
export function historyCondition(
  info: ServerInfo,
  { afterId, lastId, ownOnly, families, names }: HistoryRange,
): string {
  return [
    `s.backup_set_id > ${afterId} AND s.backup_set_id <= ${lastId}`,
    ...(families ? [`s.family_guid IN (${families.map(quoteText).join(', ') || 'NULL'})`] : []),
    ...(names ? [`s.database_name IN (${names.map(quoteText).join(', ') || 'NULL'})`] : []),
    ...(ownOnly ? [`s.server_name = ${quoteText(info.name)}`] : []),
    "s.type IN ('D', 'I', 'L')",
  ].join(' AND ');
}

function historyQuery(info: ServerInfo, range: HistoryRange, pageRows: number): string {
  return `SELECT TOP (${pageRows}) s.backup_set_id, s.backup_set_uuid, s.media_set_id, s.position, s.type, s.database_name, s.server_name,
  s.user_name, s.software_major_version, s.first_lsn, s.last_lsn, s.checkpoint_lsn, s.differential_base_lsn,
  s.database_backup_lsn, s.differential_base_guid, s.fork_point_lsn, s.database_guid, s.family_guid, s.first_recovery_fork_guid,
  s.last_recovery_fork_guid, s.backup_start_date, s.backup_finish_date, s.time_zone, s.compressed_backup_size,
  s.is_copy_only, s.is_snapshot, s.is_damaged, s.is_readonly, s.is_force_offline, s.has_bulk_logged_data,
  s.encryptor_thumbprint, f.family_sequence_number, f.device_type, f.physical_device_name
FROM msdb.dbo.backupset AS s JOIN msdb.dbo.backupmediafamily AS f ON f.media_set_id = s.media_set_id
WHERE ${historyCondition(info, range)} AND f.mirror = 0
ORDER BY s.backup_set_id`;
}

/** Gives `take` each backup in a range of ids, oldest first, as it arrives. */
export async function readHistory(
  server: SqlRunner,
  info: ServerInfo,
  range: HistoryRange,
  take: (entry: HistoryEntry) => void,
  pageRows = PAGE_ROWS,
): Promise<void> {
  for (let afterId = range.afterId; afterId < range.lastId; ) {
    let [current, rows]: [HistoryEntry | undefined, number] = [undefined, 0];
    const onRow = (row: Row): void => {
      rows++;
      if (!current || Number(row.backup_set_id) !== current.id) {
        if (current) take(current);
        current = entryFrom(row, info);
      }
      const stripe = Number(row.family_sequence_number) - 1;
      if (FILE_DEVICES.has(Number(row.device_type))) current.devices[stripe] = text(row.physical_device_name);
    };
    await server.run(historyQuery(info, { ...range, afterId }, pageRows), { onRow });
    const last = current as HistoryEntry | undefined;
    if (rows < pageRows) return last && take(last);
    // The page may have ended among the stripes of its last backup, so the next begins with that again.
    afterId = (last?.id ?? 0) - 1;
  }
}

function entryFrom(row: Row, info: ServerInfo): HistoryEntry {
  const times = backupTimes(
    { start: row.backup_start_date, finish: row.backup_finish_date, zone: row.time_zone, writtenBy: row.server_name },
    info,
  );
  return {
    id: Number(row.backup_set_id),
    type: BACKUP_TYPES[text(row.type)] as BackupType,
    backupSetGuid: guid(row.backup_set_uuid) ?? '',
    databaseName: text(row.database_name),
    serverName: text(row.server_name),
    firstLsn: lsn(row.first_lsn) ?? 0n,
    lastLsn: lsn(row.last_lsn) ?? 0n,
    checkpointLsn: lsn(row.checkpoint_lsn) ?? 0n,
    databaseBackupLsn: lsn(row.database_backup_lsn) ?? 0n,
    differentialBaseLsn: lsn(row.differential_base_lsn),
    differentialBaseGuid: guid(row.differential_base_guid),
    start: times.start,
    finish: times.finish,
    utcOffsetMinutes: times.utcOffsetMinutes,
    isCopyOnly: flag(row.is_copy_only),
    familyGuid: guid(row.family_guid) ?? '',
    firstRecoveryForkId: guid(row.first_recovery_fork_guid) ?? '',
    recoveryForkId: guid(row.last_recovery_fork_guid) ?? '',
    forkPointLsn: lsn(row.fork_point_lsn),
    hasBulkLoggedData: flag(row.has_bulk_logged_data),
    bindingId: guid(row.database_guid) ?? '',
    major: Number(row.software_major_version),
    position: Number(row.position),
    mediaSetId: Number(row.media_set_id),
    bytes: Number(row.compressed_backup_size),
    userName: text(row.user_name),
    isSnapshot: flag(row.is_snapshot),
    isDamaged: flag(row.is_damaged),
    isReadOnly: flag(row.is_readonly),
    isTail: flag(row.is_force_offline),
    thumbprint: hex(row.encryptor_thumbprint),
    devices: [],
    deviceName: text(row.physical_device_name),
  };
}

/** The path that its database's primary file had, for each backup on some recovery forks, by the backup's GUID. */
export async function readPrimaryFiles(server: SqlRunner, forkIds: readonly string[]): Promise<Map<string, string>> {
  const files = new Map<string, string>();
  await server.run(
    `SELECT s.backup_set_uuid, f.physical_name
FROM msdb.dbo.backupset AS s JOIN msdb.dbo.backupfile AS f ON f.backup_set_id = s.backup_set_id
WHERE f.file_number = 1 AND s.last_recovery_fork_guid IN (${forkIds.map(quoteText).join(', ')})`,
    { onRow: (row) => void files.set(guid(row.backup_set_uuid) ?? '', text(row.physical_name)) },
  );
  return files;
}
