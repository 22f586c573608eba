import { type BackupSet, FLAGS, hasFlag } from '../../files/backup-set.js';
import { stampOf } from '../database/database-files.js';
import { newGuid, touch } from '../databases.js';
import { type SavedHistory, saveHistory } from '../history-tables.js';
import { advanceLsn, appendRecord, filesDroppedIn } from '../log.js';
import type { Options } from '../options.js';
import { usersOf } from '../sessions.js';
import type { Content, Database, LogRecord, Session, UserAccess } from '../state.js';
import { compressionOf, encryptionOf } from './backup-options.js';
import { isCopyOnly, isTail } from './backup-rules.js';

/** A backup's data. A differential holds the whole content, like a full, though it restores only onto its base. */
export interface Payload {
  content?: Content;
  records?: LogRecord[];
  /** Of msdb, whose history tables are kept apart from its content. */
  history?: SavedHistory;
  userAccess?: UserAccess;
  /** Of a snapshot backup: the state of the files that it describes. */
  stamp?: string;
  /** Set for each database of a group but the first: it is in the same backup set as the one before. */
  joinsSet?: boolean;
  /** The moment that it reaches, finer than the header's whole seconds. */
  time: number;
  /** The MAXTRANSFERSIZE that it was written with, if one was given. */
  transferSize?: number;
}

interface Beginning {
  lsn: bigint;
  checkpointLsn: bigint;
  time: number;
  utcOffsetMinutes: number;
  /** The backup adds no log record of its own, because the database is read-only or has no log to back up. */
  isIdle: boolean;
}

const VIRTUAL_LOG_FILE = 10n ** 15n;
const wholeSeconds = (time: number): number => Math.floor(time / 1000) * 1000;

/**
 * Whether backups leave the LSNs unchanged. A backup cannot write to a read-only database, so it changes only the
 * differential base, which master keeps.
 */
export function standsStill({ readOnly, server }: Database): boolean {
  return readOnly && server.unconfirmed.readOnlyLsnsStandStill;
}

export function beginBackup(database: Database, isRegularLog: boolean): Beginning {
  const { image, server, suspended } = database;
  const { clock, unconfirmed } = server;
  const isStill = standsStill(database);
  const lsn = image.nextLsn - BigInt(isStill);
  const isIdle = isStill || (isRegularLog && unconfirmed.idleLogIsEmpty && lsn === image.lastLogBackupLsn);
  // With a transaction open, the backup must hold that transaction's log too, so its first LSN is before its
  // checkpoint.
  const isBusy = !isIdle && usersOf(database).some(({ transaction }) => transaction?.work.has(database));
  const checkpointLsn = isBusy ? lsn + 1n : lsn;
  const beginning = { lsn, checkpointLsn, time: clock.wall(), utcOffsetMinutes: clock.offsetMinutes(), isIdle };
  if (!suspended && !isIdle) advanceLsn(image);
  return beginning;
}

