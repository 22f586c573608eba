import { Blocked } from '../engine/blocking.js';
import { PLAIN_SETTINGS } from '../engine/databases.js';
import { insertInto } from '../engine/history-tables.js';
import type { Database, Server } from '../engine/state.js';
import { filegroupsOf } from '../files/backup-set.js';
import type { StoredTable } from '../query/store.js';
import { sqlError } from '../sql/errors.js';
import { columnsOf, type Fields, type Value } from '../sql/types.js';

const DATABASES: StoredTable = {
  name: 'databases',
  indexes: ['database_id', 'name'],
  columns:
    columnsOf(`name sysname, database_id int, source_database_id int, owner_sid varbinary(85), create_date datetime,
    compatibility_level tinyint, collation_name sysname, user_access tinyint, user_access_desc nvarchar(60),
    is_read_only bit, is_auto_close_on bit, is_auto_shrink_on bit, state tinyint, state_desc nvarchar(60),
    is_in_standby bit, is_cleanly_shutdown bit, recovery_model tinyint, recovery_model_desc nvarchar(60),
    page_verify_option tinyint, page_verify_option_desc nvarchar(60), is_published bit, is_distributor bit,
    log_reuse_wait tinyint, log_reuse_wait_desc nvarchar(60), is_cdc_enabled bit, is_encrypted bit, replica_id guid,
    group_database_id guid, is_broker_enabled bit, service_broker_guid guid, is_trustworthy_on bit,
    is_db_chaining_on bit, is_master_key_encrypted_by_server bit`),
};

export const RECOVERY_STATUS: StoredTable = {
  name: 'database_recovery_status',
  indexes: ['database_id'],
  columns: columnsOf(`database_id int, database_guid guid, family_guid guid, last_log_backup_lsn lsn,
    recovery_fork_guid guid, first_recovery_fork_guid guid, fork_point_lsn lsn`),
};

export const MASTER_FILES: StoredTable = {
  name: 'master_files',
  indexes: ['database_id'],
  columns:
    columnsOf(`database_id int, file_id int, file_guid guid, type tinyint, type_desc nvarchar(60), data_space_id int,
    name sysname, physical_name nvarchar(260), state tinyint, state_desc nvarchar(60), size int, max_size int, growth int,
    is_read_only bit, is_sparse bit, is_percent_growth bit, create_lsn lsn, drop_lsn lsn, differential_base_lsn lsn,
    differential_base_guid guid, differential_base_time datetime, redo_start_lsn lsn, redo_start_fork_guid guid,
    redo_target_lsn lsn, redo_target_fork_guid guid, backup_lsn lsn`),
};

export const DATABASE_TABLES = [DATABASES, RECOVERY_STATUS, MASTER_FILES];

const STATES = ['ONLINE', 'RESTORING', 'RECOVERING', 'RECOVERY_PENDING', 'SUSPECT', 'EMERGENCY', 'OFFLINE'];
const FILE_TYPES = { D: [0, 'ROWS'], L: [1, 'LOG'], S: [2, 'FILESTREAM'], F: [4, 'FULLTEXT'] } as const;

/** Rewrites the rows of the databases that have changed since the last query. */
export function refreshDatabaseTables(server: Server): void {
  for (const id of server.stale) {
    for (const { name } of DATABASE_TABLES) server.store.run(`DELETE FROM ${name} WHERE database_id = ?`, [id]);
    const database = server.databasesById.get(id);
    if (!database) continue;
    insertInto(server, DATABASES, databaseFields(database));
    insertInto(server, RECOVERY_STATUS, recoveryFields(database));
    for (const fields of fileFields(database)) insertInto(server, MASTER_FILES, fields);
  }
  server.stale.clear();
}

/** A real server opens each database for its row, so one database's trouble can fail or hold up the whole query. */
export function mayReadRecoveryStatus({ faults, databasesById }: Server, id: Value): boolean {
  const name = databasesById.get(Number(id))?.name ?? '';
  const fault = (): string | undefined => faults.recoveryStatus?.[name];
  if (fault() === 'fails') throw sqlError(927, name);
  if (fault() === 'waits') throw new Blocked(() => fault() !== 'waits', true);
  return fault() !== 'blank';
}

