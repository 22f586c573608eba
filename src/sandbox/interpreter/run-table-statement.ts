import { whenUnblocked } from '../engine/blocking.js';
import { evaluate, findRows, runQuery } from '../query/run-query.js';
import { sqlError } from '../sql/errors.js';
import type { ColumnDefinition, Join, Name, Query, Statement, StatementOf } from '../sql/syntax.js';
import { INT, NULL, type ResultSet, type Row, type Typed } from '../sql/types.js';
import { type Frame, setVariable } from './frame.js';
import { change, columnNamed, openTarget, storable, writablePlace } from './table-target.js';

function typedRows({ columns, rows }: ResultSet): Typed[][] {
  return rows.map((row) => columns.map(({ type }, index) => ({ value: row[index] ?? null, type })));
}

export async function select(frame: Frame, query: Query): Promise<number> {
  const [{ items, into }] = query.selects;
  const variables = items.flatMap((item) => (item.kind === 'value' && item.variable) || []);
  if (variables.length > 0 && variables.length < items.length) throw sqlError(141);
  const result = await whenUnblocked(frame.session, () => runQuery(query, frame));
  if (into) {
    await createTable(
      frame,
      into,
      result.columns.map(({ name, type }) => ({ name, type: type === NULL ? INT : type })),
      result.rows,
    );
  } else if (variables.length === 0) frame.session.output.rows(result);
  else {
    const [last = []] = typedRows({ columns: result.columns, rows: result.rows.slice(-1) });
    for (const [index, value] of last.entries()) setVariable(frame, variables[index] ?? '', value);
  }
  return result.rows.length;
}

/** With `rows` it is SELECT INTO, which is a bulk operation. */
export async function createTable(frame: Frame, name: Name, columns: ColumnDefinition[], rows?: Row[]): Promise<void> {
  const place = await writablePlace(frame, name);
  if (place.table ?? place.history) throw sqlError(2714, name.at(-1) ?? '');
  if (columns.some((column) => column.name === '')) throw sqlError(1038);
  const filling = rows ? [{ kind: 'rows' as const, table: place.name, removed: [], added: rows }] : [];
  change(frame, place, [{ kind: 'create-table', table: place.name, columns }, ...filling], rows !== undefined);
}

/** Checks the names. Tables are small, so no index is built. */
export async function createIndex(frame: Frame, { table, columns }: StatementOf<'create-index'>): Promise<void> {
  const target = await openTarget(frame, table);
  for (const column of columns) columnNamed(frame, target, column);
}

export async function dropTable(frame: Frame, { table: name, ifExists }: StatementOf<'drop-table'>): Promise<void> {
  const place = await writablePlace(frame, name);
  if (place.table) change(frame, place, [{ kind: 'drop-table', table: place.table.name }]);
  else if (!ifExists) throw sqlError(3701, 'table', name.join('.'));
}

export async function insertRows(
  frame: Frame,
  statement: StatementOf<'insert'>,
  perform: (source: Statement) => unknown,
): Promise<number> {
  const { source } = statement;
  const given = Array.isArray(source)
    ? source.map((row) => row.map((value) => value && evaluate(value, frame)))
    : await rowsReturnedBy(frame, () => perform(source));
  const target = await openTarget(frame, statement.table);
  const listed =
    statement.columns?.map((name) => columnNamed(frame, target, name)) ??
    target.columns.filter(({ identity }) => !identity);
  const rows = given.map((values, earlier) => {
    if (values.length !== listed.length) throw sqlError(213);
    return target.columns.map((column) => {
      const value = values[listed.indexOf(column)] ?? (column.fallback && evaluate(column.fallback, frame));
      if (!value && column.identity) return target.identity(column, earlier);
      return storable(target, column, value ?? { value: null, type: NULL });
    });
  });
  target.replace([], rows);
  return rows.length;
}

/** Collects the rows of INSERT ... SELECT or INSERT ... EXEC, which must not go to the client. */
async function rowsReturnedBy({ session }: Frame, work: () => unknown): Promise<Typed[][]> {
  const { output } = session;
  const results: ResultSet[] = [];
  session.output = { ...output, rows: (result) => results.push(result) };
  try {
    await work();
  } finally {
    session.output = output;
  }
  return results.flatMap(typedRows);
}

/** The target of an UPDATE or DELETE is a table, or the alias of one in its FROM clause. */
function resolveTarget(target: Name, from: Join[]): { table: Name; from: Join[] } {
  const sources = from.flatMap(({ source }) => (source.kind === 'table' ? source : []));
  const listed = sources.find(
    ({ alias, name }) => (alias ?? name.at(-1))?.toLowerCase() === target.at(-1)?.toLowerCase(),
  );
  if (listed) return { table: listed.name, from };
  return { table: target, from: [{ kind: 'INNER', lateral: false, source: { kind: 'table', name: target } }, ...from] };
}

export async function updateRows(frame: Frame, statement: StatementOf<'update'>): Promise<number> {
  const { table, from } = resolveTarget(statement.table, statement.from);
  const target = await openTarget(frame, table);
  const changed = statement.changes.map(({ column }) => columnNamed(frame, target, column));
  const found = findRows(
    { target: statement.table, from, where: statement.where, values: statement.changes.map(({ value }) => value) },
    frame,
  );
  const updated = found.map(({ row, values }) => {
    return target.columns.map((column, index) => {
      const value = values[changed.indexOf(column)];
      return value ? storable(target, column, value) : (row[index] ?? null);
    });
  });
  target.replace(found, updated);
  return found.length;
}

export async function deleteRows(frame: Frame, statement: StatementOf<'delete'>): Promise<number> {
  const { table, from } = resolveTarget(statement.table, statement.from);
  const target = await openTarget(frame, table);
  const limit = statement.top && Number(evaluate(statement.top, frame).value);
  const found = findRows({ target: statement.table, from, where: statement.where, values: [] }, frame).slice(0, limit);
  target.replace(found, []);
  return found.length;
}
