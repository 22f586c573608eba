// Reads and writes the cache's files. A hundred megabytes would take seconds as one message from a child, so they go
// through its pipes in parts.

import { randomUUID } from 'node:crypto';
import { mapLimit } from '../../common/collections.js';
import { diskAt } from './disk.js';
import { PART_BYTES } from './messages.js';

const PARTS_AT_ONCE = 4;

/** If the file is replaced meanwhile, the result may be some of each version. */
export async function readWholeFile(root: string, path: string): Promise<Buffer> {
  const whole = Buffer.allocUnsafeSlow((await diskAt(root)('stat', path)).size);
  await inParts(whole, async (buffer, position) => {
    const length = await diskAt(root, undefined, { buffer, direction: 'back' })('readPart', path, position);
    buffer.fill(0, length);
  });
  return whole;
}

/** Makes `root` if need be, and replaces the file in one step. */
export async function replaceWholeFile(root: string, path: string, pieces: Buffer[]): Promise<void> {
  const [disk, temporary] = [diskAt(root), `${path}.${randomUUID()}`];
  await disk('createPrivately', temporary);
  try {
    let start = 0;
    for (const piece of pieces) {
      await inParts(piece, async (buffer, position) => {
        const length = await diskAt(root, undefined, { buffer, direction: 'there' })(
          'writePart',
          temporary,
          start + position,
        );
        if (length < buffer.length) throw new Error(`There is no room for ${path}.`);
      });
      start += piece.length;
    }
    await disk('rename', temporary, path);
  } catch (error) {
    await disk('unlink', temporary).catch(() => {});
    throw error;
  }
}

async function inParts(whole: Buffer, move: (part: Buffer, position: number) => Promise<unknown>): Promise<void> {
  const positions = Array.from({ length: Math.ceil(whole.length / PART_BYTES) }, (_, index) => index * PART_BYTES);
  await mapLimit(positions, PARTS_AT_ONCE, (position) =>
    move(whole.subarray(position, position + PART_BYTES), position),
  );
}
