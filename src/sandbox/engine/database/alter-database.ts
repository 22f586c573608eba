import { SECOND } from '../../../common/units.js';
import { closingWith, message, sqlError } from '../../sql/errors.js';
import { findDatabase, isSystem, nameKey, requireDatabase, touch } from '../databases.js';
import { appendRecord, write } from '../log.js';
import type { Option } from '../options.js';
import { checkWritable, endSession, isSeatTaken, may, usersOf, waitUntil } from '../sessions.js';
import { BROKER_OPTIONS, brokerSettings } from '../settings/broker.js';
import { filestreamSettings } from '../settings/file-tables.js';
import { suspend, thaw } from '../snapshots.js';
import type { Database, Session, Settings } from '../state.js';
import { checkUndoFile, loadFiles, saveFiles, setFiles, stampOf } from './database-files.js';

interface Setting {
  name: string;
  value?: string;
  nested?: Option[];
}

/** Accepted, with no effect on anything that the sandbox models. */
const INERT_SETTINGS = `AUTO_CLOSE AUTO_SHRINK AUTO_CREATE_STATISTICS AUTO_UPDATE_STATISTICS PAGE_VERIFY
  READ_COMMITTED_SNAPSHOT ALLOW_SNAPSHOT_ISOLATION`.split(/\s+/);
const NEED_IT_ALONE = ['SINGLE_USER', 'OFFLINE', 'EMERGENCY', 'READ_ONLY', 'READ_WRITE', 'FILESTREAM'];

/** Runs an ALTER DATABASE with the checks that every form of it shares. */
export function alterDatabase(
  session: Session,
  name: string,
  alter: (database: Database) => void | Promise<void>,
): Promise<void> {
  if (session.transaction) throw sqlError(226, 'ALTER DATABASE');
  return closingWith(message(5069), async () => {
    const database = findDatabase(session.server, name);
    if (!database || !may(session, 'dbcreator')) throw sqlError(5011, name);
    if (database.state === 'RESTORING') throw sqlError(5052);
    if (isSeatTaken(session, database)) throw sqlError(5064, name);
    await alter(database);
    touch(database);
  });
}

export async function applySettings(
  session: Session,
  database: Database,
  settings: Setting[],
  rollbackAfter?: number | 'never',
): Promise<void> {
  for (const setting of settings) {
    const isOfBroker = BROKER_OPTIONS.includes(setting.name);
    if (isOfBroker || NEED_IT_ALONE.includes(setting.name)) {
      if (isSystem(database) && !(isOfBroker && database.id === 4)) throw sqlError(5058, setting.name, database.name);
      if (database.group) throw sqlError(1468, database.name);
      await clearOut(session, database, rollbackAfter);
    }
    applySetting(session, database, setting);
  }
}

async function clearOut(session: Session, database: Database, rollbackAfter?: number | 'never'): Promise<void> {
  const alone = (): boolean => usersOf(database, session).length === 0;
  if (rollbackAfter === 'never' && !alone()) throw sqlError(5070, database.name);
  await waitUntil(session, alone, typeof rollbackAfter === 'number' ? rollbackAfter * SECOND : undefined);
  for (const other of usersOf(database, session)) endSession(other);
  await waitUntil(session, () => database.running.size === 0);
  if (database.state === 'RESTORING') throw sqlError(5052);
}

