import initSqlJs, { type Database, type SqlJsStatic, type Statement } from 'sql.js';
import { type Column, familyOf, type Row, type Value } from '../sql/types.js';

/** A table that SQLite holds, because it can grow large enough to need indexes. */
export interface StoredTable {
  name: string;
  columns: Column[];
  /** The column that numbers the rows, if one does. */
  identity?: string;
  indexes: string[];
  /** Called with a row's first column before any other column is read. If it returns false, the others are NULL. */
  mayRead?(key: Value): boolean;
}

export type Callback = (...args: Value[]) => Value | Uint8Array;

/** One server's SQLite database. */
export interface Store {
  /** `call(n, ...)` in the SQL runs `callbacks[n]`. */
  select(sql: string, callbacks?: Callback[]): Row[];
  /** For fixed statements, which stay prepared. */
  run(sql: string, parameters: Row): Row | undefined;
  /** Returns the new row's id. */
  insert(table: StoredTable, row: Row): number;
  close(): void;
}

const KEPT_STATEMENTS = 100;

let sqlite: Promise<SqlJsStatic> | undefined;
const templates = new Map<boolean, Uint8Array>();

export async function openStore(tables: StoredTable[], caseSensitive: boolean): Promise<Store> {
  sqlite ??= initSqlJs();
  const { Database } = await sqlite;
  const template = templates.get(caseSensitive) ?? createTemplate(new Database(), tables, caseSensitive);
  templates.set(caseSensitive, template);
  const database = new Database(template.slice());
  // One transaction that never ends: nothing here outlives the process, and a commit for each row is slow.
  database.run('PRAGMA journal_mode = OFF; PRAGMA cache_size = -65536; BEGIN');
  const prepared = new Map<string, Statement>();
  const run = (sql: string, parameters: Row): Row | undefined => {
    const statement = prepared.get(sql) ?? database.prepare(sql);
    prepared.set(sql, statement);
    statement.bind(parameters);
    const row = statement.step() ? (statement.get() as Row) : undefined;
    statement.reset();
    return row;
  };
  return {
    select: selector(database),
    run,
    insert(table, row) {
      run(`INSERT INTO ${table.name} VALUES (?${',?'.repeat(row.length - 1)})`, row);
      return Number(run('SELECT last_insert_rowid()', [])?.[0]);
    },
    close: () => database.close(),
  };
}

function selector(database: Database): Store['select'] {
  let current: Callback[] = [];
  let failure: unknown;
  const call = (index: number, ...args: Value[]): unknown => {
    try {
      return current[index]?.(...args);
    } catch (error) {
      // SQLite passes on only the text of an error.
      failure = error;
      throw String(error);
    }
  };
  // sql.js takes a function's length as its arity, and SQLite takes -1 as any.
  database.create_function('call', Object.defineProperty(call, 'length', { value: -1 }));
  // Prepared statements, the least recently used first. Preparing a catalog query takes longer than running it.
  const recent = new Map<string, Statement>();
  return (sql, callbacks = []) => {
    [current, failure] = [callbacks, undefined];
    const statement = recent.get(sql) ?? database.prepare(sql);
    recent.delete(sql);
    recent.set(sql, statement);
    for (const [oldest, unused] of recent) {
      if (recent.size <= KEPT_STATEMENTS) break;
      unused.free();
      recent.delete(oldest);
    }
    try {
      const rows: Row[] = [];
      while (statement.step()) rows.push(statement.get() as Row);
      return rows;
    } catch (error) {
      throw failure ?? error;
    } finally {
      statement.reset();
    }
  };
}

function createTemplate(database: Database, tables: StoredTable[], caseSensitive: boolean): Uint8Array {
  for (const { name: table, columns, identity, indexes } of tables) {
    const definitions = columns.map(({ name, type }) => {
      if (name === identity) return `"${name}" INTEGER PRIMARY KEY AUTOINCREMENT`;
      if (familyOf(type) === 'integer') return `"${name}" INTEGER`;
      return familyOf(type) === 'text' && !caseSensitive ? `"${name}" COLLATE NOCASE` : `"${name}"`;
    });
    database.run(`CREATE TABLE ${table} (${definitions.join()})`);
    for (const column of indexes) database.run(`CREATE INDEX ${table}_${column} ON ${table} (${column})`);
  }
  const bytes = database.export();
  database.close();
  return bytes;
}
