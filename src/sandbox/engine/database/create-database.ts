import { createHash } from 'node:crypto';
import { baseName, joinServerPath } from '../../../common/server-path.js';
import type { DatabaseFile } from '../../files/backup-set.js';
import { osError } from '../../files/disk.js';
import { closingWith, message, sqlError } from '../../sql/errors.js';
import {
  addDatabase,
  findDatabase,
  isSystem,
  nameKey,
  newGuid,
  newImage,
  removeDatabase,
  requireDatabase,
} from '../databases.js';
import { type Option, readOptions } from '../options.js';
import { sidOf } from '../security/principals.js';
import { isDatabaseInUse, may } from '../sessions.js';
import { dropCaptureJobs } from '../settings/change-capture.js';
import type { Database, Image, Server, Session } from '../state.js';
import { removeFile, saveFiles, setFiles } from './database-files.js';

const MEGABYTE = 2 ** 20;
const UNITS: Record<string, number> = { KB: 2 ** 10, MB: MEGABYTE, GB: 2 ** 30, TB: 2 ** 40 };

export interface FileGroup {
  type: 'D' | 'L' | 'S';
  name: string | null;
  files: Option[][];
}

export function newFile(id: number, type: DatabaseFile['type'], name: string, path: string): DatabaseFile {
  const filegroup = type === 'L' ? null : 'PRIMARY';
  return { id, type, name, path, filegroup, bytes: type === 'S' ? 0 : 8 * MEGABYTE, guid: newGuid(), createLsn: null };
}

export function readFileSpec(spec: Option[]): { name: string; newName?: string; path?: string; bytes?: number } {
  const options = readOptions(spec, 'file', 'NAME= NEWNAME= FILENAME= SIZE= MAXSIZE= FILEGROWTH=');
  const size = options.get('SIZE');
  const bytes = size && Number(size.value) * (UNITS[String(size.to)] ?? MEGABYTE);
  return { name: options.text('NAME') ?? '', newName: options.text('NEWNAME'), path: options.text('FILENAME'), bytes };
}

export function filesOf({ type, name: filegroup, files }: FileGroup): DatabaseFile[] {
  return files.map(readFileSpec).map(({ name, path = '', bytes }) => {
    const file = newFile(0, type, name, path);
    return { ...file, filegroup, bytes: bytes ?? file.bytes };
  });
}

export function checkNewFiles(server: Server, existing: DatabaseFile[], added: DatabaseFile[]): void {
  const { disk } = server;
  const names = new Set(existing.map(({ name }) => nameKey(server, name)));
  for (const { name, path } of added) {
    if (names.has(nameKey(server, name))) throw sqlError(1828, name);
    names.add(nameKey(server, name));
    if (!disk.hasFolderOf(path)) throw sqlError(5133, path, osError('ENOENT'));
    if (disk.stat(path) || server.fileOwners.has(disk.key(path))) throw sqlError(5170, path);
    if (disk.isFull(path)) throw sqlError(5120, path, osError('ENOSPC'));
  }
}

/**
 * The start of a database's file names. A name that no file can have is made safe and short, with a hash to keep it
 * unique.
 */
export function fileStem(name: string): string {
  const safe = name.replace(/[\\/:*?"<>|\p{Cc}]/gu, '_');
  if (safe === name && Buffer.byteLength(name) <= 128) return name;
  return `${[...safe].slice(0, 40).join('')}_${createHash('sha1').update(name).digest('hex').slice(0, 8)}`;
}

export function checkMayCreate(session: Session, name: string): void {
  if (session.transaction) throw sqlError(226, 'CREATE DATABASE');
  if (!may(session, 'dbcreator')) throw sqlError(262, 'CREATE DATABASE', 'master');
  if (findDatabase(session.server, name)) throw sqlError(1801, name);
}

export async function createDatabase(session: Session, name: string, groups: FileGroup[]): Promise<void> {
  const { server } = session;
  checkMayCreate(session, name);
  const declared = groups.flatMap(filesOf);
  const stem = fileStem(name);
  const data =
    declared.find(({ type }) => type === 'D') ??
    newFile(1, 'D', name, joinServerPath(server.disk.dataFolder, `${stem}.mdf`));
  const log =
    declared.find(({ type }) => type === 'L') ??
    newFile(2, 'L', `${name.slice(0, 124)}_log`, joinServerPath(server.disk.logFolder, `${stem}_log.ldf`));
  const files = [data, log, ...declared.filter((file) => file !== data && file !== log)].map((file, index) => ({
    ...file,
    id: index + 1,
  }));
  await closingWith(message(1802), () => {
    checkNewFiles(server, [], files);
    const { recoveryModel } = requireDatabase(server, 'model').image;
    const database = addDatabase(server, name, newImage(server, recoveryModel, { dboSid: sidOf(session) }));
    database.containerGroups = groups.flatMap((group) => (group.type === 'S' ? (group.name ?? []) : []));
    setFiles(database, files);
    try {
      saveFiles(database);
    } catch (error) {
      setFiles(database, []);
      removeDatabase(database);
      throw error;
    }
  });
}

/** A database of the same name and files on another server, in that server's own folders. */
export function copyDatabase(source: Database, server: Server, image: Image): Database {
  const { dataFolder, logFolder } = server.disk;
  const copy = addDatabase(server, source.name, image);
  const pathOf = ({ type, path }: DatabaseFile): string =>
    joinServerPath(type === 'L' ? logFolder : dataFolder, baseName(path));
  setFiles(
    copy,
    source.files.map((file) => ({ ...file, path: pathOf(file) })),
  );
  return copy;
}

export function dropDatabase(session: Session, name: string, ifExists: boolean): void {
  const database = findDatabase(session.server, name);
  if (session.transaction) throw sqlError(226, 'DROP DATABASE');
  if (!database && ifExists) return;
  if (!database || !may(session, 'dbcreator')) throw sqlError(3701, 'database', name);
  if (isSystem(database)) throw sqlError(3708, name);
  if (database.group) throw sqlError(1468, name);
  if (isDatabaseInUse(session, database)) throw sqlError(3702, name);
  dropCaptureJobs(session, database);
  // The files of an offline database stay behind.
  const offline = database.state === 'OFFLINE';
  setFiles(database, [], offline);
  if (database.undoFile && !offline) removeFile(session.server.disk, database.undoFile);
  removeDatabase(database);
}
