import { baseName, joinServerPath } from '../../../common/server-path.js';
import type { DatabaseFile } from '../../files/backup-set.js';
import { sqlError } from '../../sql/errors.js';
import { nameKey, replicasOf } from '../databases.js';
import { appendRecord, filesDroppedIn } from '../log.js';
import type { Option } from '../options.js';
import { checkWritable } from '../sessions.js';
import type { Database, Server, Session } from '../state.js';
import { checkNewFiles, type FileGroup, filesOf, readFileSpec } from './create-database.js';
import { saveFiles, setFiles } from './database-files.js';

export function addFiles(session: Session, database: Database, group: FileGroup): void {
  checkFilesMayChange(session, database);
  const added = filesOf({ ...group, type: database.containerGroups.includes(group.name ?? '') ? 'S' : group.type });
  checkNewFiles(session.server, database.files, added);
  for (const { name } of added) checkNameIsReleased(database, name);
  for (const each of added) {
    const file = { ...each, id: lowestFreeId(database.files), createLsn: database.image.nextLsn };
    appendRecord(database, { changes: [{ kind: 'add-file', file }] });
    for (const replica of replicasOf(database)) {
      const path =
        replica === database ? file.path : joinServerPath(replica.server.disk.dataFolder, baseName(file.path));
      setFiles(replica, [...replica.files, { ...file, path }]);
      saveFiles(replica);
    }
  }
}

export function dropFile(session: Session, database: Database, name: string): void {
  checkFilesMayChange(session, database);
  const file = findFile(database.server, database.files, name);
  if (!file) throw sqlError(5009);
  if (file.id <= 2) throw sqlError(5020);
  appendRecord(database, { changes: [{ kind: 'remove-file', file }] });
  for (const replica of replicasOf(database)) setFiles(replica, withoutFile(replica.files, file.id));
}

export function modifyFile(session: Session, database: Database, spec: Option[]): void {
  const { name, newName, path, bytes } = readFileSpec(spec);
  const old = findFile(database.server, database.files, name);
  if (!old) throw sqlError(5041, name);
  if (newName !== undefined) renameFile(session, database, old.id, newName);
  // A new path takes effect in the catalog alone: moving the file is up to the user.
  const changed = { path: path ?? old.path, bytes: bytes ?? old.bytes };
  setFiles(database, withFileChanged(database.files, old.id, changed), true);
}

export function withoutFile(files: DatabaseFile[], id: number): DatabaseFile[] {
  return files.filter((file) => file.id !== id);
}

export function withFileChanged(files: DatabaseFile[], id: number, changed: Partial<DatabaseFile>): DatabaseFile[] {
  return files.map((file) => (file.id === id ? { ...file, ...changed } : file));
}

/** A logical name is kept inside the database, so a new one is logged, and reaches replicas and standbys. */
function renameFile(session: Session, database: Database, id: number, name: string): void {
  checkFilesMayChange(session, database);
  if (findFile(database.server, database.files, name)) throw sqlError(1828, name);
  checkNameIsReleased(database, name);
  appendRecord(database, { changes: [{ kind: 'rename-file', id, name }] });
  for (const replica of replicasOf(database)) setFiles(replica, withFileChanged(replica.files, id, { name }));
}

function checkFilesMayChange(session: Session, database: Database): void {
  if (database.state === 'ONLINE' && database.readOnly) throw sqlError(5004);
  checkWritable(session, database);
  if (database.running.size > 0) throw sqlError(3023);
}

/**
 * A dropped file's name cannot be used again until the next log backup. That backup lists the dropped file, and MOVE
 * could not tell two of one name apart.
 */
function checkNameIsReleased({ server, image }: Database, name: string): void {
  if (image.lastLogBackupLsn !== null && findFile(server, filesDroppedIn(image.log), name)) throw sqlError(1833, name);
}

/** The id of a dropped file is used again, so only a file's GUID identifies it over time. */
function lowestFreeId(files: DatabaseFile[]): number {
  const taken = new Set(files.map(({ id }) => id));
  let id = 3;
  while (taken.has(id)) id++;
  return id;
}

function findFile(server: Server, files: DatabaseFile[], name: string): DatabaseFile | undefined {
  return files.find((file) => nameKey(server, file.name) === nameKey(server, name));
}
