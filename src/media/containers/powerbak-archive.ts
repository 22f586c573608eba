// PowerBak's .dat file: `MST`, the length of a JSON note, the note, then a native backup, as it is or in Zstandard.
import type { ByteSource } from '../backup-file.js';
import { hasTag } from '../fields.js';
import { damaged, unfinished } from '../unreadable.js';
import { expandZstd } from './expand-zstd.js';

const PREFIX_BYTES = 7;
const PIECE_BYTES = 1024 * 1024;

/** PowerBak reads notes of up to 8 KB, but writes longer ones for a database with many files. */
const MAX_NOTE_BYTES = 16 * 1024 * 1024;

interface Archive {
  payload: ByteSource;
  isCompressed: boolean;
}

export function startsAsArchive(head: Buffer): boolean {
  // A text file can start with `MST` too. In an archive, the top byte of the note's length is a control character, or
  // JSON follows it.
  return hasTag(head, 0, 'MST') && ((head[6] ?? 0) < 9 || hasTag(head, PREFIX_BYTES, '{"'));
}

export async function openArchive(source: ByteSource): Promise<Archive> {
  const prefix = await source.read(0, PREFIX_BYTES);
  if (prefix.length < PREFIX_BYTES) throw unfinished();
  const noteBytes = prefix.readUInt32LE(3);
  if (noteBytes > MAX_NOTE_BYTES) throw damaged("PowerBak's note in it claims to be over 16 MB long");
  const start = PREFIX_BYTES + noteBytes;
  if (start >= source.size) throw unfinished();
  const level = compressionLevel(await source.read(PREFIX_BYTES, noteBytes));
  const payload: ByteSource = {
    size: source.size - start,
    read: (offset, length) => source.read(start + offset, length),
  };
  return { payload, isCompressed: level > 0 };
}

function compressionLevel(note: Buffer): number {
  try {
    const { compressionLevel } = JSON.parse(note.toString()) as { compressionLevel?: unknown };
    if (typeof compressionLevel === 'number') return compressionLevel;
  } catch {
    // Reported below, like a note that lacks the level.
  }
  throw damaged("PowerBak's note in it cannot be read");
}

/** The native backup inside the archive, from its first byte to its last. */
export function streamArchive({ payload, isCompressed }: Archive): AsyncIterable<Buffer> {
  return isCompressed ? expandZstd(pieces(payload)) : pieces(payload);
}

async function* pieces(source: ByteSource): AsyncGenerator<Buffer> {
  for (let at = 0; at < source.size; at += PIECE_BYTES) yield source.read(at, Math.min(PIECE_BYTES, source.size - at));
}

/** PowerBak gives a file its full size before it fills it, and drops the `_` only on success. */
export function isLeftover(path: string): boolean {
  return /\.(dat|bak)_$/i.test(path);
}
