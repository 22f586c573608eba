import { type BackupSet, filegroupsOf, hasFlag, type Media } from '../../files/backup-set.js';
import { VENDOR_ID } from '../../files/mtf-records.js';
import { message, sqlError } from '../../sql/errors.js';
import { columnsOf, type Fields, type ResultSet, resultOf, rowOf } from '../../sql/types.js';
import { NO_GUID } from '../databases.js';
import { readMedia, requireCertificate } from '../devices/devices.js';
import { takeTime } from '../devices/transfer.js';
import { backupSetFields, DEVICE_TYPES, type Device, recordBackup, SOFTWARE_NAME } from '../history.js';
import type { Options } from '../options.js';
import { may } from '../sessions.js';
import type { Session } from '../state.js';
import { checkVersion, positionsOf, readSource, setAt } from './restore-source.js';

/** The columns of HEADERONLY. Where a column is filled from a field of backupset, that field's name comes first. */
const HEADER = columnsOf(`name BackupName sysname, description BackupDescription nvarchar(255), BackupType tinyint,
  ExpirationDate datetime, Compressed tinyint, Position smallint, DeviceType tinyint, user_name UserName sysname,
  server_name ServerName sysname, database_name DatabaseName sysname, database_version DatabaseVersion int,
  database_creation_date DatabaseCreationDate datetime, backup_size BackupSize bigint, first_lsn FirstLSN lsn,
  last_lsn LastLSN lsn, checkpoint_lsn CheckpointLSN lsn, database_backup_lsn DatabaseBackupLSN lsn,
  backup_start_date BackupStartDate datetime, backup_finish_date BackupFinishDate datetime, SortOrder smallint,
  CodePage smallint, UnicodeLocaleId int, UnicodeComparisonStyle int, compatibility_level CompatibilityLevel tinyint,
  software_vendor_id SoftwareVendorId int, software_major_version SoftwareVersionMajor int,
  software_minor_version SoftwareVersionMinor int, software_build_version SoftwareVersionBuild int,
  machine_name MachineName sysname, flags Flags int, database_guid BindingID guid,
  last_recovery_fork_guid RecoveryForkID guid, collation_name Collation sysname, family_guid FamilyGUID guid,
  has_bulk_logged_data HasBulkLoggedData bit, is_snapshot IsSnapshot bit, is_readonly IsReadOnly bit,
  is_single_user IsSingleUser bit, has_backup_checksums HasBackupChecksums bit, is_damaged IsDamaged bit,
  begins_log_chain BeginsLogChain bit, has_incomplete_metadata HasIncompleteMetaData bit,
  is_force_offline IsForceOffline bit, is_copy_only IsCopyOnly bit, first_recovery_fork_guid FirstRecoveryForkID guid,
  fork_point_lsn ForkPointLSN lsn, recovery_model RecoveryModel nvarchar(60),
  differential_base_lsn DifferentialBaseLSN lsn, differential_base_guid DifferentialBaseGUID guid,
  BackupTypeDescription sysname, backup_set_uuid BackupSetGUID guid, compressed_backup_size CompressedBackupSize bigint,
  Containment tinyint, key_algorithm KeyAlgorithm nvarchar(32), encryptor_thumbprint EncryptorThumbprint varbinary(20),
  encryptor_type EncryptorType nvarchar(32), last_valid_restore_time LastValidRestoreTime datetime,
  time_zone TimeZone smallint, compression_algorithm CompressionAlgorithm nvarchar(32)`);
const HEADER_FIELDS = HEADER.map(({ name, type }) => ({ name: name.replace(/ .*/, ''), type }));
const HEADER_COLUMNS = HEADER.map(({ name, type }) => ({ name: name.replace(/.* /, ''), type }));

const FILE_LIST = columnsOf(`LogicalName sysname, PhysicalName nvarchar(260), Type nchar(1), FileGroupName sysname,
  Size bigint, MaxSize bigint, FileId bigint, CreateLSN lsn, DropLSN lsn, UniqueId guid, ReadOnlyLSN lsn, ReadWriteLSN lsn,
  BackupSizeInBytes bigint, SourceBlockSize int, FileGroupId int, LogGroupGUID guid, DifferentialBaseLSN lsn,
  DifferentialBaseGUID guid, IsReadOnly bit, IsPresent bit, TDEThumbprint varbinary(20), SnapshotUrl nvarchar(336)`);

const LABEL =
  columnsOf(`MediaName sysname, MediaSetId guid, FamilyCount int, FamilySequenceNumber int, MediaFamilyId guid,
  MediaSequenceNumber int, MediaLabelPresent tinyint, MediaDescription nvarchar(255), SoftwareName nvarchar(64),
  SoftwareVendorId int, MediaDate datetime, MirrorCount int, IsCompressed bit`);

const TYPES = { D: [1, 'Database'], L: [2, 'Transaction Log'], I: [5, 'Database Differential'] } as const;

