import { NO_GUID } from '../media/fields.js';

/** Column names are lower case. */
export type Row = Record<string, unknown>;

export interface Column {
  value: unknown;
}

/** Gives a function that turns tedious's columns into a row. */
export function rowMaker(names: readonly string[]): (columns: Column[]) => Row {
  // Each row is a copy of one parsed object, so V8 gives them all one layout. A wide row built key by key would be a
  // slow hash table.
  const blank: Row = JSON.parse(JSON.stringify(Object.fromEntries(names.map((name) => [name, null]))));
  return (columns) => {
    const row = { ...blank };
    for (let index = 0; index < names.length; index++) row[names[index] as string] = columns[index]?.value;
    return row;
  };
}

/**
 * Like `rowMaker`, for rows that come by the million: it returns the same object each time, showing the current row.
 */
export function rowViewer(names: readonly string[]): (columns: Column[]) => Row {
  let current: Column[] = [];
  const getters = names.map((name, index) => [name, { get: () => current[index]?.value, enumerable: true }]);
  const row: Row = Object.defineProperties({}, Object.fromEntries(getters));
  return (columns) => {
    current = columns;
    return row;
  };
}

export function text(value: unknown): string {
  return value === null || value === undefined ? '' : String(value);
}

export function textOrNull(value: unknown): string | null {
  return text(value) || null;
}

/** A bit, or a number that stands for one. */
export function flag(value: unknown): boolean {
  return Number(value) === 1;
}

export function guid(value: unknown): string | null {
  return typeof value === 'string' && value !== NO_GUID ? value.toLowerCase() : null;
}

/** Unset LSNs arrive as NULL from some places and as 0 from others. */
export function lsn(value: unknown): bigint | null {
  if (value === null || value === undefined) return null;
  if (typeof value !== 'bigint') throw new Error(`An LSN arrived as a ${typeof value} and may have been rounded.`);
  return value === 0n ? null : value;
}

export function hex(value: unknown): string | null {
  return Buffer.isBuffer(value) && value.length > 0 ? value.toString('hex') : null;
}

/** A datetime has no zone: tedious labels its digits as UTC. This gives the instant, from the clock's real offset. */
export function instant(value: unknown, offsetMinutes: number): number {
  if (!(value instanceof Date)) throw new Error('A datetime column held no date.');
  return value.getTime() - offsetMinutes * 60_000;
}
