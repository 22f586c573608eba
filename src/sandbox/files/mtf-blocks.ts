// Microsoft Tape Format: a file is a run of blocks, and a block holds a run of streams.

export const FILEMARK_BYTES = 512;
const BLOCK_BYTES = 1024;
const STREAM_HEADER_BYTES = 22;
const BLOCK_HEADER_BYTES = 52;
const FILEMARK_CAPACITY = 55;

/** The stream in which the sandbox keeps what the documented fields have no place for. */
export const OWN_STREAM = 'SBOX';

function seal(header: Buffer, length: number): void {
  let sum = 0;
  for (let at = 0; at < length - 2; at += 2) sum ^= header.readUInt16LE(at);
  header.writeUInt16LE(sum, length - 2);
}

function padded(bytes: Buffer): Buffer {
  return bytes.length % 4 === 0 ? bytes : Buffer.concat([bytes], Math.ceil(bytes.length / 4) * 4);
}

function stream(id: string, data: Buffer): Buffer {
  const header = Buffer.alloc(STREAM_HEADER_BYTES);
  header.write(id, 'latin1');
  header.writeUInt32LE(data.length, 8);
  seal(header, STREAM_HEADER_BYTES);
  return padded(Buffer.concat([header, data]));
}

/**
 * A record's fixed part followed by its strings. Each key of `strings` is the offset of the field that points at that
 * string.
 */
export function withStrings(fixed: Buffer, strings: Record<number, string | null>): Buffer {
  const parts = [fixed];
  let end = fixed.length;
  for (const [at, text] of Object.entries(strings)) {
    const bytes = Buffer.from(text ?? '', 'utf16le');
    fixed.writeUInt16LE(bytes.length, Number(at));
    fixed.writeUInt16LE(end, Number(at) + 2);
    parts.push(bytes);
    end += bytes.length;
  }
  return padded(Buffer.concat(parts));
}

/** `offset` is the block's distance from the start of its set. */
export function block(
  type: string,
  offset: number,
  streams: [string, Buffer][],
  head: Buffer = Buffer.alloc(56),
): Buffer {
  head.write(type, 'latin1');
  head.writeUInt16LE(head.length, 8);
  head.writeUInt32LE(offset / BLOCK_BYTES, 20);
  head.writeUInt8(2, 48);
  seal(head, BLOCK_HEADER_BYTES);
  const body = Buffer.concat([head, ...streams.map(([id, data]) => stream(id, data))]);
  const used = body.length + STREAM_HEADER_BYTES;
  return Buffer.concat([body, stream('SPAD', Buffer.alloc(Math.ceil(used / BLOCK_BYTES) * BLOCK_BYTES - used))]);
}

/** `earlier` holds the offsets of the filemarks before this one, oldest first. */
export function filemark(earlier: number[]): Buffer {
  const listed = earlier.slice(-FILEMARK_CAPACITY).reverse();
  const mark = Buffer.alloc(FILEMARK_BYTES);
  mark.write('SFMB', 'latin1');
  mark.writeUInt32LE(2 ** 31, 4);
  mark.writeUInt16LE(FILEMARK_BYTES, 8);
  mark.writeUInt32LE(FILEMARK_CAPACITY, 52);
  mark.writeUInt32LE(listed.length, 56);
  mark.writeUInt32LE(72, 60);
  for (const [index, offset] of listed.entries()) mark.writeUInt32LE(offset, 72 + 8 * index);
  seal(mark, BLOCK_HEADER_BYTES);
  return mark;
}

export interface Block {
  type: string;
  start: number;
  end: number;
  streams: Map<string, Buffer>;
}

/** The whole block that starts at `start`, if there is one. */
export function blockAt(file: Buffer, start: number): Block | undefined {
  if (start + FILEMARK_BYTES > file.length) return undefined;
  const type = file.toString('latin1', start, start + 4);
  const streams = new Map<string, Buffer>();
  if (type === 'SFMB') return { type, start, end: start + FILEMARK_BYTES, streams };
  for (let at = start + file.readUInt16LE(start + 8); at + STREAM_HEADER_BYTES <= file.length; ) {
    const id = file.toString('latin1', at, at + 4);
    const end = at + STREAM_HEADER_BYTES + file.readUInt32LE(at + 8);
    if (end > file.length) break;
    if (id === 'SPAD') return { type, start, end, streams };
    streams.set(id, file.subarray(at + STREAM_HEADER_BYTES, end));
    at = Math.ceil(end / 4) * 4;
  }
  return undefined;
}
