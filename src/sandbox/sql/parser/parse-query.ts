import type { Condition, Expression, Join, Name, Query, Select, SelectItem, TableSource } from '../syntax.js';
import type { Cursor } from './cursor.js';
import { parseCondition, parseExpression, parseExpressions, parseOrder } from './parse-expression.js';
import { parseConstant, textLiteral } from './parse-literal.js';

const TABLE_HINTS = ['NOLOCK', 'READUNCOMMITTED', 'READPAST', 'ROWLOCK', 'UPDLOCK', 'HOLDLOCK', 'TABLOCK', 'TABLOCKX'];

export function parseQuery(cursor: Cursor): Query {
  const common = cursor.accept('WITH') ? cursor.list(() => parseCommonTable(cursor)) : undefined;
  const query: Query = { common, selects: [parseSelect(cursor)] };
  for (;;) {
    const combine = cursor.accept('UNION', 'ALL') ? 'UNION ALL' : cursor.acceptOneOf('UNION', 'EXCEPT', 'INTERSECT');
    if (!combine) break;
    query.selects.push({ ...parseSelect(cursor), combine });
  }
  query.order = parseOrder(cursor);
  const rowCount = (): Expression => {
    const count = parseExpression(cursor);
    return cursor.acceptOneOf('ROW', 'ROWS') ? count : cursor.fail();
  };
  if (query.order && cursor.accept('OFFSET')) query.offset = rowCount();
  if (query.offset && (cursor.accept('FETCH', 'NEXT') || cursor.accept('FETCH', 'FIRST'))) {
    query.fetch = rowCount();
    cursor.expect('ONLY');
  }
  if (cursor.accept('OPTION')) cursor.parenthesized(() => cursor.list(() => skipQueryHint(cursor)));
  return query;
}

function skipQueryHint(cursor: Cursor): void {
  if (cursor.accept('MAXDOP')) cursor.take('number');
  else cursor.expect('RECOMPILE');
}

function parseCommonTable(cursor: Cursor): NonNullable<Query['common']>[number] {
  const [name, columnNames] = [cursor.identifier(), parseColumnNames(cursor)];
  cursor.expect('AS');
  return { name, columnNames, query: cursor.subquery() };
}

export function parseColumnNames(cursor: Cursor): string[] | undefined {
  if (!cursor.sees('(') || cursor.sees('(', 'SELECT')) return undefined;
  return cursor.parenthesized(() => cursor.list(cursor.identifier));
}

function parseSelect(cursor: Cursor): Select {
  cursor.expect('SELECT');
  return {
    distinct: cursor.acceptOneOf('DISTINCT', 'ALL') === 'DISTINCT',
    top: parseTop(cursor),
    items: cursor.list(() => parseItem(cursor)),
    into: cursor.accept('INTO') ? cursor.name() : undefined,
    from: parseFrom(cursor),
    where: parseWhere(cursor),
    groupBy: cursor.accept('GROUP', 'BY') ? parseExpressions(cursor) : undefined,
    having: cursor.accept('HAVING') ? parseCondition(cursor) : undefined,
  };
}

export function parseTop(cursor: Cursor): Expression | undefined {
  if (!cursor.accept('TOP')) return undefined;
  return cursor.peek().kind === 'number' ? parseConstant(cursor) : cursor.parenthesized(() => parseExpression(cursor));
}

export function parseWhere(cursor: Cursor): Condition | undefined {
  return cursor.accept('WHERE') ? parseCondition(cursor) : undefined;
}

function parseItem(cursor: Cursor): SelectItem {
  if (cursor.accept('*')) return { kind: 'all' };
  if (cursor.peek(1).key === '.' && cursor.peek(2).key === '*') {
    const of = cursor.identifier();
    cursor.expect('.', '*');
    return { kind: 'all', of };
  }
  if (cursor.peek(1).key === '=') {
    const target =
      cursor.peek().kind === 'variable' ? { variable: cursor.next().text } : { alias: cursor.identifier() };
    cursor.expect('=');
    return { kind: 'value', ...target, value: parseExpression(cursor) };
  }
  return { kind: 'value', value: parseExpression(cursor), alias: parseAlias(cursor) };
}

function parseAlias(cursor: Cursor): string | undefined {
  const announced = cursor.accept('AS');
  if (['text', 'unicode'].includes(cursor.peek().kind)) return cursor.next().text;
  return announced || cursor.seesIdentifier() ? cursor.identifier() : undefined;
}

export function parseFrom(cursor: Cursor): Join[] {
  if (!cursor.accept('FROM')) return [];
  const joins: Join[] = [];
  const add = (kind: Join['kind'], lateral: boolean): number =>
    joins.push({ kind, lateral, source: parseSource(cursor) });
  add('INNER', false);
  for (;;) {
    if (cursor.accept(',') || cursor.accept('CROSS', 'JOIN')) add('INNER', false);
    else if (cursor.accept('CROSS', 'APPLY')) add('INNER', true);
    else if (cursor.accept('OUTER', 'APPLY')) add('LEFT', true);
    else {
      const kind = cursor.sees('JOIN') ? 'INNER' : cursor.acceptOneOf('INNER', 'LEFT', 'RIGHT', 'FULL');
      if (!kind) return joins;
      if (kind !== 'INNER') cursor.accept('OUTER');
      cursor.expect('JOIN');
      const source = parseSource(cursor);
      cursor.expect('ON');
      joins.push({ kind, lateral: false, source, on: parseCondition(cursor) });
    }
  }
}

function parseSource(cursor: Cursor): TableSource {
  if (cursor.sees('(')) {
    const derived = cursor.sees('(', 'VALUES')
      ? {
          kind: 'values' as const,
          rows: cursor.parenthesized(() => parseValues(cursor, () => parseExpression(cursor))),
        }
      : { kind: 'query' as const, query: cursor.subquery() };
    return { ...derived, alias: parseAlias(cursor) ?? cursor.fail(), columnNames: parseColumnNames(cursor) };
  }
  if (cursor.accept('OPENROWSET', '(', 'BULK')) {
    const path = textLiteral(cursor.take('text', 'unicode'));
    cursor.expect(',');
    const form = cursor.acceptOneOf('SINGLE_BLOB', 'SINGLE_CLOB', 'SINGLE_NCLOB') ?? cursor.fail();
    cursor.expect(')');
    return { kind: 'table', name: [`OPENROWSET ${form}`], args: [path], alias: parseAlias(cursor) ?? cursor.fail() };
  }
  const name = parseTableName(cursor);
  const args = cursor.sees('(') ? cursor.parenthesized(() => parseExpressions(cursor)) : undefined;
  const alias = parseAlias(cursor);
  skipTableHints(cursor);
  return { kind: 'table', name, args, alias };
}

export function parseTableName(cursor: Cursor): Name {
  return cursor.peek().kind === 'variable' ? [cursor.next().text] : cursor.name();
}

export function skipTableHints(cursor: Cursor): void {
  if (!cursor.accept('WITH', '(')) return;
  cursor.list(() => cursor.acceptOneOf(...TABLE_HINTS) ?? cursor.fail());
  cursor.expect(')');
}

export function parseValues<Cell>(cursor: Cursor, cell: () => Cell): Cell[][] {
  cursor.expect('VALUES');
  return cursor.list(() => cursor.parenthesized(() => cursor.list(cell)));
}
