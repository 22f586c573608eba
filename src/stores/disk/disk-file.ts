import { callChild } from './children.js';
import { copyLane, diskAt } from './disk.js';
import type { Jobs } from './jobs.js';
import type { Direction } from './messages.js';
import { shortCutTo } from './short-cut.js';

// Files on disk for transfers. These calls have no deadline of their own, and rely on the transfer's stall timeout.

/** What a copy needs of the file that it writes. */
export interface WritableFile {
  /** Gives how many bytes were written. */
  write(chunk: Buffer, position: number): Promise<number>;
  touch(): Promise<void>;
  datasync(): Promise<void>;
  sync(): Promise<void>;
  close(): Promise<void>;
}

/** Runs a job of a copy, with bytes as its last argument. */
export async function moveBytes(
  root: string,
  name: keyof Jobs,
  input: unknown[],
  buffer: Buffer,
  direction: Direction,
): Promise<number> {
  return Number(await callChild(copyLane(root), name, input, { bytes: { buffer, direction } }));
}

/** A file that a child process holds open. */
export async function openOnDisk(root: string, path: string, flags = 'r') {
  const disk = diskAt(root);
  const key = await disk('copy.open', path, flags);
  const shortCut = shortCutTo(path, flags === 'r' ? 'r' : 'r+');
  let closing: Promise<void> | undefined;
  return {
    /** Gives the part of `into` that was filled. */
    async read(into: Buffer, position: number) {
      const direct = await shortCut.take(async (file) => (await file.read(into, 0, into.length, position)).bytesRead);
      return into.subarray(0, direct ?? (await moveBytes(root, 'copy.read', [key, position], into, 'back')));
    },
    write: async (chunk: Buffer, position: number) =>
      (await shortCut.take(async (file) => (await file.write(chunk, 0, chunk.length, position)).bytesWritten)) ??
      moveBytes(root, 'copy.write', [key, position], chunk, 'there'),
    stat: () => disk('copy.stat', key),
    touch: () => disk('copy.touch', key, new Date()),
    datasync: () => disk('copy.datasync', key),
    sync: () => disk('copy.sync', key),
    close() {
      if (!closing) shortCut.close();
      closing ??= disk('copy.close', key);
      return closing;
    },
  };
}

/**
 * A file that fits in one part is gathered in memory, and written by `put` when it is flushed. That saves three calls
 * to a child.
 */
export function smallFile(size: number, put: (bytes: Buffer) => Promise<unknown>): WritableFile {
  const bytes = Buffer.allocUnsafe(size);
  let length = 0;
  const nothing = async (): Promise<void> => {};
  return {
    async write(chunk, position) {
      length = position + chunk.length;
      if (length > size) throw new Error(`More than ${size} bytes arrived.`);
      return chunk.copy(bytes, position);
    },
    // An incomplete file is flushed only when it is being abandoned, so it is not written.
    sync: async () => void (length === size && (await put(bytes))),
    ...{ touch: nothing, datasync: nothing, close: nothing },
  };
}
