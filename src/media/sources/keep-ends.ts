import type { ByteSource } from '../backup-file.js';
import { unsupported } from '../unreadable.js';
import { fromEnds } from './from-ends.js';

/** How much of the stream's end is kept: enough for the trailer of a database with some 6,000 files. */
const KEPT_BYTES = 8 * 1024 * 1024;

let turn: Promise<unknown> = Promise.resolve();

/**
 * Reads a stream to its end and keeps both ends, which is all that the header of one backup needs. Streams take turns:
 * expanding them is work for one thread anyway, and each can hold a large window.
 */
export function keepEnds(stream: AsyncIterable<Buffer>): Promise<ByteSource> {
  const kept = turn.then(() => drain(stream));
  turn = kept.then(
    () => {},
    () => {},
  );
  return kept;
}

async function drain(stream: AsyncIterable<Buffer>): Promise<ByteSource> {
  const [first, last]: [Buffer[], Buffer[]] = [[], []];
  let [size, lastBytes] = [0, 0];
  for await (const piece of stream) {
    if (piece.length === 0) continue;
    if (size < KEPT_BYTES / 8) first.push(piece);
    size += piece.length;
    lastBytes += piece.length;
    last.push(piece);
    while (lastBytes - (last[0]?.length ?? 0) >= KEPT_BYTES) lastBytes -= last.shift()?.length ?? 0;
  }
  return fromEnds(size, Buffer.concat(first), Buffer.concat(last), () => {
    throw unsupported('its headers lie deep inside a compressed archive, so convert it first');
  });
}
