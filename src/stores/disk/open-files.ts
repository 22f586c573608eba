import { randomUUID } from 'node:crypto';
import { type FileHandle, open } from 'node:fs/promises';
import { PowerbakError } from '../../common/errors.js';
import { retryWhileHeld } from '../folder/retry-while-held.js';
import { shareWithFolder } from '../folder/share-with-folder.js';

/** The child's open files. Keys are random, so that one from a child that has died matches nothing in the next. */
export const openFiles = new Map<string, FileHandle>();

export async function openFile(path: string, flags: string): Promise<string> {
  const key = randomUUID();
  const handle = await retryWhileHeld('open', () => open(path, flags));
  if (flags === 'wx')
    await shareWithFolder(handle, path).catch((error) => handle.close().then(() => Promise.reject(error)));
  openFiles.set(key, handle);
  return key;
}

export function fileFor(key: string): FileHandle {
  const handle = openFiles.get(key);
  if (handle) return handle;
  throw new PowerbakError('The process that held the file open has ended', 'The next run resumes the transfer.');
}

export async function closeFile(key: string): Promise<void> {
  await openFiles
    .get(key)
    ?.close()
    .finally(() => openFiles.delete(key));
}
