import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { joinServerPath } from '../../../common/server-path.js';
import type { DatabaseFile } from '../../files/backup-set.js';
import { type Disk, osError } from '../../files/disk.js';
import { fromJson, toJson } from '../../files/json.js';
import { listFolder } from '../../files/list-folder.js';
import { sqlError } from '../../sql/errors.js';
import { isSystem, touch } from '../databases.js';
import type { Database, Image, Server } from '../state.js';

const MAGIC = 'powerbak sandbox database file';

/** What a primary file says of its database, and so what travels with a copy of the files. */
export type BootPage = Pick<
  Database,
  'guid' | 'image' | 'files' | 'containerGroups' | 'readOnly' | 'lastLogBackupTime'
> & { inStandby: boolean };

/** What every data, log and undo file holds. */
interface SavedFile {
  magic: typeof MAGIC;
  stamp: string;
  fileId?: number;
  boot?: BootPage;
}

/** A value that differs for every state that a database's files have been in. */
export function stampOf({ fork, nextLsn }: Image): string {
  return `${fork.id}:${nextLsn}`;
}

const CONTAINER_HEADER = 'filestream.hdr';

const isContainer = ({ type }: DatabaseFile): boolean => type === 'S' || type === 'F';
export const contentPath = (file: DatabaseFile): string =>
  isContainer(file) ? joinServerPath(file.path, CONTAINER_HEADER) : file.path;
const headerPath = (disk: Disk, path: string): string =>
  disk.stat(path)?.isDirectory() ? joinServerPath(path, CONTAINER_HEADER) : path;

/** Gives the database these files. Any others that it had are deleted, unless `keepOthers` is set. */
export function setFiles(database: Database, files: DatabaseFile[], keepOthers = false): void {
  const { disk, fileOwners } = database.server;
  const kept = new Set(files.map(({ path }) => disk.key(path)));
  for (const file of database.files.filter(({ path }) => !kept.has(disk.key(path)))) {
    // The files of an offline database may have been attached as another.
    if (fileOwners.get(disk.key(file.path)) !== database) continue;
    fileOwners.delete(disk.key(file.path));
    if (!keepOthers) removeFile(disk, file.path);
  }
  for (const key of kept) fileOwners.set(key, database);
  database.files = files;
  touch(database);
}

/** Deletes a file or container, if the sandbox made it. */
export function removeFile(disk: Disk, path: string): void {
  const marked = headerPath(disk, path);
  if (!readSaved(disk, marked)) return;
  rmSync(disk.locate(marked));
  if (marked !== path && listFolder(disk, path).length === 0) rmSync(disk.locate(path), { recursive: true });
}

/** Writes the database to its files. They are brought up to date only at the moments when they may be copied. */
export function saveFiles(database: Database): void {
  const { server, guid, image, files, containerGroups, readOnly, lastLogBackupTime, undoFile } = database;
  if (isSystem(database)) return;
  const boot = { guid, image, files, containerGroups, readOnly, lastLogBackupTime, inStandby: undoFile !== null };
  for (const file of files) {
    const saved: SavedFile = { magic: MAGIC, stamp: stampOf(image), fileId: file.id };
    try {
      if (isContainer(file)) mkdirSync(server.disk.locate(file.path), { recursive: true });
      writeFileSync(server.disk.locate(contentPath(file)), toJson(file.id === 1 ? { ...saved, boot } : saved));
    } catch (error) {
      throw sqlError(5120, file.path, osError(error));
    }
  }
}

/** Whether a database other than `asker` has the file open. An offline one has let go of its files. */
export function isInUse({ disk, fileOwners }: Server, path: string, asker?: Database): boolean {
  const owner = fileOwners.get(disk.key(path));
  return owner !== undefined && owner !== asker && owner.state !== 'OFFLINE';
}

/** Reads the header of a file or container that no other database has open. */
export function openFile(server: Server, path: string, asker?: Database): SavedFile {
  const { disk } = server;
  if (isInUse(server, path, asker)) throw sqlError(5120, path, osError('EBUSY'));
  if (!disk.stat(headerPath(disk, path))) throw sqlError(5120, path, osError('ENOENT'));
  const saved = readSaved(disk, headerPath(disk, path));
  if (!saved) throw sqlError(5172, path);
  return saved;
}

/** Throws unless each of the files was written at the same moment as the boot page. */
export function checkFilesMatch(server: Server, { image, files }: BootPage, asker?: Database): void {
  for (const { id, path } of files) {
    const { fileId, stamp } = openFile(server, path, asker);
    if (fileId !== id || stamp !== stampOf(image)) throw sqlError(5173, path);
  }
}

/**
 * Reads a database back from its files. The primary file lists them, and `known` gives the current path for each id.
 */
export function loadFiles(server: Server, known: DatabaseFile[], asker?: Database): BootPage {
  const pathOf = (id: number): string | undefined => known.find((file) => file.id === id)?.path;
  const primary = pathOf(1) ?? '';
  const { boot } = openFile(server, primary, asker);
  if (!boot) throw sqlError(5173, primary);
  const found = { ...boot, files: boot.files.map((file) => ({ ...file, path: pathOf(file.id) ?? file.path })) };
  checkFilesMatch(server, found, asker);
  return found;
}

export function writeUndoFile({ server, image }: Database, path: string): void {
  try {
    server.disk.write(path, toJson({ magic: MAGIC, stamp: stampOf(image) } satisfies SavedFile));
  } catch (error) {
    throw sqlError(3201, path, osError(error));
  }
}

export function checkUndoFile({ server, name, undoFile }: Database, image: Image): void {
  if (undoFile === null) return;
  if (!server.disk.stat(undoFile)) throw sqlError(3441, name, undoFile);
  if (readSaved(server.disk, undoFile)?.stamp !== stampOf(image)) throw sqlError(3445, undoFile, name);
}

function readSaved(disk: Disk, path: string): SavedFile | undefined {
  const saved = disk.stat(path)?.isFile() ? fromJson<SavedFile>(readFileSync(disk.locate(path))) : undefined;
  return saved?.magic === MAGIC ? saved : undefined;
}
