import { DAY, MINUTE } from '../../common/units.js';
import { writeGuid } from '../files/fields.js';
import { encodingOf } from '../sql/convert.js';
import { DAY_ZERO, parseDate } from '../sql/dates.js';
import { familyOf, type SqlType, type Value } from '../sql/types.js';
import type { Writer } from './writer.js';

/** Latin1_General, code page 1252. */
export const COLLATION = Uint8Array.of(0x09, 0x04, 0xd0, 0x00, 0x34);

/** The day from which `date` and `datetime2` count, 0001-01-01. */
export const FIRST_DAY = -62_135_596_800_000;

const INTEGER_BYTES: Partial<Record<SqlType['name'], number>> = { bit: 1, tinyint: 1, smallint: 2, bigint: 8 };

interface Encoding {
  /** The TYPE_INFO of a column. */
  info: number[];
  write(writer: Writer, value: Value): void;
}

/** The encoding of a type whose value follows one byte of length. A length of 0 means NULL. */
function sized(info: number[], length: number, fill: (target: Buffer, value: string | number) => void): Encoding {
  return {
    info,
    write(writer, value) {
      writer.uint(value === null ? 0 : length, 1);
      if (value !== null) fill(writer.reserve(length), value);
    },
  };
}

export function encodingFor(type: SqlType): Encoding {
  switch (familyOf(type)) {
    case 'text':
      return variable(encodingOf(type) === 'latin1' ? 0xa7 : 0xe7, type.size, encodingOf(type));
    case 'binary':
      return variable(0xa5, type.size, 'hex');
    case 'guid':
      return sized([0x24, 16], 16, (target, value) => writeGuid(target, 0, String(value)));
    case 'float':
      return sized([0x6d, 8], 8, (target, value) => target.writeDoubleLE(Number(value)));
    case 'decimal':
    case 'wide':
      return numeric(type);
    case 'time':
    case 'offset':
      return temporal(type);
    case 'variant':
      return { info: [0x62, 0x49, 0x1f, 0, 0], write: writeVariant };
    default: {
      const length = INTEGER_BYTES[type.name] ?? 4;
      return sized([type.name === 'bit' ? 0x68 : 0x26, length], length, (target, value) => {
        if (length === 8) target.writeBigInt64LE(BigInt(value));
        else if (length === 1) target.writeUInt8(Number(value));
        else target.writeIntLE(Number(value), 0, length);
      });
    }
  }
}

function variable(id: number, size: number, encoding: BufferEncoding): Encoding {
  const bytes = size * (encoding === 'utf16le' ? 2 : 1);
  const chunked = bytes > 8000;
  return {
    info: [id, ...(chunked ? [0xff, 0xff] : [bytes % 256, bytes >> 8]), ...(encoding === 'hex' ? [] : COLLATION)],
    write(writer, value) {
      if (value === null) {
        writer.reserve(chunked ? 8 : 2).fill(0xff);
        return;
      }
      const length = Buffer.byteLength(String(value), encoding);
      if (!chunked) writer.uint(length, 2).text(String(value), encoding);
      else {
        writer.uint(length, 4).uint(0, 4);
        if (length > 0) writer.uint(length, 4).text(String(value), encoding);
        writer.uint(0, 4);
      }
    },
  };
}

function numeric({ size, scale }: SqlType): Encoding {
  const length = size <= 9 ? 5 : size <= 19 ? 9 : size <= 28 ? 13 : 17;
  return sized([0x6c, length, size, scale], length, (target, value) => {
    const scaled = BigInt(typeof value === 'number' ? Math.round(value * 10 ** scale) : value);
    target.writeUInt8(Number(scaled >= 0n));
    let magnitude = scaled < 0n ? -scaled : scaled;
    for (let at = 1; at < length; at += 4, magnitude >>= 32n) target.writeUInt32LE(Number(magnitude & 0xffffffffn), at);
  });
}

function temporal(type: SqlType): Encoding {
  const writeDays = (target: Buffer, at: number, time: number): number =>
    target.writeUIntLE(Math.floor((time - FIRST_DAY) / DAY), at, 3);
  const timeOfDay = (time: number): number => ((time % DAY) + DAY) % DAY;
  const writeMoment = (target: Buffer, time: number): number =>
    writeDays(target, target.writeUIntLE(timeOfDay(time) * 10_000, 0, 5), time);
  if (type.name === 'date') return sized([0x28], 3, (target, value) => writeDays(target, 0, Number(value)));
  if (type.name === 'datetime2') return sized([0x2a, 7], 8, (target, value) => writeMoment(target, Number(value)));
  if (type.name === 'datetimeoffset') {
    return sized([0x2b, 7], 10, (target, value) => {
      const { wall, offsetMinutes } = parseDate(String(value), type);
      target.writeInt16LE(offsetMinutes, writeMoment(target, wall - offsetMinutes * MINUTE));
    });
  }
  return sized([0x6f, 8], 8, (target, value) => {
    target.writeInt32LE(Math.floor((Number(value) - DAY_ZERO) / DAY));
    target.writeUInt32LE(Math.min(Math.round(timeOfDay(Number(value)) * 0.3), DAY * 0.3 - 1), 4);
  });
}

function writeVariant(writer: Writer, value: Value): void {
  if (value === null) writer.uint(0, 4);
  else if (typeof value === 'string')
    writer
      .uint(9 + value.length * 2, 4)
      .uint(0xe7, 1)
      .uint(7, 1)
      .bytes(COLLATION)
      .uint(8000, 2)
      .text(value);
  else if (value === (value | 0)) writer.uint(6, 4).uint(0x38, 2).reserve(4).writeInt32LE(value);
  else writer.uint(10, 4).uint(0x3e, 2).reserve(8).writeDoubleLE(value);
}
