import { sqlError } from '../../sql/errors.js';
import { checkUndoFile, removeFile, saveFiles, writeUndoFile } from '../database/database-files.js';
import { newGuid, touch, upgrade } from '../databases.js';
import { advanceLsn, appendRecord, applyChange } from '../log.js';
import type { Options } from '../options.js';
import { sidOf } from '../security/principals.js';
import { settingsLostByMoving, settingsOnArrival } from '../settings/arrival.js';
import { checkDirectory, givenDirectory } from '../settings/file-tables.js';
import type { Change, Database, Server, Session } from '../state.js';

export function isRestorable({ state, undoFile }: Database): boolean {
  return state === 'RESTORING' || (state === 'ONLINE' && undoFile !== null);
}

export function checkStandbyVersion(server: Server, databaseVersion: number, options: Options): void {
  if (options.has('STANDBY') && databaseVersion !== server.databaseVersion) throw sqlError(3180);
}

/** A restore uses up a standby's undo file. It fails if that is missing, unless it starts afresh from a full. */
export function enterRestoring(database: Database, afresh = false): void {
  if (!afresh) checkUndoFile(database, database.image);
  if (database.undoFile) removeFile(database.server.disk, database.undoFile);
  Object.assign(database, { state: 'RESTORING', undoFile: null });
  touch(database);
}

/** Leaves a restoring database as the statement asks. RECOVERY is the default. */
export function finishRestore(session: Session, database: Database, options: Options, mayRecover = true): void {
  const { server } = database;
  const undoFile = options.text('STANDBY');
  touch(database);
  const recovers = undoFile === undefined && !options.has('NORECOVERY') && mayRecover;
  const isSetHere = database.userAccess === 'SINGLE_USER' && database.origin?.userAccess !== 'SINGLE_USER';
  if (server.unconfirmed.singleUserResetsAfterRestore && isSetHere) database.userAccess = 'MULTI_USER';
  const opens = recovers || undoFile !== undefined;
  if (opens || !server.unconfirmed.directoryWaitsForRecovery)
    database.newDirectory = givenDirectory(options) ?? database.newDirectory;
  if (opens)
    checkDirectory(
      server,
      database.name,
      database.newDirectory ?? database.image.content.settings.directoryName,
      database,
    );
  if (undoFile !== undefined) {
    writeUndoFile(database, undoFile);
    Object.assign(database, { state: 'ONLINE', undoFile });
  } else if (recovers) recover(session, database, options);
  if (options.has('RESTRICTED_USER')) database.userAccess = 'RESTRICTED_USER';
  saveFiles(database);
}

function recover(session: Session, database: Database, options: Options): void {
  const { image, server, newDirectory } = database;
  applyChange(image.content, { kind: 'settings', settings: settingsOnArrival(database, options) });
  const settings = { ...settingsLostByMoving(database, options), ...(newDirectory && { directoryName: newDirectory }) };
  if (!image.restoredTo?.tail || server.unconfirmed.recoveryAfterTailForks) {
    image.fork = { id: newGuid(), parent: { id: image.fork.id, lsn: image.nextLsn } };
  }
  // These changes are logged, so they reach a standby of the recovered database.
  const change: Change = { kind: 'settings', settings };
  applyChange(image.content, change);
  if (Object.keys(settings).length > 0) appendRecord(database, { changes: [change] });
  else advanceLsn(image);
  if (image.recoveryModel === 'SIMPLE') Object.assign(image, { lastLogBackupLsn: null, log: [] });
  upgrade(image, server);
  image.restoredTo = null;
  Object.assign(database, { state: 'ONLINE', restoredPastDamage: false, origin: null, newDirectory: null });
  database.ownerSid = sidOf(session);
}