/** HEADERONLY, FILELISTONLY, LABELONLY and VERIFYONLY. */
export async function inspect(session: Session, what: string, devices: Device[], options: Options): Promise<void> {
  const { server, output } = session;
  if (!may(session, 'dbcreator')) throw sqlError(262, 'CREATE DATABASE', 'master');
  if (what === 'VERIFYONLY') return verify(session, devices, options);
  const [device] = devices as [Device];
  const media = await readMedia(server, device);
  if (what === 'LABELONLY') return output.rows(labelOf(media));
  if (what === 'HEADERONLY') return output.rows(headersOf(session, media, device, options.number('FILE')));
  const { set } = setAt(media, options, device);
  if (server.unconfirmed.fileListNeedsTdeCertificate) requireCertificate(server, set.tdeThumbprint);
  output.rows(fileListOf(set));
}

async function verify(session: Session, devices: Device[], options: Options): Promise<void> {
  const { server } = session;
  const { set, position, intact, devices: labelled } = await readSource(server, devices, options);
  checkVersion(server, set);
  requireCertificate(server, set.tdeThumbprint);
  if (options.has('CHECKSUM') && !hasFlag(set, 'checksums')) throw sqlError(3187);
  await takeTime(session, options, undefined);
  // Without checksums, damaged data cannot be detected.
  const checked = hasFlag(set, 'checksums') && !options.has('NO_CHECKSUM');
  if ((checked && !intact) || hasFlag(set, 'damaged')) throw sqlError(3189);
  if (options.has('LOADHISTORY')) recordBackup(server, set, position, labelled);
  session.output.message(message(3262, position));
}

function headersOf({ server }: Session, media: Media, device: Device, position: number | undefined): ResultSet {
  const positions = positionsOf(media);
  const records = media.sets.map(({ set }, index): Fields => {
    const [BackupType, BackupTypeDescription] = TYPES[set.type];
    const place = {
      Position: positions[index] ?? 0,
      DeviceType: DEVICE_TYPES[device.kind],
      Compressed: media.label.compressed,
    };
    const collation = { SortOrder: 52, CodePage: 0, UnicodeLocaleId: 1033, UnicodeComparisonStyle: 196609 };
    return Object.assign(backupSetFields(set), place, collation, { BackupType, BackupTypeDescription, Containment: 0 });
  });
  if (media.cutOff) records.push({ name: '*** INCOMPLETE ***', Position: (positions.at(-1) ?? 0) + 1 });
  const shown = records.filter(({ Position }) => Position === (position ?? Position));
  if (shown.length === 0) throw sqlError(3287, position ?? 1, device.path);
  if (server.unconfirmed.cutOffSetIsError && shown.some(({ type }) => !type)) throw sqlError(3256, device.path);
  const count = server.major >= 16 ? 59 : 56;
  return {
    columns: HEADER_COLUMNS.slice(0, count),
    rows: shown.map((fields) => rowOf(HEADER_FIELDS.slice(0, count), fields)),
  };
}

function fileListOf(set: BackupSet): ResultSet {
  const filegroups = filegroupsOf(set.files);
  const records = set.files.map((file) => ({
    LogicalName: file.name,
    PhysicalName: file.path,
    Type: file.type,
    FileGroupName: file.filegroup,
    Size: file.bytes,
    MaxSize: file.type === 'L' ? 2 ** 41 : 35_184_372_080_640,
    FileId: file.id,
    CreateLSN: file.createLsn ?? 0n,
    DropLSN: file.dropLsn ?? 0n,
    UniqueId: file.guid,
    ReadOnlyLSN: 0n,
    ReadWriteLSN: 0n,
    BackupSizeInBytes: file.id === 1 ? set.bytes : 0,
    SourceBlockSize: 512,
    FileGroupId: filegroups.indexOf(file.filegroup ?? '') + 1,
    DifferentialBaseLSN: set.base?.lsn ?? 0n,
    DifferentialBaseGUID: set.base?.guid ?? NO_GUID,
    IsReadOnly: false,
    IsPresent: !file.dropLsn,
    TDEThumbprint: set.tdeThumbprint,
  }));
  return resultOf(FILE_LIST, records);
}

function labelOf({ label }: Media): ResultSet {
  const fields = {
    MediaName: label.name,
    MediaSetId: label.mediaSetGuid,
    FamilyCount: label.familyCount,
    FamilySequenceNumber: label.familyNumber,
    MediaFamilyId: label.familyGuid,
    MediaSequenceNumber: 1,
    MediaLabelPresent: 0,
    MediaDescription: label.description,
    SoftwareName: SOFTWARE_NAME,
    SoftwareVendorId: VENDOR_ID,
    MediaDate: label.date,
    MirrorCount: label.mirrorCount,
    IsCompressed: label.compressed,
  };
  return resultOf(LABEL, [fields]);
}
