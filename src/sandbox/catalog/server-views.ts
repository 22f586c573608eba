import { contentOf } from '../engine/log.js';
import { may } from '../engine/sessions.js';
import { ACCESS_LEVELS, directoryOf } from '../engine/settings/file-tables.js';
import type { Database, Session } from '../engine/state.js';
import { lsnParts } from '../files/fields.js';
import { DAY_ZERO } from '../sql/dates.js';
import { columnsOf, type Fields } from '../sql/types.js';
import { fileFields, MASTER_FILES } from './database-tables.js';
import type { View } from './view.js';

export function eachDatabase({ server }: Session, fieldsOf: (database: Database) => Fields | null): Fields[] {
  return [...server.databases.values()].map(fieldsOf).filter((fields) => fields !== null);
}

function visibleSessions(session: Session): Session[] {
  return may(session, 'view server state') ? [...session.server.sessions.values()] : [session];
}

function hexLsn(lsn: bigint | null): string {
  return lsnParts(lsn ?? 0n)
    .map((part, index) => part.toString(16).padStart(index < 2 ? 8 : 4, '0'))
    .join(':');
}

const USER_TABLES: View = {
  columns: columnsOf('name sysname, object_id int, type char(2)'),
  rows: (session, _args, database) =>
    contentOf(session, database).tables.map(({ name }, index) => ({
      name: name.replace(/^[^.]*\./, ''),
      object_id: index + 1,
      type: 'U',
    })),
};

const SYSTEM_QUEUES = ['QueryNotificationErrorsQueue', 'EventNotificationErrorsQueue', 'ServiceBrokerQueue'];

