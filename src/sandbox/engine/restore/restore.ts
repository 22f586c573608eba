import { hasFlag } from '../../files/backup-set.js';
import { closingWith, message, sqlError } from '../../sql/errors.js';
import { findDatabase, isSystem, requireDatabase, touch } from '../databases.js';
import { requireCertificate, resolveDevices } from '../devices/devices.js';
import {
  checkTransferOptions,
  delayOf,
  reportSuccess,
  TRANSFER_CONFLICTS,
  TRANSFER_OPTIONS,
  takeTime,
} from '../devices/transfer.js';
import { type Device, recordBackup } from '../history.js';
import { insertInto, RESTORE_HISTORY, replaceHistory } from '../history-tables.js';
import { type Option, type Options, readOptions, refuseConflicts, refuseOptions } from '../options.js';
import { sidOf } from '../security/principals.js';
import { checkReadable, endSession, isDatabaseInUse, may } from '../sessions.js';
import { BROKER_OPTIONS } from '../settings/broker.js';
import type { Database, Session } from '../state.js';
import { inspect } from './inspect-backup.js';
import { type PlannedRestore, planDifferential, planFull, type Restore, timeOption } from './restore-data.js';
import { planLog } from './restore-log.js';
import { checkReadSize, checkVersion, readSource, userAccessIn } from './restore-source.js';
import { checkStandbyVersion, enterRestoring, finishRestore, isRestorable } from './restore-states.js';

const STOPS = ['STOPAT', 'STOPATMARK', 'STOPBEFOREMARK'];
const RESTORE_OPTIONS = `${TRANSFER_OPTIONS} RECOVERY FILE= MOVE= REPLACE RESTRICTED_USER KEEP_CDC KEEP_REPLICATION LOADHISTORY
  ENABLE_BROKER NEW_BROKER ERROR_BROKER_CONVERSATIONS FILESTREAM MEDIAPASSWORD= STOPAT= STOPATMARK= STOPBEFOREMARK=`;

interface RestoreRequest {
  what: string;
  database: string | undefined;
  devices: Device[];
  options: Option[];
}

export async function restore(session: Session, { what, database: name, ...request }: RestoreRequest): Promise<void> {
  const { server } = session;
  const newer = server.major >= 16 ? ' METADATA_ONLY DBNAME= RESTORE_OPTIONS=' : '';
  const options = readOptions(request.options, 'RESTORE', RESTORE_OPTIONS + newer);
  refuseConflicts(options, [
    ...TRANSFER_CONFLICTS,
    STOPS,
    BROKER_OPTIONS,
    ['KEEP_CDC', 'NORECOVERY'],
    ['KEEP_REPLICATION', 'NORECOVERY'],
  ]);
  refuseOptions(
    options,
    name === undefined ? ['RECOVERY', 'NORECOVERY', 'STANDBY', 'REPLACE', ...STOPS] : ['LOADHISTORY'],
  );
  if (what !== 'DATABASE') refuseOptions(options, ['FILESTREAM']);
  if (request.devices.some(({ kind }) => kind === 'URL') && (options.number('FILE') ?? 1) !== 1)
    refuseOptions(options, ['FILE']);
  await closingWith(message(3013, what === 'VERIFYONLY' ? 'VERIFY DATABASE' : `RESTORE ${what}`), async () => {
    if (session.transaction) throw sqlError(3021);
    const devices = resolveDevices(server, request.devices);
    checkTransferOptions(server, options, devices);
    if (name === undefined) return inspect(session, what, devices, options);
    const isMaster = checkTarget(session, name)?.id === 1;
    if (isMaster && (options.has('NORECOVERY') || options.has('STANDBY') || what === 'LOG')) throw sqlError(3109);
    if (devices.length === 0) return changeState(session, name, options);
    const source = await readSource(server, devices, options);
    return (isMaster ? restoreMaster : restoreSet)(session, what, { server, name, options, source });
  });
}

function checkTarget(session: Session, name: string): Database | undefined {
  const database = findDatabase(session.server, name);
  if (!may(session, 'dbcreator')) throw database ? sqlError(3110, name) : sqlError(262, 'CREATE DATABASE', 'master');
  if (!database) return undefined;
  if (database.id === 1 && session.server.isSingleUser) return database;
  if (database.id <= 2) throw sqlError(database.id === 1 ? 3108 : 3147);
  if (database.group) throw sqlError(3104, name);
  if (session.database === database) throw sqlError(3102, 'RESTORE', name);
  if (isDatabaseInUse(session, database)) throw sqlError(3101);
  return database;
}

/**
 * Restores master. Its files stay where they are, whatever paths the backup names, and the server shuts down
 * afterwards.
 */
function restoreMaster(session: Session, what: string, restore: Restore): void {
  const { server, name, source, options } = restore;
  const master = requireDatabase(server, name);
  checkSet(what, restore, master);
  if (source.set.type !== 'D') throw sqlError(3109);
  const isOwn = source.set.familyGuid === master.image.familyGuid;
  if (source.set.databaseName !== 'master' || !(isOwn || options.has('REPLACE'))) throw sqlError(3154, name);
  if (!source.intact) throw sqlError(3183, name);
  master.image.content = { ...master.image.content, ...source.payload?.content };
  master.image.familyGuid = source.set.familyGuid;
  touch(master);
  session.output.message(message(3014, 'RESTORE DATABASE', 0));
  server.isSingleUser = false;
  // The client hears of the success before it loses its connection.
  setImmediate(endSession, session);
}