function databaseFields(database: Database): Fields {
  const { image, state, userAccess, undoFile } = database;
  // What a real server shows before recovery is not known. The sandbox shows every setting as off, so that the product
  // cannot come to rely on it.
  const settings = state === 'RESTORING' || undoFile !== null ? PLAIN_SETTINGS : image.content.settings;
  return {
    name: database.name,
    database_id: database.id,
    owner_sid: database.ownerSid,
    create_date: database.created,
    compatibility_level: image.compatibilityLevel,
    collation_name: state === 'ONLINE' ? database.server.collation : null,
    user_access: ['MULTI_USER', 'SINGLE_USER', 'RESTRICTED_USER'].indexOf(userAccess),
    user_access_desc: userAccess,
    is_read_only: database.readOnly || undoFile !== null,
    is_auto_close_on: false,
    is_auto_shrink_on: false,
    state: STATES.indexOf(state),
    state_desc: state,
    is_in_standby: undoFile !== null,
    is_cleanly_shutdown: false,
    recovery_model: ['FULL', 'BULK_LOGGED', 'SIMPLE'].indexOf(image.recoveryModel) + 1,
    recovery_model_desc: image.recoveryModel,
    page_verify_option: 2,
    page_verify_option_desc: 'CHECKSUM',
    is_published: settings.published,
    is_distributor: false,
    log_reuse_wait: 0,
    log_reuse_wait_desc: 'NOTHING',
    is_cdc_enabled: settings.cdc,
    is_broker_enabled: settings.brokerEnabled,
    service_broker_guid: settings.brokerGuid,
    is_trustworthy_on: settings.trustworthy,
    is_db_chaining_on: settings.chaining,
    is_master_key_encrypted_by_server: settings.masterKey?.isEncryptedByServer ?? false,
    is_encrypted: image.content.tde?.on ?? false,
    replica_id: database.group?.replicaIds.get(database.server),
    group_database_id: database.groupDatabaseId,
  };
}

function recoveryFields({ id, guid, image, state, undoFile, server: { unconfirmed } }: Database): Fields {
  const started = state === 'ONLINE' || (state === 'RESTORING' && !unconfirmed.guidsNullWhileRestoring);
  if (!started) return { database_id: id };
  const { fork, lastLogBackupLsn } = image;
  const passed = fork.parent && (lastLogBackupLsn === null || lastLogBackupLsn > fork.parent.lsn);
  const parent = passed && unconfirmed.forkPointClearsAfterLogBackup ? null : fork.parent;
  return {
    database_id: id,
    database_guid: guid,
    family_guid: image.familyGuid,
    last_log_backup_lsn: state === 'ONLINE' && undoFile === null ? lastLogBackupLsn : null,
    recovery_fork_guid: fork.id,
    first_recovery_fork_guid: parent?.id ?? fork.id,
    fork_point_lsn: parent?.lsn,
  };
}

export function fileFields({ id, files, image, state, undoFile, interrupted, server }: Database): Fields[] {
  const needsFull = interrupted?.type === 'D';
  const redoing = state === 'RESTORING' ? !needsFull : undoFile !== null && !server.unconfirmed.redoLsnNullInStandby;
  const filegroups = filegroupsOf(files);
  return files.map((file) => {
    const [type, type_desc] = FILE_TYPES[file.type];
    const base = file.type === 'L' || needsFull ? null : image.differentialBase;
    const redo = redoing && file.type !== 'L';
    return {
      database_id: id,
      file_id: file.id,
      file_guid: file.guid,
      type,
      type_desc,
      data_space_id: filegroups.indexOf(file.filegroup ?? '') + 1,
      name: file.name,
      physical_name: file.path,
      state: Number(needsFull),
      state_desc: STATES[Number(needsFull)],
      size: Math.ceil(file.bytes / 8192),
      max_size: -1,
      growth: 8192,
      is_read_only: false,
      is_sparse: false,
      is_percent_growth: false,
      create_lsn: file.createLsn,
      differential_base_lsn: base?.lsn,
      differential_base_guid: base?.guid,
      differential_base_time: base?.time,
      redo_start_lsn: redo ? image.nextLsn : null,
      redo_start_fork_guid: redo ? image.fork.id : null,
    };
  });
}
