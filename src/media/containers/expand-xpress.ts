// LZ77+Huffman, as section 2.2 of Microsoft's open specification MS-XCA defines it.
import { damaged } from '../unreadable.js';

const SYMBOLS = 512;
const LONGEST_CODE = 15;
const CODE_LENGTH_BYTES = SYMBOLS / 2;

// Maps the next bits of input to `symbol << 4 | code length`. Decoding never yields, so one table serves every call.
const table = new Uint16Array(1 << LONGEST_CODE);

/** Fills the table with the canonical code of the block, and returns how many bits index it. */
function buildTable(input: Buffer): number {
  const lengthOf = (symbol: number): number => ((input[symbol >> 1] ?? 0) >> ((symbol & 1) * 4)) & 15;
  const counts = new Array<number>(LONGEST_CODE + 1).fill(0);
  for (let symbol = 0; symbol < SYMBOLS; symbol++) counts[lengthOf(symbol)] = (counts[lengthOf(symbol)] ?? 0) + 1;
  const width = counts.findLastIndex((count) => count > 0);

  const starts = [0];
  let filled = 0;
  for (let length = 1; length <= width; length++) {
    starts.push(filled);
    filled += (counts[length] ?? 0) << (width - length);
  }
  if (filled !== 1 << width) throw damaged('a compressed chunk has a bad code table');

  for (let symbol = 0; symbol < SYMBOLS; symbol++) {
    const length = lengthOf(symbol);
    if (length === 0) continue;
    let slot = starts[length] ?? 0;
    const end = slot + (1 << (width - length));
    if (end - slot > 32) table.fill((symbol << 4) | length, slot, end);
    else while (slot < end) table[slot++] = (symbol << 4) | length;
    starts[length] = end;
  }
  return width;
}

function wordAt(input: Buffer, at: number): number {
  return (input[at] ?? 0) | ((input[at + 1] ?? 0) << 8);
}

/** The first `size` bytes of one compressed block. */
export function expandXpress(input: Buffer, size: number): Buffer {
  const shift = 32 - buildTable(input);
  const output = Buffer.allocUnsafe(size);
  let written = 0;
  let bits = (wordAt(input, CODE_LENGTH_BYTES) << 16) | wordAt(input, CODE_LENGTH_BYTES + 2);
  let spare = 16;
  let read = CODE_LENGTH_BYTES + 4;

  while (written < size) {
    const entry = table[bits >>> shift] ?? 0;
    bits <<= entry & 15;
    spare -= entry & 15;
    if (spare < 0) {
      bits |= wordAt(input, read) << -spare;
      spare += 16;
      read += 2;
    }
    const symbol = entry >> 4;
    if (symbol < 256) {
      output[written++] = symbol;
      continue;
    }

    let length = symbol & 15;
    if (length === 15) length += input[read++] ?? 0;
    if (length === 15 + 255) {
      length = wordAt(input, read);
      read += 2;
    }
    const distanceBits = (symbol >> 4) & 15;
    // Two shifts, because a shift by 32 is a shift by 0.
    const distance = (1 << distanceBits) | ((bits >>> 1) >>> (31 - distanceBits));
    bits <<= distanceBits;
    spare -= distanceBits;
    if (spare < 0) {
      bits |= wordAt(input, read) << -spare;
      spare += 16;
      read += 2;
    }
    if (distance > written) throw damaged('a compressed chunk refers to data before its start');

    const end = Math.min(size, written + length + 3);
    if (distance === 1 && length > 32) {
      // Headers are mostly padding.
      Uint8Array.prototype.fill.call(output, output[written - 1] ?? 0, written, end);
      written = end;
    }
    for (; written < end; written++) output[written] = output[written - distance] ?? 0;
  }
  // The decoder looks up to four bytes ahead of what it uses.
  if (read > input.length + 4) throw damaged('a compressed chunk ends early');
  return output;
}
