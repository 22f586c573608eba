import * as fs from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { readLocalBackupFile } from '../../media/read-local-backup-file.js';
import { checkRoot, entryAt, type Folder, factsOf, locate, versionOf } from '../folder/folder.js';
import { listFolder } from '../folder/list-folder.js';
import { flushFolder, publishFile } from '../folder/publish-file.js';
import { retryWhileHeld } from '../folder/retry-while-held.js';
import { makeFolder, shareWithFolder } from '../folder/share-with-folder.js';
import type { ListRequest } from '../store.js';
import { type Clone, cloneBelow, deleteClones, flushClones, stateOfClones, tryCloning } from './clones.js';
import { closeFile, fileFor, openFile } from './open-files.js';

// What a child process can be asked to do. Input and results are cloned, so they are plain data. A job may block.

/** Restarts the deadline, and is cheap to call often. A `part` is sent to the caller's `onProgress`. */
export type Progress = (part?: unknown) => void;

const PAGE = 2000;

/** These only read, so one that hung is repeated to learn when the folder answers again. */
export const READS = {
  /** Full pages of files are sent ahead through `progress`, and the result has the rest. */
  list: (progress: Progress, folder: Folder, request?: ListRequest) =>
    listFolder(folder, {
      request,
      alive: progress,
      onProgress: (files) => progress(files.length < PAGE ? undefined : files.splice(0)),
    }),
  readHeader: (progress: Progress, folder: Folder, path: string) =>
    retryWhileHeld('header', async () => readLocalBackupFile((await locate(folder, path)).file, progress), progress),
  checkRoot: (_: Progress, folder: Folder) => checkRoot(folder),
  locate: (_: Progress, folder: Folder, path: string) => locate(folder, path),
  entryAt: (_: Progress, root: string, file: string) => entryAt(root, file),
  stat: async (_: Progress, path: string) => factsOf(await fs.stat(path)),
  lstat: async (_: Progress, path: string) => factsOf(await fs.lstat(path)),
  statfs: (_: Progress, path: string) => fs.statfs(path),
  realpath: (_: Progress, path: string) => fs.realpath(path),
  readdir: (_: Progress, path: string) => fs.readdir(path),
  checkOpens: async (_: Progress, path: string) => (await fs.opendir(path)).close(),
  readFile: (_: Progress, path: string) => fs.readFile(path),
  stateOfClones: (progress: Progress, folder: string, clones: Clone[]) => stateOfClones(folder, clones, progress),
  readPart: (_: Progress, path: string, position: number, into: Buffer = Buffer.alloc(0)) =>
    withFile(path, 'r', async (file) => (await file.read(into, 0, into.length, position)).bytesRead),
};

const WRITES = {
  mkdir: (_: Progress, path: string) => makeFolder(path),
  /** Creates an empty file. If its folder is missing, that is made with access for this account alone. */
  async createPrivately(_: Progress, path: string) {
    await fs.mkdir(dirname(path), { recursive: true, mode: 0o700 });
    await fs.writeFile(path, '');
  },
  writePart: (_: Progress, path: string, position: number, part: Buffer = Buffer.alloc(0)) =>
    withFile(path, 'r+', async (file) => (await file.write(part, 0, part.length, position)).bytesWritten),
  /** Deletes a folder's files that have a name of some form, and have not changed since `before`. */
  async deleteOld(progress: Progress, folder: string, form: RegExp, before: number) {
    for (const name of (await fs.readdir(folder)).filter((each) => form.test(each))) {
      if ((await fs.stat(join(folder, name))).mtimeMs < before) await fs.unlink(join(folder, name));
      progress();
    }
  },
  rename: (progress: Progress, from: string, to: string) =>
    retryWhileHeld('rename', () => fs.rename(from, to), progress),
  unlink: (progress: Progress, path: string) => retryWhileHeld('unlink', () => fs.unlink(path), progress),
  rmdir: (_: Progress, path: string) => fs.rmdir(path),
  deleteTree: (_: Progress, path: string) => fs.rm(path, { recursive: true, force: true }),
  writeFlushed: (_: Progress, path: string, text: string) =>
    withFile(path, 'wx', (file) => file.writeFile(text).then(() => file.sync())),
  tryCloning: (_: Progress, files: [string, string]) => tryCloning(files),
  cloneBelow: (_: Progress, root: string, path: string, target: string) => cloneBelow(root, path, target),
  flushClones: (progress: Progress, folder: string, clones: Clone[]) => flushClones(folder, clones, progress),
  deleteClones: (progress: Progress, folder: string, clones: Clone[]) => deleteClones(folder, clones, progress),
};

/** The parts of a copy. A flush may rightly take minutes, so the copy's `stallTimeout` is their deadline. */
const COPYING = {
  'copy.open': (_: Progress, path: string, flags: string) => openFile(path, flags),
  'copy.read': async (_: Progress, key: string, position: number, into: Buffer) =>
    (await fileFor(key).read(into, 0, into.length, position)).bytesRead,
  'copy.write': async (_: Progress, key: string, position: number, chunk: Buffer) =>
    (await fileFor(key).write(chunk, 0, chunk.length, position)).bytesWritten,
  /** Gives 0 if the file is no longer of that version. */
  'copy.readSmall': (_: Progress, path: string, version: string, into: Buffer) =>
    withFile(path, 'r', async (file) => {
      const bytes = await file.readFile();
      return versionOf(await file.stat()) === version ? bytes.copy(into) : 0;
    }),
  'copy.writeSmall': (_: Progress, path: string, bytes: Buffer) =>
    withFile(path, 'wx', async (file) => {
      await shareWithFolder(file, path);
      await file.writeFile(bytes);
      await file.sync();
      return bytes.length;
    }),
  'copy.stat': async (_: Progress, key: string) => factsOf(await fileFor(key).stat()),
  'copy.touch': (_: Progress, key: string, time: Date) => fileFor(key).utimes(time, time),
  'copy.datasync': (_: Progress, key: string) => fileFor(key).datasync(),
  'copy.sync': (_: Progress, key: string) => fileFor(key).sync(),
  'copy.close': (_: Progress, key: string) => closeFile(key),
  'copy.publish': (_: Progress, partial: string, file: string, replace: boolean) => publishFile(partial, file, replace),
  'copy.flushFolder': (_: Progress, path: string) => flushFolder(path),
};

async function withFile<T>(path: string, flags: string, use: (file: fs.FileHandle) => Promise<T>): Promise<T> {
  const file = await retryWhileHeld('open', () => fs.open(path, flags));
  return use(file).finally(() => file.close());
}

export const JOBS = { ...READS, ...WRITES, ...COPYING };
export type Jobs = typeof JOBS;
