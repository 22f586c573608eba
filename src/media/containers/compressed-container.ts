import { type ByteSource, UnreadableBackupError } from '../backup-file.js';
import { findTrailer } from '../blocks.js';
import { readSize } from '../fields.js';
import { damaged, unsupported } from '../unreadable.js';
import { type Container, type Extent, LEADING_BLOCK_BYTES, MAX_TRAILER_BYTES } from './container.js';
import { expandXpress } from './expand-xpress.js';

const LABEL_AT = 480;
const CHUNK_HEADER_BYTES = 28;
const LOCATOR_BYTES = 16;
const [COMPRESSED, STORED, PADDING, SEEK_INDEX] = [0x21, 0x23, 0x24, 0x2c];

/** `WITH COMPRESSION`: the blocks of a plain file, cut into chunks that are compressed one by one. */
export function compressedContainer(source: ByteSource, head: Buffer): Container {
  refuseUnknownFormat(head);
  // No compressed symbol is longer than 15 bits. So the code table and twice the wanted size is enough input to expand
  // the block.
  const readLeadingBlock = async (at: number): Promise<Buffer> =>
    expandChunk(await source.read(at, 512 + 2 * LEADING_BLOCK_BYTES), LEADING_BLOCK_BYTES);
  return {
    readLabel: () => readLeadingBlock(LABEL_AT),
    readOpening: (set) => readLeadingBlock(set.start),
    readTrailer: (set) => readTrailer(source, set),
  };
}

function refuseUnknownFormat(head: Buffer): void {
  const [version, flags] = [head.readUInt32LE(8), head.readUInt32LE(12)];
  if (version === 2 && flags === 3) return;
  if (flags & 0x4) {
    throw new UnreadableBackupError(
      'encrypted',
      `The backup is encrypted with the certificate or key of thumbprint 0x${head.toString('hex', 24, 44)}.`,
      'Only a SQL Server that has this certificate can read it.',
    );
  }
  if (flags & 0x28) throw unsupported('it is a compressed backup of a database that uses TDE');
  if (flags & 0x80) throw unsupported('it is compressed with ZSTD');
  throw unsupported(`its container has version ${version} and flags 0x${flags.toString(16)}`);
}

/** The set ends in an index of places where a chunk starts. The last of them lies a little before the trailer. */
async function readTrailer(source: ByteSource, set: Extent): Promise<Buffer> {
  const locator = await source.read(set.end - LOCATOR_BYTES, LOCATOR_BYTES);
  const entries = locator.readUInt32LE(4);
  const indexAt = set.end - LOCATOR_BYTES - 8 - locator.readUInt32LE(8);
  const entryAt = indexAt + 40 + 16 * (entries - 1);
  const fits = entries > 0 && indexAt > set.start && entryAt + 16 <= set.end;
  if (!fits || (await source.read(indexAt, 1))[0] !== SEEK_INDEX) throw unsupported('it has no seek index');

  const entry = await source.read(entryAt, 16);
  const [offsetInSet, chunkAt] = [readSize(entry, 0), readSize(entry, 8)];
  if (chunkAt < set.start || chunkAt >= indexAt || offsetInSet > Number.MAX_SAFE_INTEGER / 2) {
    throw damaged('its seek index points outside the backup set');
  }
  if (indexAt - chunkAt > MAX_TRAILER_BYTES) throw unsupported('its seek index ends far from its trailer');
  const trailer = findTrailer(expandChunks(await source.read(chunkAt, indexAt - chunkAt)), offsetInSet);
  if (!trailer) throw unsupported('its seek index does not lead to its trailer');
  return trailer;
}

/** Stops once it has `enough` bytes. */
export function expandChunks(bytes: Buffer, enough = Number.POSITIVE_INFINITY): Buffer {
  const parts: Buffer[] = [];
  let total = 0;
  for (let at = 0; at + CHUNK_HEADER_BYTES <= bytes.length && total < enough; ) {
    const length = bytes.readUInt16LE(at + 2);
    if (bytes[at] === PADDING) {
      at += 24 + length;
      continue;
    }
    const end = at + CHUNK_HEADER_BYTES + (length || 65_536);
    const part = expandChunk(bytes.subarray(at, end), Number.POSITIVE_INFINITY);
    total += part.length;
    if (total > MAX_TRAILER_BYTES) throw damaged('its trailer is larger than any database needs');
    parts.push(part);
    at = end;
  }
  return parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts);
}

function expandChunk(chunk: Buffer, wanted: number): Buffer {
  const size = Math.min(wanted, (chunk[1] ?? 0) * 512);
  const payload = chunk.subarray(CHUNK_HEADER_BYTES);
  if (size > 0 && chunk[0] === COMPRESSED) return expandXpress(payload, size);
  if (size > 0 && chunk[0] === STORED && payload.length >= size) return payload.subarray(0, size);
  throw damaged('a compressed chunk has a bad header');
}
