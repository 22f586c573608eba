import type { BackupType } from '../../../chain/backup-set.js';
import { unique } from '../../../common/collections.js';
import { messageOf } from '../../../common/errors.js';
import {
  type BackupFile,
  type BackupHeader,
  type DatabaseFile,
  UnreadableBackupError,
} from '../../../media/backup-file.js';
import { flag, guid, hex, lsn, type Row, text, textOrNull } from '../../rows.js';
import { failureOf } from '../../sql-error.js';
import type { SqlRunner } from '../../sql-server.js';
import { type BackupMedia, fromClause, mediaOptions, withClause } from '../../statements/media-clauses.js';
import type { ServerInfo } from '../read-server-info.js';
import { backupTimes } from './backup-times.js';

const TYPES: Record<number, BackupType> = { 1: 'full', 2: 'log', 5: 'diff' };

/** Has a server read one file's header: the way to encrypted files, and to stores that are not mounted. */
export async function readHeader(
  server: SqlRunner,
  info: ServerInfo,
  device: string,
  region?: string,
): Promise<BackupFile> {
  const media = { devices: [device], region };
  const source = fromClause(media) + withClause(mediaOptions(media));
  try {
    const { resultSets } = await server.run(`RESTORE LABELONLY ${source};\nRESTORE HEADERONLY ${source};`);
    const [[label = {}] = [], rows = []] = resultSets;
    const sets = await setsFrom(server, info, media, rows);
    if (sets.length === 0) throw noUsableSet(rows);
    const [familyCount, familyNumber] = [Number(label.familycount), Number(label.familysequencenumber)];
    return { mediaSetGuid: guid(label.mediasetid) ?? '', familyCount, familyNumber, sets };
  } catch (error) {
    const failure = failureOf(error);
    if (failure !== 'file-unfinished' && failure !== 'file-damaged') throw error;
    const reason = failure === 'file-unfinished' ? 'unfinished' : 'damaged';
    throw new UnreadableBackupError(reason, messageOf(error), 'Use another copy of the file.');
  }
}

/** The databases in the metadata file of a snapshot backup. */
export async function readSnapshotSets(server: SqlRunner, info: ServerInfo, device: string): Promise<BackupHeader[]> {
  const media = { devices: [device] };
  return setsFrom(
    server,
    info,
    media,
    (await server.run(`RESTORE HEADERONLY ${fromClause(media)} WITH METADATA_ONLY;`)).rows,
    true,
  );
}

async function setsFrom(
  server: SqlRunner,
  info: ServerInfo,
  media: BackupMedia,
  rows: Row[],
  isMetadata = false,
): Promise<BackupHeader[]> {
  const sets: BackupHeader[] = [];
  for (const row of rows.filter((each) => TYPES[Number(each.backuptype)] && each.backupfinishdate)) {
    const snapshotOf = isMetadata ? text(row.databasename) : undefined;
    const { files, thumbprints } = await readFileList(
      server,
      { ...media, position: Number(row.position), snapshotOf },
      TYPES[Number(row.backuptype)] as BackupType,
    );
    sets.push(headerFrom(row, info, files, thumbprints));
  }
  return sets;
}

function noUsableSet(rows: Row[]): UnreadableBackupError {
  return rows.some((row) => row.backupfinishdate)
    ? new UnreadableBackupError('unsupported', 'It holds only file or partial backups.', 'Restore those by hand.')
    : new UnreadableBackupError('unfinished', 'The backup in it is incomplete.', 'Wait for it, or use another copy.');
}

/** The database files in one backup, and the TDE certificates that they need. */
export async function readFileList(
  server: SqlRunner,
  media: BackupMedia,
  type: BackupType,
): Promise<{ files: DatabaseFile[]; thumbprints: string[] }> {
  const { rows } = await server.run(`RESTORE FILELISTONLY ${fromClause(media)}${withClause(mediaOptions(media))};`);
  const files = rows
    // A dropped file is kept for a log, whose restore may create it before dropping it. A full or differential creates
    // only the files that it holds.
    .filter((row) => type === 'log' || !lsn(row.droplsn))
    .map((row) => ({
      fileId: Number(row.fileid),
      uniqueId: guid(row.uniqueid),
      type: text(row.type) as DatabaseFile['type'],
      logicalName: text(row.logicalname),
      physicalName: text(row.physicalname),
      filegroup: textOrNull(row.filegroupname),
      sizeBytes: Number(row.size),
      ...(lsn(row.droplsn) !== null && { isDropped: true }),
    }));
  return { files, thumbprints: unique(rows.flatMap((row) => hex(row.tdethumbprint) ?? [])) };
}

/** Which backup the server finds there. Other tools reuse file names, and one path can mean two files on two hosts. */
export async function readBackupSetGuid(server: SqlRunner, media: BackupMedia): Promise<string | null> {
  const { rows } = await server.run(`RESTORE HEADERONLY ${fromClause(media)}${withClause(mediaOptions(media))};`);
  return guid(rows[0]?.backupsetguid);
}

function lastCommitOf({ lastvalidrestoretime: time }: Row): BackupHeader['lastCommit'] {
  return time instanceof Date ? time.getTime() : time === null ? null : undefined;
}

function headerFrom(row: Row, info: ServerInfo, databaseFiles: DatabaseFile[], thumbprints: string[]): BackupHeader {
  const encryptor = hex(row.encryptorthumbprint);
  return {
    type: TYPES[Number(row.backuptype)] as BackupType,
    position: Number(row.position),
    backupSetGuid: guid(row.backupsetguid) ?? '',
    backupName: textOrNull(row.backupname),
    databaseName: text(row.databasename),
    serverName: text(row.servername),
    firstLsn: lsn(row.firstlsn) ?? 0n,
    lastLsn: lsn(row.lastlsn) ?? 0n,
    checkpointLsn: lsn(row.checkpointlsn) ?? 0n,
    databaseBackupLsn: lsn(row.databasebackuplsn) ?? 0n,
    differentialBaseLsn: lsn(row.differentialbaselsn),
    differentialBaseGuid: guid(row.differentialbaseguid),
    ...backupTimes(
      { start: row.backupstartdate, finish: row.backupfinishdate, zone: row.timezone, writtenBy: row.servername },
      info,
    ),
    lastCommit: lastCommitOf(row),
    isCopyOnly: flag(row.iscopyonly),
    isSnapshot: flag(row.issnapshot),
    isDamaged: flag(row.isdamaged),
    hasChecksums: flag(row.hasbackupchecksums),
    hasBulkLoggedData: flag(row.hasbulkloggeddata),
    flags: Number(row.flags),
    recoveryModel: text(row.recoverymodel).toLowerCase() as BackupHeader['recoveryModel'],
    familyGuid: guid(row.familyguid) ?? '',
    bindingId: guid(row.bindingid) ?? '',
    firstRecoveryForkId: guid(row.firstrecoveryforkid) ?? '',
    recoveryForkId: guid(row.recoveryforkid) ?? '',
    forkPointLsn: lsn(row.forkpointlsn),
    parentForkId: null,
    parentForkLsn: null,
    softwareVersion: `${row.softwareversionmajor}.${row.softwareversionminor}.${row.softwareversionbuild}`,
    databaseVersion: Number(row.databaseversion),
    compatibilityLevel: Number(row.compatibilitylevel),
    databaseFiles,
    thumbprints: encryptor ? [encryptor, ...thumbprints] : thumbprints,
  };
}