/** Describes the database as it is now. Nothing counts until `completeBackup`. */
export function captureBackup(
  session: Session,
  database: Database,
  { type, options, beginning }: { type: BackupSet['type']; options: Options; beginning: Beginning },
): { set: BackupSet; payload: Payload } {
  const { server, image, suspended } = database;
  const { content, differentialBase } = image;
  const snapshot = options.has('METADATA_ONLY');
  const stamp = stampOf(image);
  if (snapshot && !beginning.isIdle) advanceLsn(image);
  // The log moves on to its next virtual file now and then, which changes the leading digits of an LSN.
  if (type === 'L' && !suspended && !beginning.isIdle)
    image.nextLsn = (image.nextLsn / VIRTUAL_LOG_FILE + 1n) * VIRTUAL_LOG_FILE + 16_00001n;
  const records = type === 'L' ? [...image.log] : [];
  const time = server.clock.wall();
  const flags: Record<keyof typeof FLAGS, boolean> = {
    bulkLogged: records.some(({ bulkLogged }) => bulkLogged),
    snapshot: snapshot || options.has('SNAPSHOT'),
    readOnly: database.readOnly,
    singleUser: database.userAccess === 'SINGLE_USER',
    checksums: options.has('CHECKSUM'),
    damaged: type !== 'L' && options.has('CHECKSUM') && content.damagedPages.length > 0,
    tail: isTail(options),
    always: true,
    copyOnly: isCopyOnly(type, options) || (snapshot && suspended?.copyOnly === true),
    differential: type === 'I',
  };
  const set: BackupSet = {
    type,
    guid: newGuid(),
    name: options.text('NAME')?.slice(0, 128) ?? null,
    description: options.text('DESCRIPTION')?.slice(0, 255) ?? null,
    userName: session.login,
    serverName: server.name,
    software: server.software,
    databaseName: database.name,
    databaseGuid: database.guid,
    familyGuid: image.familyGuid,
    databaseVersion: image.version,
    compatibilityLevel: image.compatibilityLevel,
    collation: server.collation,
    created: wholeSeconds(database.created),
    start: wholeSeconds(beginning.time),
    finish: wholeSeconds(time),
    utcOffsetMinutes: beginning.utcOffsetMinutes,
    firstLsn: (type === 'L' ? image.lastLogBackupLsn : null) ?? beginning.lsn,
    lastLsn: image.nextLsn,
    checkpointLsn: beginning.checkpointLsn,
    databaseBackupLsn: image.databaseBackupLsn,
    base: type === 'I' ? differentialBase : null,
    fork: image.fork,
    recoveryModel: image.recoveryModel,
    files: [...database.files, ...filesDroppedIn(records)],
    bytes: 0,
    flags: Object.entries(FLAGS).reduce((sum, [name, bit]) => sum + (flags[name as keyof typeof FLAGS] ? bit : 0), 0),
    beginsChain: type === 'L' && image.beginsChain,
    lastCommit: type === 'L' ? (records.at(-1)?.time ?? null) : content.lastCommit,
    compression: compressionOf(server, options),
    encryption: encryptionOf(server, options),
    tdeThumbprint: content.tde?.on ? content.tde.thumbprint : null,
  };
  const data = type === 'L' ? { records } : snapshot ? { stamp } : { content };
  const history = database.id === 4 && type !== 'L' ? saveHistory(server) : undefined;
  const { userAccess } = database;
  return { set, payload: { ...data, history, userAccess, time, transferSize: options.number('MAXTRANSFERSIZE') } };
}

/** What a finished backup does to its database: it may truncate the log, start a chain or move the differential base. */
export function completeBackup(database: Database, set: BackupSet): void {
  const { image, server } = database;
  const copyOnly = hasFlag(set, 'copyOnly');
  const startAt = (lsn: bigint, beginsChain: boolean): void => {
    Object.assign(image, { lastLogBackupLsn: lsn, beginsChain, log: image.log.filter((record) => record.lsn >= lsn) });
  };
  const isStill = standsStill(database);
  if (set.type === 'L' && !copyOnly && !isStill) {
    startAt(set.lastLsn, false);
    database.lastLogBackupTime = set.finish;
  }
  const mayStartChain = set.type !== 'L' && !isStill && (!copyOnly || server.unconfirmed.copyOnlyFullStartsChain);
  if (mayStartChain && image.lastLogBackupLsn === null && image.recoveryModel !== 'SIMPLE') startAt(set.firstLsn, true);
  if (set.type === 'D' && !copyOnly) {
    image.differentialBase = { lsn: set.firstLsn, guid: set.guid, time: set.start };
    const { checkpointLsn } = set;
    image.databaseBackupLsn = checkpointLsn;
    if (!isStill)
      appendRecord(database, { changes: [{ kind: 'differential-base', base: image.differentialBase, checkpointLsn }] });
  }
  touch(database);
}
