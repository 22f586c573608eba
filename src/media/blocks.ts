// The framing of Microsoft Tape Format: a file is a run of blocks, and a block holds a run of streams.
import { hasTag, readSize } from './fields.js';
import { damaged } from './unreadable.js';

const BLOCK_HEADER_BYTES = 52;
const STREAM_HEADER_BYTES = 22;

/** Blocks inside a set start at multiples of this, counted from the set's first block. */
export const BLOCK_ALIGNMENT = 1024;

/** The sizes that `BLOCKSIZE` can have. */
export const BLOCK_SIZES = [512, 1024, 2048, 4096, 8192, 16_384, 32_768, 65_536];

/** A header ends in the XOR of its other 16-bit words. */
function hasGoodChecksum(bytes: Buffer, at: number, length: number): boolean {
  if (at + length > bytes.length) return false;
  let sum = 0;
  for (let word = at; word < at + length; word += 2) sum ^= bytes.readUInt16LE(word);
  return sum === 0;
}

export function isBlock(bytes: Buffer, at: number, type: string): boolean {
  return hasTag(bytes, at, type) && hasGoodChecksum(bytes, at, BLOCK_HEADER_BYTES);
}

/** The data of one stream of the block that `block` starts with. */
export function findStream(block: Buffer, id: string): Buffer {
  let at = block.readUInt16LE(8);
  while (hasGoodChecksum(block, at, STREAM_HEADER_BYTES) && !hasTag(block, at, 'SPAD')) {
    const end = at + STREAM_HEADER_BYTES + readSize(block, at + 8);
    if (end > block.length) break;
    if (hasTag(block, at, id)) return block.subarray(at + STREAM_HEADER_BYTES, end);
    at = Math.ceil(end / 4) * 4;
  }
  throw damaged(`its ${id} stream is missing`);
}

/**
 * The trailer in the last bytes of a set, which begin `offset` bytes into it. Page data can hold any bytes, so a block
 * counts only at a block boundary, and only if it states its own position.
 */
export function findTrailer(tail: Buffer, offset: number): Buffer | undefined {
  const last = Math.floor((offset + tail.length - BLOCK_HEADER_BYTES) / BLOCK_ALIGNMENT);
  for (let position = last; position * BLOCK_ALIGNMENT >= offset; position--) {
    const at = position * BLOCK_ALIGNMENT - offset;
    if (isBlock(tail, at, 'MSLS') && readSize(tail, at + 20) === position) return tail.subarray(at);
  }
  return undefined;
}

/** Whether a filemark of `size` bytes starts at `at`. It keeps its size in 16 bits, where 65,536 reads as 0. */
export function isFilemark(bytes: Buffer, at: number, size: number): boolean {
  return isBlock(bytes, at, 'SFMB') && bytes.readUInt16LE(at + 8) === size % 2 ** 16;
}
