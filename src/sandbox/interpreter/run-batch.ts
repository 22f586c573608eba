import { setImmediate as yieldToOthers } from 'node:timers/promises';
import type { Session } from '../engine/state.js';
import { holds } from '../query/run-query.js';
import { SqlError } from '../sql/errors.js';
import { parseBatch } from '../sql/parser/parse-batch.js';
import type { Statement, StatementOf } from '../sql/syntax.js';
import type { Column, Typed } from '../sql/types.js';
import { type Frame, newFrame } from './frame.js';
import { runStatement } from './run-statement.js';

type Jump = StatementOf<'jump'>['to'] | undefined;

/** Runs one request. Results and errors go to the session's output; cancelling it ends the work quietly. */
export async function runRequest(session: Session, work: () => Promise<void>): Promise<void> {
  const request = session.request ?? new AbortController();
  session.request = request;
  try {
    request.signal.throwIfAborted();
    await work();
  } catch (error) {
    if (error instanceof SqlError) report(session, error);
    else if (!request.signal.aborted) throw error;
  } finally {
    session.request = null;
  }
}

export async function runBatch(
  session: Session,
  sql: string,
  parameters: (Column & Typed)[] = [],
  trying = false,
): Promise<void> {
  const batch = parseBatch(sql);
  const frame = newFrame(session, batch, parameters, async (nestedSql, nestedParameters) => {
    // USE, SET and temporary tables last only as long as the nested batch.
    const { database, settings, temporary } = session;
    const outerTables = new Set(temporary.tables);
    session.settings = new Map(settings);
    try {
      await runBatch(session, nestedSql, nestedParameters, frame.trying);
    } finally {
      Object.assign(session, { database, settings });
      temporary.tables = temporary.tables.filter((table) => outerTables.has(table));
    }
  });
  frame.trying = trying;
  await run(frame, { kind: 'block', body: batch.body });
}

async function run(frame: Frame, statement: Statement): Promise<Jump> {
  const { session } = frame;
  session.request?.signal.throwIfAborted();
  try {
    switch (statement.kind) {
      case 'block':
        for (const inner of statement.body) {
          const jump = await run(frame, inner);
          if (jump) return jump;
        }
        return undefined;
      case 'if': {
        const branch = holds(statement.condition, frame) ? statement.body : statement.otherwise;
        return branch && (await run(frame, branch));
      }
      case 'while':
        return await runLoop(frame, statement);
      case 'try':
        return await runTry(frame, statement);
      case 'jump':
        return statement.to;
      default:
        await runStatement(frame, statement);
        session.lastError = 0;
        return undefined;
    }
  } catch (error) {
    if (!(error instanceof SqlError) || frame.trying) throw error;
    const aborts = session.settings.get('XACT_ABORT') === 'ON';
    if (aborts) session.transaction = null;
    if (aborts || error.endsBatch) throw error;
    report(session, error);
    return undefined;
  }
}

async function runLoop(frame: Frame, { condition, body }: StatementOf<'while'>): Promise<Jump> {
  for (let turn = 1; holds(condition, frame); turn++) {
    const jump = await run(frame, body);
    if (jump === 'RETURN') return jump;
    if (jump === 'BREAK') break;
    // A loop without end must still let other sessions run, and let itself be cancelled.
    if (turn % 100 === 0) await yieldToOthers();
  }
  return undefined;
}

async function runTry(frame: Frame, { body, handler }: StatementOf<'try'>): Promise<Jump> {
  const { trying, caught } = frame;
  try {
    frame.trying = true;
    return await run(frame, body);
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    // CATCH sees only the last error, which for a backup or restore is 3013.
    Object.assign(frame, { trying, caught: error.messages.findLast(({ severity }) => severity > 10) });
    return await run(frame, handler);
  } finally {
    Object.assign(frame, { trying, caught });
  }
}

function report(session: Session, { messages, numbers }: SqlError): void {
  for (const message of messages) session.output.message(message);
  session.output.done({ failed: true });
  session.lastError = numbers.at(-1) ?? 0;
}
