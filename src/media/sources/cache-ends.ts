import type { ByteSource } from '../backup-file.js';
import { unfinished } from '../unreadable.js';
import { fromEnds } from './from-ends.js';

const HEAD_BYTES = 16 * 1024;
const TAIL_BYTES = 32 * 1024;

/** Fetches both ends of a file at once. They hold all that the usual file's header needs, and a read can be costly. */
export async function cacheEnds(source: ByteSource): Promise<ByteSource> {
  const { size } = source;
  const readExactly = async (offset: number, length: number): Promise<Buffer> => {
    const wanted = Math.min(length, size - offset);
    if (wanted <= 0) return Buffer.alloc(0);
    const bytes = await source.read(offset, wanted);
    // The file shrank after its size was taken, so something is writing it anew.
    if (bytes.length < wanted) throw unfinished();
    return bytes;
  };
  const tailAt = size <= HEAD_BYTES + TAIL_BYTES ? 0 : size - TAIL_BYTES;
  const [head, tail] = await Promise.all([readExactly(0, Math.min(tailAt, HEAD_BYTES)), readExactly(tailAt, size)]);
  return fromEnds(size, head, tail, readExactly);
}
