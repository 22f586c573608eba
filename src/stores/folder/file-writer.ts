import type { WritableFile } from '../disk/disk-file.js';

/** Flushing along the way keeps the disk busy, and the last flush too short to look like a stall. */
const FLUSH_BYTES = 32 * 1024 * 1024;

/** The most that a power cut can spoil at the end of a file: a flush under way, and what was written meanwhile. */
export const UNFLUSHED_BYTES = 2.25 * FLUSH_BYTES;

interface FileWriter {
  write(chunk: Buffer): Promise<void>;
  /** Resolves once everything written is on the disk. */
  flush(): Promise<void>;
}

/** Writes from `start` on. */
export function fileWriter(handle: WritableFile, start: number): FileWriter {
  let [position, flushedAt] = [start, start];
  let flushing = Promise.resolve();
  return {
    async write(chunk) {
      // A disk that fills up takes part of a write, and fails only the next.
      for (let rest = chunk; rest.length > 0; ) {
        const bytesWritten = await handle.write(rest, position);
        position += bytesWritten;
        rest = rest.subarray(bytesWritten);
      }
      if (position - flushedAt < FLUSH_BYTES) return;
      await flushing;
      flushedAt = position;
      flushing = handle.datasync();
      flushing.catch(() => {}); // Seen when it is next awaited.
    },
    async flush() {
      await flushing;
      await handle.sync();
    },
  };
}
