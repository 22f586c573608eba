import { sqlError } from '../errors.js';
import type { ColumnDefinition, Statement } from '../syntax.js';
import type { Cursor } from './cursor.js';
import { parseExpression } from './parse-expression.js';
import { parseType } from './parse-literal.js';
import {
  parseColumnNames,
  parseFrom,
  parseTableName,
  parseTop,
  parseValues,
  parseWhere,
  skipTableHints,
} from './parse-query.js';

export function parseInsert(cursor: Cursor, parseStatement: () => Statement): Statement {
  cursor.accept('INTO');
  const table = parseTableName(cursor);
  skipTableHints(cursor);
  if (cursor.accept('DEFAULT', 'VALUES')) return { kind: 'insert', table, columns: [], source: [[]] };
  const columns = parseColumnNames(cursor);
  if (['SELECT', 'EXEC', 'EXECUTE'].includes(cursor.peek().key)) {
    return { kind: 'insert', table, columns, source: parseStatement() };
  }
  const source = parseValues(cursor, () => (cursor.accept('DEFAULT') ? undefined : parseExpression(cursor)));
  if (source.length > 1000) throw sqlError(10738);
  return { kind: 'insert', table, columns, source };
}

export function parseUpdate(cursor: Cursor): Statement {
  const table = parseTableName(cursor);
  cursor.expect('SET');
  const changes = cursor.list(() => {
    const column = cursor.name().at(-1) ?? '';
    cursor.expect('=');
    return { column, value: parseExpression(cursor) };
  });
  return { kind: 'update', table, changes, from: parseFrom(cursor), where: parseWhere(cursor) };
}

export function parseDelete(cursor: Cursor): Statement {
  const top = parseTop(cursor);
  cursor.accept('FROM');
  return { kind: 'delete', top, table: parseTableName(cursor), from: parseFrom(cursor), where: parseWhere(cursor) };
}

export function parseCreateTable(cursor: Cursor): Statement {
  const [table, columns] = [cursor.name(), parseColumnDefinitions(cursor)];
  if (cursor.accept('ON')) cursor.identifier();
  return { kind: 'create-table', table, columns };
}

export function parseCreateIndex(cursor: Cursor): Statement {
  cursor.identifier();
  cursor.expect('ON');
  return { kind: 'create-index', table: cursor.name(), columns: parseKeyColumns(cursor) };
}

function parseKeyColumns(cursor: Cursor): string[] {
  const column = (): string => {
    const name = cursor.identifier();
    cursor.acceptOneOf('ASC', 'DESC');
    return name;
  };
  return cursor.parenthesized(() => cursor.list(column));
}

export function parseColumnDefinitions(cursor: Cursor): ColumnDefinition[] {
  const columns: ColumnDefinition[] = [];
  const makeKey = (name: string): void => {
    const column = columns.find((candidate) => candidate.name.toLowerCase() === name.toLowerCase());
    if (!column) throw sqlError(207, name);
    Object.assign(column, { key: true, required: true });
  };
  const entry = (): void => {
    if (acceptPrimaryKey(cursor)) parseKeyColumns(cursor).forEach(makeKey);
    else columns.push(parseColumn(cursor));
  };
  cursor.parenthesized(() => cursor.list(entry));
  return columns;
}

function acceptPrimaryKey(cursor: Cursor): boolean {
  if (cursor.accept('CONSTRAINT')) cursor.identifier();
  if (!cursor.accept('PRIMARY', 'KEY')) return false;
  cursor.acceptOneOf('CLUSTERED', 'NONCLUSTERED');
  return true;
}

function parseColumn(cursor: Cursor): ColumnDefinition {
  const column: ColumnDefinition = { name: cursor.identifier(), type: parseType(cursor) };
  const number = (): number => Number(cursor.take('number'));
  for (;;) {
    if (acceptPrimaryKey(cursor)) Object.assign(column, { key: true, required: true });
    else if (cursor.accept('NOT', 'NULL')) column.required = true;
    else if (cursor.accept('UNIQUE')) column.unique = true;
    else if (cursor.accept('DEFAULT')) column.fallback = parseExpression(cursor);
    else if (cursor.accept('COLLATE')) cursor.identifier();
    else if (cursor.accept('IDENTITY')) {
      const [seed = 1, step = 1] = cursor.sees('(') ? cursor.parenthesized(() => cursor.list(number)) : [];
      column.identity = { seed, step };
    } else if (!cursor.accept('NULL')) return column;
  }
}
