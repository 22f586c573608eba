import { createRequire } from 'node:module';
import { DAY } from '../../common/units.js';
import { readGuid } from '../../media/fields.js';

export const APP_NAME = 'powerbak';

type ReadValue = (
  buffer: Buffer,
  offset: number,
  metadata: { type: { name: string }; scale?: number },
  options: { appName?: string },
) => { value: unknown; offset: number };

/** Decodes a type whose values start with their length. `decode` returns undefined to leave a value to tedious. */
interface Decoder {
  lengthBytes: 1 | 2;
  decode(buffer: Buffer, start: number, end: number): unknown;
}

const INTEGER: Decoder = { lengthBytes: 1, decode: integerAt };
const GUID: Decoder = { lengthBytes: 1, decode: readGuid };
const UNICODE: Decoder = { lengthBytes: 2, decode: (buffer, start, end) => buffer.toString('utf16le', start, end) };
const DATETIME: Decoder = { lengthBytes: 1, decode: dateTimeAt };
const LETTER: Decoder = { lengthBytes: 2, decode: letterAt };

const YEAR_1900 = Date.UTC(1900, 0);

let installed = false;

/**
 * tedious decodes `numeric` to a double, which rounds LSNs, and RESTORE HEADERONLY offers no place for a CAST.
 * This makes whole numerics arrive as `bigint` on powerbak's own connections. It also decodes GUIDs, in lower case,
 * text and dates, which tedious is slow at and history is full of. It leans on a private function, so tedious is pinned,
 * and `lsn()` in rows.ts refuses any LSN that did not come this way.
 */
export function takeOverDecoding(): void {
  if (installed) return;
  installed = true;
  const require = createRequire(import.meta.url);
  const parser = require('tedious/lib/value-parser.js') as { readValue: ReadValue };
  const { Result, NotEnoughDataError } = require('tedious/lib/token/helpers.js') as {
    Result: new (value: unknown, offset: number) => ReturnType<ReadValue>;
    NotEnoughDataError: new (byteCount: number) => Error;
  };
  // One error object is reused. It is thrown at the end of every packet, only to make tedious wait for more, and a new
  // one would capture a stack trace each time.
  const cutShort = new NotEnoughDataError(0);
  const readValue = parser.readValue;
  parser.readValue = (buffer, offset, metadata, options) => {
    const decoder = options.appName === APP_NAME ? decoderFor(metadata) : undefined;
    const start = offset + (decoder?.lengthBytes ?? 0);
    if (decoder && start <= buffer.length) {
      const length = decoder.lengthBytes === 1 ? (buffer[offset] as number) : buffer.readUInt16LE(offset);
      const [end, isNull] = [start + length, length === 0 || length === 0xffff];
      if (!isNull && end > buffer.length) throw cutShort;
      const value = isNull ? undefined : decoder.decode(buffer, start, end);
      if (value !== undefined) return new Result(value, end);
    }
    return readValue(buffer, offset, metadata, options);
  };
}

function decoderFor({ type, scale }: Parameters<ReadValue>[2]): Decoder | undefined {
  switch (type.name) {
    case 'NumericN':
    case 'DecimalN':
      return scale === 0 ? INTEGER : undefined;
    case 'UniqueIdentifier':
      return GUID;
    case 'NVarChar':
      return UNICODE;
    case 'DateTimeN':
      return DATETIME;
    case 'Char':
      return LETTER;
    default:
      return undefined;
  }
}

/** Days since 1900, then three-hundredths of a second. Its digits are labelled as UTC, as tedious does. */
function dateTimeAt(buffer: Buffer, start: number, end: number): Date | undefined {
  if (end - start !== 8) return undefined;
  const milliseconds = Math.round((buffer.readInt32LE(start + 4) * 10) / 3);
  return new Date(YEAR_1900 + buffer.readInt32LE(start) * DAY + milliseconds);
}

/** One ASCII character is the same in every code page. */
function letterAt(buffer: Buffer, start: number, end: number): string | undefined {
  const code = buffer[start] as number;
  return end === start + 1 && code < 128 ? String.fromCharCode(code) : undefined;
}

/** A sign byte, then the magnitude in little-endian words. */
function integerAt(buffer: Buffer, offset: number, end: number): bigint {
  let magnitude = 0n;
  for (let at = end - 4; at > offset; at -= 4) magnitude = (magnitude << 32n) | BigInt(buffer.readUInt32LE(at));
  return buffer[offset] === 1 ? magnitude : -magnitude;
}
