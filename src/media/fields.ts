import type { BackupType, Lsn } from '../chain/backup-set.js';
import { damaged } from './unreadable.js';

export const NO_GUID = '00000000-0000-0000-0000-000000000000';

/** By the letter that a header and msdb both use. */
export const BACKUP_TYPES: Record<string, BackupType> = { D: 'full', I: 'diff', L: 'log' };

export function readLsn(record: Buffer, at: number): Lsn {
  const inFile = record.readUInt32LE(at + 4) * 100_000 + record.readUInt16LE(at + 8);
  return BigInt(record.readUInt32LE(at)) * 1_000_000_000_000_000n + BigInt(inFile);
}

/** Where each byte of a GUID stands in its text. The first three groups are little-endian. */
const GUID_PLACES = [6, 4, 2, 0, 11, 9, 16, 14, 19, 21, 24, 26, 28, 30, 32, 34];
const DIGITS = '0123456789abcdef';
const guidText = Buffer.from(NO_GUID);

/**
 * The text is built in a buffer, to save memory: V8 keeps every part of a concatenated string, and a store's headers
 * hold many GUIDs.
 */
export function readGuid(record: Buffer, at: number): string {
  for (let index = 0; index < GUID_PLACES.length; index++) {
    const byte = record[at + index] ?? 0;
    const place = GUID_PLACES[index] ?? 0;
    guidText[place] = DIGITS.charCodeAt(byte >> 4);
    guidText[place + 1] = DIGITS.charCodeAt(byte & 15);
  }
  return guidText.toString('latin1');
}

/** A time on the server's wall clock, as if that clock showed UTC. */
export function readWallClock(record: Buffer, at: number): number {
  const packed = record.readUIntBE(at, 5);
  const year = Math.floor(packed / 2 ** 26);
  const rest = packed % 2 ** 26;
  const [month, day, hour] = [rest >> 22, (rest >> 17) & 31, (rest >> 12) & 31];
  const [minute, second] = [(rest >> 6) & 63, rest & 63];
  if (year < 1900 || year > 9998 || month < 1 || month > 12 || day < 1 || hour > 23 || minute > 59 || second > 59) {
    throw damaged('a date in its header is no date');
  }
  return Date.UTC(year, month - 1, day, hour, minute, second);
}

export function readText(record: Buffer, at: number): string {
  const start = record.readUInt16LE(at + 2);
  let end = start + record.readUInt16LE(at);
  if (end === start) return '';
  if (end > record.length) throw damaged('a name in its header runs past its record');
  while (end - 2 >= start && record.readUInt16LE(end - 2) === 0) end -= 2;
  return record.toString('utf16le', start, end);
}

/** Exact up to 8 PB, which no size or offset reaches. */
export function readSize(record: Buffer, at: number): number {
  return record.readUInt32LE(at) + record.readUInt32LE(at + 4) * 2 ** 32;
}

export function hasTag(bytes: Buffer, at: number, tag: string): boolean {
  for (let index = 0; index < tag.length; index++) if (bytes[at + index] !== tag.charCodeAt(index)) return false;
  return true;
}

/**
 * A writer's offset from UTC in minutes, from the quarter hours that a header or msdb records. Undefined outside the
 * range of real zones, which covers 127, SQL Server's value for unknown.
 */
export function recordedOffset(quarterHours: unknown): number | undefined {
  const minutes = Number(quarterHours ?? Number.NaN) * 15;
  return minutes >= -720 && minutes <= 840 ? minutes : undefined;
}
