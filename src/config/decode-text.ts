import { PowerbakError } from '../common/errors.js';

interface DecodedText {
  text: string;
  /** The bytes were not Unicode and name no code page, so anything beyond ASCII in `text` is a guess. */
  guessed: boolean;
}

/**
 * Decodes a file as people save it: UTF-8, UTF-16 or UTF-32, with or without a mark, or else `codePage` (such as
 * `windows-1251`), or else Windows-1252 as a guess.
 */
export function decodeText(bytes: Buffer, codePage?: string): DecodedText {
  const wide = decodeWide(bytes);
  if (wide !== undefined) return { text: wide, guessed: false };
  try {
    return { text: new TextDecoder('utf-8', { fatal: true }).decode(bytes), guessed: false };
  } catch {
    const unmarked = bytes.toString('hex', 0, 3) === 'efbbbf' ? bytes.subarray(3) : bytes;
    return { text: decodeCodePage(unmarked, codePage ?? 'windows-1252'), guessed: codePage === undefined };
  }
}

// UTF-16 and UTF-32. Where there is no byte-order mark, the zero bytes around a first ASCII character show the
// encoding.
function decodeWide(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 4);
  if (/^(fffe|..00)0000/.test(start)) return decodeUtf32(bytes, (offset) => bytes.readUInt32LE(offset));
  if (/^0000(feff|00..)/.test(start)) return decodeUtf32(bytes, (offset) => bytes.readUInt32BE(offset));
  if (/^(fffe|..00)/.test(start)) return new TextDecoder('utf-16le').decode(bytes);
  if (/^(feff|00..)/.test(start)) return new TextDecoder('utf-16be').decode(bytes);
  return undefined;
}

function decodeUtf32(bytes: Buffer, read: (offset: number) => number): string {
  const points = Array.from({ length: bytes.length >> 2 }, (_, index) => read(index * 4));
  const characters = points.map((point) => String.fromCodePoint(point > 0x10ffff ? 0xfffd : point));
  return characters.join('').replace(/^\ufeff/, '');
}

function decodeCodePage(bytes: Buffer, codePage: string): string {
  try {
    const decoder = new TextDecoder(/^\d+$/.test(codePage) ? `windows-${codePage}` : codePage);
    // Streaming avoids a shortcut in some Node versions that reads Windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch (cause) {
    const hint = 'Give a name such as windows-1252, windows-1251, shift_jis or gbk.';
    throw new PowerbakError(`The encoding "${codePage}" is not known.`, hint, { cause });
  }
}