function changeState(session: Session, name: string, options: Options): void {
  const database = checkTarget(session, name);
  if (!database) throw sqlError(3118, name);
  if (!isRestorable(database)) {
    checkReadable(session, database);
    throw sqlError(3153);
  }
  if (database.interrupted && !options.has('NORECOVERY')) throw sqlError(4333);
  if (database.restoredPastDamage && !options.has('CONTINUE_AFTER_ERROR')) throw sqlError(4323);
  checkStandbyVersion(session.server, database.image.version, options);
  enterRestoring(database);
  finishRestore(session, database, options);
  session.output.message(message(3014, 'RESTORE DATABASE', 0));
}

async function restoreSet(session: Session, what: string, restore: Restore): Promise<void> {
  const { server, name, source, options } = restore;
  const { set } = source;
  const started = server.clock.wall();
  // Others may have come in while the file was being read.
  const existing = checkTarget(session, name);
  checkSet(what, restore, existing);
  const plan = set.type === 'D' ? planFull(restore, existing) : planNextStep(session, restore, existing);
  if (options.has('RESTART') && !existing?.interrupted) session.output.message(message(3018));

  const database = plan.begin();
  if (set.type === 'D') database.ownerSid = sidOf(session);
  database.interrupted = { guid: set.guid, type: set.type };
  database.running.add('restore');
  try {
    if (server.faults.interruptNextRestore) {
      server.faults.interruptNextRestore = false;
      endSession(session);
    }
    await takeTime(session, options, delayOf(server.faults.slowRestore, name, set.type));
  } finally {
    database.running.delete('restore');
  }
  if (!source.intact && !options.has('CONTINUE_AFTER_ERROR')) {
    // Damage in a log is found before any of it is redone.
    if (set.type === 'L') database.interrupted = null;
    touch(database);
    throw set.type === 'L' ? sqlError(3189) : sqlError(3183, name);
  }
  database.interrupted = null;
  const missed = plan.apply(database);
  followOrigin(database, restore);
  if (database.id === 4 && source.payload?.history) replaceHistory(server, source.payload.history);
  const keepsQuiet = missed === 4329 && options.has('NORECOVERY') && !server.unconfirmed.missedMarkIsReported;
  if (missed && !keepsQuiet) session.output.message(message(missed));
  if (!source.intact) database.image.content.damagedPages.push(1);
  if (!source.intact || hasFlag(set, 'damaged')) {
    database.restoredPastDamage = true;
    session.output.message(message(3184));
  }
  finishRestore(session, database, options, missed === undefined);
  const metMark = missed === undefined && (options.has('STOPATMARK') || options.has('STOPBEFOREMARK'));
  recordRestore(session, restore, started, metMark ? database.image.restoredTo?.time : undefined);
  reportSuccess(session, `RESTORE ${what}`, name, set, source.position);
}

/** A change of user access between two backups reaches the database with the later one. */
function followOrigin(database: Database, { server, source }: Restore): void {
  const { set } = source;
  const userAccess = userAccessIn(source);
  const hasChanged = set.type !== 'D' && userAccess !== (database.origin?.userAccess ?? database.userAccess);
  if (hasChanged && (userAccess !== 'SINGLE_USER' || server.unconfirmed.singleUserFollowsLogs))
    database.userAccess = userAccess;
  database.origin = { server: set.serverName, database: set.databaseName, userAccess };
}

function checkSet(what: string, { server, source, options }: Restore, existing: Database | undefined): void {
  const { set, devices } = source;
  const path = devices[0]?.path ?? '';
  if (what === 'LOG' && set.type !== 'L') throw sqlError(3135, path, 'BACKUP DATABASE');
  if (hasFlag(set, 'snapshot') !== options.has('METADATA_ONLY')) throw sqlError(3135, path, 'another kind of BACKUP');
  checkVersion(server, set);
  if (existing && isSystem(existing) && set.software.join() !== server.software.join()) throw sqlError(3168, path);
  checkStandbyVersion(server, set.databaseVersion, options);
  requireCertificate(server, set.tdeThumbprint);
  checkReadSize(source, options);
  if (options.has('CHECKSUM') && !hasFlag(set, 'checksums')) throw sqlError(3187);
  if (hasFlag(set, 'damaged') && !options.has('CONTINUE_AFTER_ERROR')) throw sqlError(3182);
  if (options.has('RESTART') && existing?.interrupted && existing.interrupted.guid !== set.guid) throw sqlError(3019);
}

/** A differential or a log, which goes on from where the database stands. */
function planNextStep(session: Session, restore: Restore, database: Database | undefined): PlannedRestore {
  const { name, source, options } = restore;
  if (!database) throw sqlError(3118, name);
  if (database.image.familyGuid !== source.set.familyGuid) throw sqlError(3154, name);
  if (!isRestorable(database)) {
    if (database.undoFile) checkReadable(session, database);
    throw sqlError(3117);
  }
  if (database.interrupted && !options.has('RESTART')) throw sqlError(4319, database.files[0]?.name ?? '');
  if (database.restoredPastDamage && !options.has('CONTINUE_AFTER_ERROR')) throw sqlError(4323);
  return source.set.type === 'I' ? planDifferential(restore, database) : planLog(restore, database);
}

function recordRestore(
  session: Session,
  { server, name, source, options }: Restore,
  started: number,
  markTime?: number,
): void {
  insertInto(server, RESTORE_HISTORY, {
    restore_date: started,
    destination_database_name: name,
    user_name: session.login,
    backup_set_id: recordBackup(server, source.set, source.position, source.devices),
    restore_type: source.set.type,
    replace: options.has('REPLACE'),
    recovery: !options.has('NORECOVERY') && !options.has('STANDBY'),
    restart: options.has('RESTART'),
    stop_at: timeOption(options.get('STOPAT')?.value) ?? markTime,
    device_count: source.devices.length,
    stop_at_mark_name: options.text('STOPATMARK') ?? options.text('STOPBEFOREMARK'),
    stop_before: options.has('STOPBEFOREMARK') || null,
  });
}
