import type { ByteSource } from '../backup-file.js';

/** A file of `size` bytes whose first and last bytes are in memory. Any other range goes to `readMiddle`. */
export function fromEnds(size: number, head: Buffer, tail: Buffer, readMiddle: ByteSource['read']): ByteSource {
  const tailAt = size - tail.length;
  return {
    size,
    async read(offset, length) {
      if (offset >= tailAt) return tail.subarray(offset - tailAt, offset - tailAt + length);
      return offset + length <= head.length ? head.subarray(offset, offset + length) : readMiddle(offset, length);
    },
  };
}
