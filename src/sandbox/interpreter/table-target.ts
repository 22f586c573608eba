import { findPlace, type Place } from '../catalog/find-relation.js';
import { nameKey } from '../engine/databases.js';
import { applyChange, prepareToWrite, write } from '../engine/log.js';
import type { Change, Table } from '../engine/state.js';
import { assign } from '../sql/convert.js';
import { sqlError } from '../sql/errors.js';
import type { ColumnDefinition, Name } from '../sql/syntax.js';
import { familyOf, MAX, type Row, type Typed, type Value } from '../sql/types.js';
import type { Frame } from './frame.js';

/** A table that INSERT, UPDATE and DELETE can change: a user's, or one of msdb's history tables. */
interface Target {
  name: string;
  columns: ColumnDefinition[];
  /** The identity value of the row that is added after `earlier` others. */
  identity(column: ColumnDefinition, earlier: number): Value;
  replace(removed: { key: number; row: Row }[], added: Row[]): void;
}

export async function writablePlace({ session, tables }: Frame, name: Name): Promise<Place> {
  if (name.at(-2)?.toLowerCase() === 'sys') throw sqlError(259);
  const { database } = findPlace(session, tables, name);
  if (database) await prepareToWrite(session, database);
  // The table may have changed during the wait, so it is looked up again.
  return findPlace(session, tables, name);
}

export function change(frame: Frame, { database, content }: Place, changes: Change[], bulk = false): void {
  if (database) write(frame.session, database, changes, bulk);
  else for (const each of changes) applyChange(content, each);
}

export async function openTarget(frame: Frame, name: Name): Promise<Target> {
  const place = await writablePlace(frame, name);
  const { table, history } = place;
  if (history) {
    const numbered = { seed: 1, step: 1 };
    return {
      name: history.name,
      columns: history.columns.map((column) =>
        column.name === history.identity ? { ...column, identity: numbered } : column,
      ),
      identity: () => null,
      replace(removed, added) {
        for (const { key } of removed) frame.store.run(`DELETE FROM ${history.name} WHERE rowid = ?`, [key]);
        for (const row of added) frame.store.insert(history, row);
      },
    };
  }
  if (!table) throw sqlError(208, name.join('.'));
  return {
    name: table.name,
    columns: table.columns,
    identity: ({ identity }, earlier) => (identity ? identity.seed + identity.step * (table.added + earlier) : null),
    replace(removed, added) {
      const gone = new Set(removed.map(({ key }) => key));
      checkKeys(frame, table, () => [...table.rows.filter((_, index) => !gone.has(index)), ...added]);
      if (removed.length + added.length === 0) return;
      change(frame, place, [{ kind: 'rows', table: table.name, removed: removed.map(({ row }) => row), added }]);
    },
  };
}

function checkKeys({ session }: Frame, { name, columns }: Table, rowsAfter: () => Row[]): void {
  const primary = columns.flatMap(({ key }, index) => (key ? index : []));
  const keys = [primary, ...columns.flatMap(({ unique }, index) => (unique ? [[index]] : []))];
  for (const key of keys.filter(({ length }) => length > 0)) {
    const values = rowsAfter().map((row) => nameKey(session.server, JSON.stringify(key.map((index) => row[index]))));
    if (new Set(values).size < values.length) throw sqlError(2627, name);
  }
}

export function columnNamed({ session }: Frame, { columns }: Target, name: string): ColumnDefinition {
  const column = columns.find((each) => nameKey(session.server, each.name) === nameKey(session.server, name));
  if (!column) throw sqlError(207, name);
  return column;
}

/** The value as the column stores it. Unlike a variable, a column refuses what it would have to cut short. */
export function storable(target: Target, column: ColumnDefinition, typed: Typed): Value {
  const isText = familyOf(column.type) === 'text';
  const value = assign(typed, isText ? { ...column.type, size: MAX } : column.type);
  if (value === null && column.required) throw sqlError(515, column.name, target.name);
  if (isText && value !== null && String(value).trimEnd().length > column.type.size)
    throw sqlError(2628, target.name, column.name);
  return value;
}
