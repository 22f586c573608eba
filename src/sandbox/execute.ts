import { endSession, openSession } from './engine/sessions.js';
import type { Output, Server } from './engine/state.js';
import { runBatch, runRequest } from './interpreter/run-batch.js';
import { type Message, message, SqlError } from './sql/errors.js';
import { type Column, familyOf, type ResultSet, type Row, type SqlType, type Value } from './sql/types.js';

/** Values are as tedious gives them, except that an LSN is an exact `bigint`, and a `bigint` column is a number. */
export type Rows = Record<string, unknown>[];

/** A session inside the process, as sysadmin. Nothing that it sends is traced or shown to a hook. */
export interface LocalSession {
  spid: number;
  /** Resolves to the rows of the last result set. Rejects with an error whose `numbers` are those of its messages. */
  execute(sql: string): Promise<Rows>;
  /** The numbers of the informational messages of the last batch. */
  info: number[];
  /** False once it has been closed, killed or evicted. */
  isOpen: boolean;
  close(): void;
}

export function openLocalSession(server: Server): LocalSession {
  let errors: Message[] = [];
  let last: ResultSet | undefined;
  const output: Output = {
    rows(result) {
      last = result;
    },
    message: (each) => (each.severity > 10 ? errors.push(each) : local.info.push(each.number)),
    done() {},
    databaseChanged() {},
  };
  const hangUp = (): void => {
    local.isOpen = false;
  };
  const session = openSession(server, { login: 'sa', program: 'sandbox', permissions: ['sysadmin'], output, hangUp });
  const local: LocalSession = {
    spid: session.id,
    info: [],
    isOpen: true,
    close: () => endSession(session),
    async execute(sql) {
      [errors, last, local.info] = [[], undefined, []];
      if (local.isOpen) await runRequest(session, () => runBatch(session, sql));
      if (!local.isOpen) throw new SqlError([...errors, message(596)]);
      if (errors.length > 0) throw new SqlError(errors);
      return objectsOf(last);
    },
  };
  return local;
}

function objectsOf({ columns, rows }: ResultSet = { columns: [], rows: [] }): Rows {
  const entry = (row: Row, { name, type }: Column, index: number) => [
    name || `column${index + 1}`,
    outward(row[index] ?? null, type),
  ];
  return rows.map((row) => Object.fromEntries(columns.map((column, index) => entry(row, column, index))));
}

function outward(value: Value, type: SqlType): unknown {
  if (value === null) return null;
  if (type.name === 'bit') return value === 1;
  const family = familyOf(type);
  if (family === 'wide') return BigInt(value);
  if (family === 'time' || family === 'offset') return new Date(value);
  return family === 'binary' ? Buffer.from(String(value), 'hex') : value;
}
