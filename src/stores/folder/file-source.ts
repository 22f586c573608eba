import { diskAt } from '../disk/disk.js';
import { moveBytes, openOnDisk } from '../disk/disk-file.js';
import { PART_BYTES } from '../disk/messages.js';
import { MissingFileError } from '../store.js';
import { alternateBuffers } from '../transfer/alternate-buffers.js';
import type { Source } from '../transfer/transfer-end.js';
import { changedWhileRead } from '../transfer/transfer-errors.js';
import { type Entry, versionOf } from './folder.js';

/** How a backup starts that SQL Server compressed or encrypted. */
const PACKED = 'MSSQLBAK';

export async function fileSource({ root, file, found }: Entry, compress = false): Promise<Source> {
  if (!found?.isFile) {
    await diskAt(root)('checkRoot', { root });
    throw new MissingFileError(`There is no file ${file}`, 'It may just have been deleted. The next run looks again.');
  }
  const version = versionOf(found);
  return {
    size: found.size,
    version,
    compress: compress && !(await isPacked(root, file)),
    read: (start) => (found.size > PART_BYTES ? readChunks : readSmall)(root, file, start, found.size, version),
  };
}

async function isPacked(root: string, file: string): Promise<boolean> {
  const opening = Buffer.alloc(PACKED.length);
  await moveBytes(root, 'readPart', [file, 0], opening, 'back');
  return opening.toString('latin1') === PACKED;
}

/** Reads a file of one part, in a single call to the child. */
async function* readSmall(
  root: string,
  file: string,
  start: number,
  size: number,
  version: string,
): AsyncGenerator<Buffer> {
  const whole = Buffer.allocUnsafe(size);
  const length = await moveBytes(root, 'copy.readSmall', [file, version], whole, 'back');
  if (length < size) throw changedWhileRead(file);
  if (start < size) yield whole.subarray(start);
}

async function* readChunks(
  root: string,
  file: string,
  start: number,
  size: number,
  version: string,
): AsyncGenerator<Buffer> {
  const handle = await openOnDisk(root, file);
  const nextBuffer = alternateBuffers(size - start);
  const readAt = (position: number) => {
    if (position >= size) return undefined;
    const reading = handle.read(nextBuffer().subarray(0, size - position), position);
    reading.catch(() => {}); // It may fail before it is awaited.
    return reading;
  };
  try {
    for (let position = start, ahead = readAt(position); ahead; ) {
      const chunk = await ahead;
      if (chunk.length === 0) throw changedWhileRead(file);
      position += chunk.length;
      ahead = readAt(position);
      yield chunk;
    }
    if (versionOf(await handle.stat()) !== version) throw changedWhileRead(file);
  } finally {
    await handle.close();
  }
}
