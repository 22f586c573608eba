import { sqlError } from '../sql/errors.js';
import type { Expression, Join, TableSource } from '../sql/syntax.js';
import type { Column, Value } from '../sql/types.js';
import { compileCondition, compileExpression } from './compile-expression.js';
import { type CompiledQuery, callback, type Scope, type Source, sameName, unify } from './scope.js';

/** Adds each source to `scope` and returns the FROM clause. */
export function compileFrom(joins: Join[], scope: Scope): string {
  const clauses = joins.map(({ kind, lateral, source, on }, index) => {
    const { sql, ...added } = compileSource(source, lateral ? scope : { ...scope, sources: [] }, lateral);
    scope.sources.push(added);
    return index === 0 ? ` FROM ${sql}` : ` ${kind} JOIN ${sql}${on ? ` ON ${compileCondition(on, scope)}` : ''}`;
  });
  return clauses.join('');
}

function compileSource(source: TableSource, scope: Scope, lateral: boolean): Source & { sql: string } {
  const id = scope.newAlias();
  const alias = source.alias ?? (source.kind === 'table' ? source.name.at(-1) : undefined) ?? '';
  const reading = (columns: Column[], sqlOf: (index: number, name: string) => string): Source['columns'] => {
    return columns.map(({ name, type }, index) => ({ name, type, sql: sqlOf(index, name) }));
  };
  // json_each is SQLite's one way to make rows from a value, and it may use the columns to its left.
  const fromJson = (json: string, columns: Column[]): Source & { sql: string } => ({
    alias,
    sql: `json_each(${json}) AS ${id}`,
    columns: reading(columns, (index) => `(${id}.value ->> ${index})`),
    rowKey: `${id}.key`,
  });
  const derived = ({ sql, columns: own }: CompiledQuery, names: string[] | undefined): Source & { sql: string } => {
    const columns = own.map(({ name, type }, index) => ({ name: names?.[index] ?? name, type }));
    const unnamed = columns.findIndex(({ name }) => name === '');
    if (unnamed >= 0) throw sqlError(8155, unnamed + 1, alias);
    if (!lateral) return { alias, sql: `(${sql}) AS ${id}`, columns: reading(columns, (index) => `${id}.c${index}`) };
    return fromJson(
      `(SELECT json_group_array(json_array(${columns.map((_, index) => `c${index}`)})) FROM (${sql}))`,
      columns,
    );
  };

  if (source.kind === 'query') return derived(scope.compileQuery(source.query, scope), source.columnNames);
  if (source.kind === 'values') return derived(compileValues(source.rows, scope), source.columnNames);
  const place = scope.common.findIndex(({ name }) => sameName(scope, name, source.name.join('.')));
  const common = scope.common[place];
  if (common) {
    return derived(
      scope.compileQuery(common.query, { ...scope, common: scope.common.slice(0, place) }),
      common.columnNames,
    );
  }
  const relation = scope.context.relation(source.name, source.args !== undefined);
  if ('rows' in relation) {
    const args = (source.args ?? []).map((argument) => compileExpression(argument, scope));
    const rowsAsJson = (...values: Value[]): Uint8Array => Buffer.from(JSON.stringify(relation.rows(...values)));
    // The rows are passed as bytes, because sql.js would put text on WebAssembly's small stack.
    const made = fromJson(`CAST(${callback(scope, rowsAsJson, args)} AS TEXT)`, relation.columns);
    if (lateral) return made;
    // The LIMIT keeps SQLite from making the rows again for each row of a join.
    const list = made.columns.map(({ sql }, index) => `${sql} AS c${index}`);
    const sql = `SELECT ${list.join()}, ${made.rowKey} AS key FROM ${made.sql} LIMIT -1 OFFSET 0`;
    return { ...derived({ sql, columns: relation.columns }, undefined), rowKey: made.rowKey };
  }
  const { mayRead } = relation;
  const key = { sql: `${id}."${relation.columns[0]?.name}"` };
  const guard = mayRead && callback(scope, (value = null) => Number(mayRead(value)), [key]);
  const columns = reading(relation.columns, (index, name) =>
    guard && index > 0 ? `(CASE WHEN ${guard} THEN ${id}."${name}" END)` : `${id}."${name}"`,
  );
  return { alias, sql: `${relation.name} AS ${id}`, columns, rowKey: `${id}.rowid` };
}

function compileValues(rows: Expression[][], scope: Scope): CompiledQuery {
  const width = rows[0]?.length ?? 0;
  if (rows.some((row) => row.length !== width)) throw sqlError(213);
  const columns = Array.from({ length: width }, (_, index) => {
    return unify(
      scope,
      rows.flatMap((row) => row.slice(index, index + 1)).map((cell) => compileExpression(cell, scope)),
    );
  });
  const tuples = rows.map((_, index) => `(${columns.map(({ operands }) => operands[index]?.sql)})`);
  return {
    sql: `SELECT ${columns.map((_, index) => `column${index + 1} AS c${index}`)} FROM (VALUES ${tuples})`,
    columns: columns.map(({ type }) => ({ name: '', type })),
  };
}
