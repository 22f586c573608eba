import type { Connection } from 'tedious';
import { messageOf, PowerbakError } from '../../common/errors.js';
import type { Server } from '../../config/desired-state.js';
import { connect } from '../connection/connect.js';
import { quoteName } from '../statements/quote.js';

export interface ScriptColumn {
  name: string;
  /** The driver's name for it, such as `Date` or `DecimalN`. */
  type: string;
  scale: number | undefined;
}

export type ScriptOutput =
  | { kind: 'rows'; columns: ScriptColumn[]; rows: unknown[][] }
  | { kind: 'changed'; count: number }
  | { kind: 'message' | 'error'; number: number; text: string };

/** "Changed database context", which says nothing new. */
const DATABASE_CHANGED = 5701;

/**
 * Runs what a person has typed, on one connection, and tells all that comes back in its order. It stops after the first
 * batch with an error, and then gives false.
 */
export async function runScript(
  server: Server,
  { script, database }: { script: string; database?: string | undefined },
  tell: (output: ScriptOutput) => void,
): Promise<boolean> {
  const connection = await connect(server);
  let isSound = true;
  connection.on('infoMessage', ({ number, message }) => {
    if (number !== DATABASE_CHANGED) tell({ kind: 'message', number, text: message });
  });
  connection.on('errorMessage', ({ number, message }) => {
    isSound = false;
    tell({ kind: 'error', number, text: message });
  });
  try {
    for (const batch of [...(database === undefined ? [] : [`USE ${quoteName(database)}`]), ...batchesOf(script)]) {
      const error = await runBatch(connection, batch, tell);
      if (!isSound) return false;
      if (error) throw new PowerbakError(`Lost ${server.name}: ${messageOf(error)}`, 'Check that it is still running.');
    }
    return true;
  } finally {
    connection.close();
  }
}

/** A line with `GO` alone ends a batch, unless it is inside a string, a name or a comment. */
function batchesOf(script: string): string[] {
  const batches: string[] = [];
  let start = 0;
  const pieces = /'[^']*'|"[^"]*"|\[(?:[^\]]|\]\])*\]|--.*|\/\*[\s\S]*?\*\/|^[ \t]*(GO)[ \t]*;?[ \t]*(?:--.*)?$/gim;
  for (const { 0: piece, 1: go, index } of script.matchAll(pieces)) {
    if (!go) continue;
    batches.push(script.slice(start, index));
    start = index + piece.length;
  }
  return [...batches, script.slice(start)].filter((batch) => batch.trim() !== '');
}

async function runBatch(connection: Connection, sql: string, tell: (output: ScriptOutput) => void): Promise<unknown> {
  const { Request } = await import('tedious');
  return new Promise((resolve) => {
    let result: (ScriptOutput & { kind: 'rows' }) | undefined;
    const statementEnded = (count: number | undefined): void => {
      if (result) tell(result);
      else if (count !== undefined) tell({ kind: 'changed', count });
      result = undefined;
    };
    const request = new Request(sql, (error) => {
      statementEnded(undefined);
      resolve(error);
    });
    request.on('columnMetadata', (columns) => {
      statementEnded(undefined);
      const described = Object.values(columns).map(({ colName, type, scale }) => ({
        name: colName,
        type: type.name,
        scale,
      }));
      result = { kind: 'rows', columns: described, rows: [] };
    });
    request.on('row', (cells: { value: unknown }[]) => result?.rows.push(cells.map(({ value }) => value)));
    connection.execSqlBatch(request.on('done', statementEnded).on('doneInProc', statementEnded));
  });
}
