import { convert } from '../sql/convert.js';
import { SqlError, sqlError } from '../sql/errors.js';
import type { Name, Query } from '../sql/syntax.js';
import { type Column, commonType, familyOf, type Row, type SqlType, type Typed, type Value } from '../sql/types.js';
import type { Callback, Store, StoredTable } from './store.js';

/** What a query can read: a table in SQLite, or rows that are made when they are asked for. */
export type Relation = StoredTable | { columns: Column[]; rows(...args: Value[]): Row[] };

export interface ScalarFunction {
  /** The arguments are converted to these. `null` takes any type as it is. */
  takes: (SqlType | null)[];
  /** How many arguments are needed, if not all. */
  needs?: number;
  returns: SqlType | ((types: SqlType[]) => SqlType);
  /** Without this, a NULL argument makes the result NULL. */
  takesNull?: boolean;
  volatile?: boolean;
  run(args: Value[], types: SqlType[]): Value;
}

/** What a query needs from the server and session that run it. */
export interface QueryContext {
  store: Store;
  caseSensitive: boolean;
  variable(name: string): Typed;
  relation(name: Name, called: boolean): Relation;
  scalarFunction(name: string): ScalarFunction | undefined;
}

/** A T-SQL expression as SQLite text. */
export interface Compiled {
  sql: string;
  type: SqlType;
  /** Present when it is known without running a query. */
  value?: Value;
  /** Set by a COLLATE clause. */
  caseSensitive?: boolean;
}

export interface Source {
  alias: string;
  columns: (Column & Compiled)[];
  /** What tells its rows apart, for UPDATE and DELETE. */
  rowKey?: string;
}

export interface CompiledQuery {
  /** Its columns are named c0, c1 and so on. */
  sql: string;
  columns: Column[];
}

export interface Scope {
  context: QueryContext;
  callbacks: Callback[];
  newAlias(): string;
  compileQuery(query: Query, outer: Scope): CompiledQuery;
  common: NonNullable<Query['common']>;
  sources: Source[];
  outer?: Scope;
  /** Gathered while a select list is compiled, to refuse columns that are neither grouped nor aggregated. */
  grouping?: { keys: Set<string>; aggregated: boolean; loose: string[] };
}

export function sameName({ context }: Scope, a: string, b: string): boolean {
  return a === b || (!context.caseSensitive && a.length === b.length && a.toLowerCase() === b.toLowerCase());
}

export function constant({ value, type }: Typed): Compiled {
  if (typeof value !== 'string') return { sql: value === null ? 'NULL' : `(${value})`, type, value };
  return { sql: `'${value.replaceAll("'", "''").replaceAll('\0', "'||char(0)||'")}'`, type, value };
}

export function callback(scope: Scope, run: Callback, args: { sql: string }[]): string {
  return `call(${[scope.callbacks.push(run) - 1, ...args.map(({ sql }) => sql)].join()})`;
}

/** Computes in JavaScript: now if the arguments are known, else row by row. */
export function computed(scope: Scope, type: SqlType, args: Compiled[], run: (...values: Value[]) => Value): Compiled {
  if (args.every(({ value }) => value !== undefined)) {
    try {
      return constant({ value: run(...args.map(({ value }) => value ?? null)), type });
    } catch (error) {
      // The error is left for run time, since the expression may be in a branch that is never taken.
      if (!(error instanceof SqlError)) throw error;
    }
  }
  return { sql: callback(scope, run, args), type };
}

const HELD_AS_NUMBERS = ['integer', 'decimal', 'float'];

/** The implicit conversion of an operand. */
export function coerce(scope: Scope, operand: Compiled, type: SqlType): Compiled {
  const [from, to] = [familyOf(operand.type), familyOf(type)];
  const alike = from === to || (HELD_AS_NUMBERS.includes(from) && HELD_AS_NUMBERS.includes(to));
  if (alike || from === 'null' || to === 'variant') return { ...operand, type };
  if (from === 'variant') throw sqlError(257, operand.type.name, type.name);
  return computed(scope, type, [operand], (value = null) => convert(value, operand.type, type));
}

export function unify(scope: Scope, operands: Compiled[]): { type: SqlType; operands: Compiled[] } {
  const type = commonType(operands.map((operand) => operand.type));
  return { type, operands: operands.map((operand) => coerce(scope, operand, type)) };
}

export function isCaseSensitive(scope: Scope, operands: Compiled[]): boolean {
  return (
    operands.find(({ caseSensitive }) => caseSensitive !== undefined)?.caseSensitive ?? scope.context.caseSensitive
  );
}

/** The operand with the collation under which it is compared with `others`, sorted or grouped. */
export function collated(scope: Scope, operand: Compiled, others: Compiled[] = []): string {
  if (!['text', 'variant'].includes(familyOf(operand.type))) return operand.sql;
  return `${operand.sql} COLLATE ${isCaseSensitive(scope, [operand, ...others]) ? 'BINARY' : 'NOCASE'}`;
}