function applySetting(session: Session, database: Database, { name, value, nested }: Setting): void {
  if (name === 'SINGLE_USER' || name === 'MULTI_USER' || name === 'RESTRICTED_USER') {
    database.userAccess = name;
    database.seat = name === 'SINGLE_USER' ? session : null;
  } else if (name === 'ONLINE') bringOnline(database);
  else if (name === 'EMERGENCY') {
    // Nothing is written from here on, so these are the files that going offline or detaching leaves.
    if (database.state === 'ONLINE' || database.state === 'SUSPECT') saveFiles(database);
    database.state = name;
  } else if (name === 'OFFLINE') {
    if (database.state === 'ONLINE') saveFiles(database);
    if (session.database === database) session.database = requireDatabase(session.server, 'master');
    database.state = name;
  } else if (name === 'READ_ONLY' || name === 'READ_WRITE') {
    if (database.undoFile) throw sqlError(3906, database.name);
    const readOnly = name === 'READ_ONLY';
    if (readOnly !== database.readOnly) appendRecord(database, { changes: [{ kind: 'read-only', readOnly }] });
    database.readOnly = readOnly;
  } else if (name === 'SUSPEND_FOR_SNAPSHOT_BACKUP' && session.server.major >= 16) {
    if (value === 'ON') suspend(session, [database], nested?.some((option) => option.value === 'COPY_ONLY') ?? false);
    else thaw(session, [database]);
  } else {
    checkWritable(session, database);
    const settings = loggedSettings(session, database, { name, value, nested });
    if (settings) write(session, database, [{ kind: 'settings', settings }]);
    else if (name === 'RECOVERY') setRecoveryModel(database, value);
    else if (name === 'COMPATIBILITY_LEVEL') database.image.compatibilityLevel = Number(value);
    else if (name === 'ENCRYPTION') {
      const { tde } = database.image.content;
      if (!tde) throw sqlError(33106);
      write(session, database, [{ kind: 'tde', tde: { ...tde, on: value === 'ON' } }]);
    } else if (!INERT_SETTINGS.includes(name)) throw sqlError(102, name);
  }
}

function loggedSettings(session: Session, database: Database, setting: Setting): Partial<Settings> | undefined {
  const { name, value, nested = [] } = setting;
  if (BROKER_OPTIONS.includes(name)) return brokerSettings(database, name);
  if (name === 'FILESTREAM') return filestreamSettings(database, nested);
  if (name !== 'TRUSTWORTHY' && name !== 'DB_CHAINING') return undefined;
  if (value !== 'ON' && value !== 'OFF') throw sqlError(102, String(value));
  if (!may(session, 'sysadmin')) throw sqlError(15247);
  return name === 'TRUSTWORTHY' ? { trustworthy: value === 'ON' } : { chaining: value === 'ON' };
}

function setRecoveryModel(database: Database, model: string | undefined): void {
  if (model !== 'FULL' && model !== 'BULK_LOGGED' && model !== 'SIMPLE') throw sqlError(102, String(model));
  if (database.name === 'tempdb') throw sqlError(5058, 'RECOVERY', database.name);
  if (database.group && model !== 'FULL') throw sqlError(1468, database.name);
  if (database.running.size > 0) throw sqlError(3023);
  database.image.recoveryModel = model;
  if (model === 'SIMPLE') Object.assign(database.image, { lastLogBackupLsn: null, log: [] });
}

/** Starts the database from whatever its files now hold. */
function bringOnline(database: Database): void {
  if (database.state === 'SUSPECT') throw sqlError(926, database.name);
  if (database.state === 'OFFLINE' || database.state === 'RECOVERY_PENDING') {
    database.state = 'RECOVERY_PENDING';
    touch(database);
    const { unconfirmed } = database.server;
    const { files, inStandby, ...boot } = loadFiles(database.server, database.files, database);
    const { image } = boot;
    const swapped = stampOf(image) !== stampOf(database.image);
    const refused = inStandby !== (database.undoFile !== null) || (inStandby && !unconfirmed.copiedStandbyFilesResume);
    if (swapped && refused) throw sqlError(5173, database.files[0]?.path ?? '');
    checkUndoFile(database, image);
    Object.assign(database, boot);
    setFiles(database, files, true);
  }
  database.state = 'ONLINE';
}

export function renameDatabase(session: Session, database: Database, name: string): void {
  const { server } = session;
  checkWritable(session, database);
  if (database.group) throw sqlError(1468, database.name);
  if ((findDatabase(server, name) ?? database) !== database) throw sqlError(1801, name);
  if (isSystem(database) || usersOf(database, session).length > 0) throw sqlError(5070, database.name);
  server.databases.delete(nameKey(server, database.name));
  server.databases.set(nameKey(server, name), database);
  database.name = name;
}
