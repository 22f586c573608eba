import { joinServerPath } from '../../../common/server-path.js';
import type { DatabaseFile } from '../../files/backup-set.js';
import { closingWith, message, SqlError, sqlError } from '../../sql/errors.js';
import { addDatabase, removeDatabase, upgrade } from '../databases.js';
import { requireCertificate } from '../devices/devices.js';
import { applyChange } from '../log.js';
import { type Option, readOptions } from '../options.js';
import { sidOf } from '../security/principals.js';
import { settingsOnArrival } from '../settings/arrival.js';
import { checkDirectory, givenDirectory } from '../settings/file-tables.js';
import type { Server, Session } from '../state.js';
import { checkMayCreate, checkNewFiles, fileStem, newFile } from './create-database.js';
import { type BootPage, checkFilesMatch, isInUse, openFile, saveFiles, setFiles } from './database-files.js';

interface AttachRequest {
  /** The primary file comes first. Files that are left out are looked for where the database last had them. */
  paths: string[];
  rebuildLog: boolean;
  options: Option[];
}

const ATTACH_OPTIONS = 'RESTRICTED_USER ENABLE_BROKER NEW_BROKER ERROR_BROKER_CONVERSATIONS FILESTREAM';

/** Nothing is restored, so the database keeps its GUIDs, its fork and its log chain, even beside its original. */
export async function attachDatabase(session: Session, name: string, request: AttachRequest): Promise<void> {
  const { server } = session;
  const options = readOptions(request.options, 'CREATE DATABASE', ATTACH_OPTIONS);
  checkMayCreate(session, name);
  const [primary, ...others] = request.paths;
  if (primary === undefined) throw sqlError(1829);
  const { boot } = await closingWith(message(1802), () => openFile(server, primary));
  if (!boot) throw sqlError(1829);
  const { files, newLog } = await closingWith(message(1802), () => {
    const located = locateFiles(server, boot, primary, others);
    const lost = lostLogs(server, located, request);
    const files = located.filter((file) => !lost.includes(file));
    checkFilesMatch(server, { ...boot, files });
    return { files, newLog: lost[0] && replacementFor(server, name, lost[0]) };
  });
  checkMayOpen(server, name, boot);

  // Another session may have taken the name or the files while this one was waiting.
  checkMayCreate(session, name);
  checkFilesMatch(server, { ...boot, files });
  const { guid, image, containerGroups, lastLogBackupTime } = boot;
  const directoryName = givenDirectory(options) ?? image.content.settings.directoryName;
  checkDirectory(server, name, directoryName);
  upgrade(image, server);
  // The differential base of a read-only database is kept in master, which stays behind.
  if (boot.readOnly) image.differentialBase = null;
  if (newLog) Object.assign(image, { lastLogBackupLsn: null, log: [] });
  const database = Object.assign(addDatabase(server, name, image), { guid, containerGroups, lastLogBackupTime });
  if (options.has('RESTRICTED_USER')) database.userAccess = 'RESTRICTED_USER';
  setFiles(database, newLog ? files.toSpliced(1, 0, newLog) : files);
  database.ownerSid = sidOf(session);
  try {
    const settings = { ...settingsOnArrival(database, options), directoryName };
    applyChange(image.content, { kind: 'settings', settings });
    saveFiles(database);
  } catch (error) {
    setFiles(database, [], true);
    removeDatabase(database);
    throw error;
  }
  if (newLog) session.output.message(message(5182, newLog.path));
}

/** Each listed file says in its header which of the database's files it is. */
function locateFiles(server: Server, boot: BootPage, primary: string, others: string[]): DatabaseFile[] {
  const paths = new Map([[1, primary]]);
  for (const path of others) {
    const { fileId = 0 } = openFile(server, path);
    if (fileId === 1) throw sqlError(1830, primary, path);
    if (paths.has(fileId) || !boot.files.some(({ id }) => id === fileId)) throw sqlError(5173, path);
    paths.set(fileId, path);
  }
  return boot.files.map((file) => ({ ...file, path: paths.get(file.id) ?? file.path }));
}

/** The log files that one new log replaces. Plain FOR ATTACH replaces only a database's single log, if it is missing. */
function lostLogs(server: Server, files: DatabaseFile[], { paths, rebuildLog }: AttachRequest): DatabaseFile[] {
  const logs = files.filter(({ type }) => type === 'L');
  const isLost = ({ path }: DatabaseFile): boolean =>
    !paths.includes(path) && (!server.disk.stat(path) || (rebuildLog && isInUse(server, path)));
  return logs.some(isLost) && (rebuildLog || logs.length === 1) ? logs : [];
}

function replacementFor(server: Server, database: string, { name, path }: DatabaseFile): DatabaseFile {
  const { disk, fileOwners } = server;
  const isFree = disk.hasFolderOf(path) && !disk.stat(path) && !fileOwners.has(disk.key(path));
  const log = newFile(2, 'L', name, isFree ? path : joinServerPath(disk.logFolder, `${fileStem(database)}_log.ldf`));
  checkNewFiles(server, [], [log]);
  return log;
}

function checkMayOpen(server: Server, name: string, { image }: BootPage): void {
  const { version, restoredTo, content } = image;
  if (restoredTo) throw sqlError(1824);
  if (version > server.databaseVersion)
    throw new SqlError([message(1813, name), message(948, name, version, server.databaseVersion)]);
  requireCertificate(server, content.tde?.thumbprint ?? null);
}