/** The views of the `sys` schema that describe the server and its databases. */
export const SERVER_VIEWS: Record<string, View> = {
  dm_exec_sessions: {
    columns: columnsOf(`session_id smallint, login_time datetime, host_name sysname, program_name sysname,
      login_name sysname, status nvarchar(30), is_user_process bit, database_id smallint, open_transaction_count int`),
    rows: (session) =>
      visibleSessions(session).map((each) => ({
        session_id: each.id,
        login_time: each.loginTime,
        host_name: 'localhost',
        program_name: each.program,
        login_name: each.login,
        status: each.request ? 'running' : 'sleeping',
        is_user_process: true,
        database_id: each.database.id,
        open_transaction_count: each.transaction?.depth ?? 0,
      })),
  },
  database_files: { columns: MASTER_FILES.columns.slice(1), rows: (_session, _args, database) => fileFields(database) },
  tables: USER_TABLES,
  objects: USER_TABLES,
  service_queues: {
    columns: columnsOf('name sysname, is_ms_shipped bit'),
    rows: (session, _args, database) => [
      ...SYSTEM_QUEUES.map((name) => ({ name, is_ms_shipped: true })),
      ...contentOf(session, database).settings.queues.map((name) => ({ name, is_ms_shipped: false })),
    ],
  },
  database_filestream_options: {
    columns: columnsOf(`database_id int, non_transacted_access tinyint, non_transacted_access_desc nvarchar(60),
      directory_name nvarchar(255)`),
    rows: (session) =>
      eachDatabase(session, (database) => {
        const access = database.state === 'RESTORING' ? 'OFF' : database.image.content.settings.nonTransactedAccess;
        return {
          database_id: database.id,
          non_transacted_access: ACCESS_LEVELS.indexOf(access),
          non_transacted_access_desc: access,
          directory_name: directoryOf(database),
        };
      }),
  },
  extended_properties: {
    columns: columnsOf(
      'class tinyint, class_desc nvarchar(60), major_id int, minor_id int, name sysname, value sql_variant',
    ),
    rows: (session, _args, database) =>
      contentOf(session, database).properties.map((property) => ({
        class: 0,
        class_desc: 'DATABASE',
        major_id: 0,
        minor_id: 0,
        ...property,
      })),
  },
  certificates: {
    columns: columnsOf(`name sysname, certificate_id int, pvt_key_encryption_type char(2),
      pvt_key_encryption_type_desc nvarchar(60), subject nvarchar(4000), expiry_date datetime, thumbprint varbinary(32)`),
    rows: (session, _args, database) =>
      (database.id === 1 && may(session, 'view any definition') ? session.server.certificates : []).map(
        (certificate, index) => ({
          ...certificate,
          certificate_id: 256 + index,
          pvt_key_encryption_type: 'MK',
          pvt_key_encryption_type_desc: 'ENCRYPTED_BY_MASTER_KEY',
          subject: certificate.name,
          expiry_date: certificate.expires,
        }),
      ),
  },
  asymmetric_keys: { columns: columnsOf('name sysname, thumbprint varbinary(32)'), rows: () => [] },
  credentials: {
    columns: columnsOf('credential_id int, name sysname, credential_identity nvarchar(4000)'),
    rows: (session) =>
      (may(session, 'sysadmin') ? session.server.credentials : []).map(({ name, identity }, index) => ({
        credential_id: 65_536 + index,
        name,
        credential_identity: identity,
      })),
  },
  dm_database_encryption_keys: {
    columns: columnsOf(`database_id int, encryption_state int, key_algorithm nvarchar(32), key_length int,
      encryptor_thumbprint varbinary(20), encryptor_type nvarchar(32)`),
    needs: 'view server state',
    rows: (session) =>
      eachDatabase(
        session,
        ({
          id,
          image: {
            content: { tde },
          },
        }) => {
          const key = { key_algorithm: 'AES', key_length: 256, encryptor_type: 'CERTIFICATE' };
          return (
            tde && { ...key, database_id: id, encryption_state: tde.on ? 3 : 1, encryptor_thumbprint: tde.thumbprint }
          );
        },
      ),
  },
  dm_server_suspend_status: {
    columns: columnsOf(`db_id int, db_name sysname, suspend_session_id smallint, suspend_time_ms bigint,
      is_diff_map_cleared bit, is_write_io_frozen bit`),
    since: 16,
    needs: 'view server state',
    rows: (session) =>
      eachDatabase(session, ({ id, name, suspended }) => {
        if (!suspended) return null;
        const times = {
          suspend_session_id: suspended.by.id,
          suspend_time_ms: session.server.clock.now() - suspended.since,
        };
        return {
          db_id: id,
          db_name: name,
          ...times,
          is_diff_map_cleared: !suspended.copyOnly,
          is_write_io_frozen: true,
        };
      }),
  },
  dm_os_host_info: {
    columns: columnsOf('host_platform nvarchar(256), host_distribution nvarchar(256), host_release nvarchar(256)'),
    since: 14,
    rows: ({ server }) => [
      {
        host_platform: server.options.windows ? 'Windows' : 'Linux',
        host_distribution: 'powerbak sandbox',
        host_release: '',
      },
    ],
  },
  dm_db_log_stats: {
    columns: columnsOf(`database_id int, recovery_model nvarchar(60), log_end_lsn nvarchar(24), total_vlf_count bigint,
      total_log_size_mb float, active_log_size_mb float, log_truncation_holdup_reason nvarchar(60),
      log_backup_time datetime, log_backup_lsn nvarchar(24), log_since_last_log_backup_mb float`),
    isFunction: true,
    since: 14,
    needs: 'view server state',
    rows({ server }, [id]) {
      const database = server.databasesById.get(Number(id));
      if (!database) return [];
      const { recoveryModel, nextLsn, lastLogBackupLsn, log } = database.image;
      const megabytes = log.length / 256;
      const sizes = {
        total_vlf_count: 4,
        total_log_size_mb: 8,
        active_log_size_mb: megabytes,
        log_since_last_log_backup_mb: megabytes,
      };
      const backups = {
        log_backup_time: database.lastLogBackupTime ?? DAY_ZERO,
        log_backup_lsn: hexLsn(lastLogBackupLsn),
      };
      const end = { log_end_lsn: hexLsn(nextLsn), log_truncation_holdup_reason: 'NOTHING' };
      return [{ database_id: database.id, recovery_model: recoveryModel, ...sizes, ...backups, ...end }];
    },
  },
};
