import type { StepFindings } from '../inventory/observed-state.js';
import type { Connections } from '../observe/connections.js';
import type { Action, Expectation } from '../plan/action.js';
import { type DatabaseNow, readDatabaseNow } from '../sqlserver/catalog/recheck.js';
import type { RunResult } from '../sqlserver/session.js';
import { readmit } from '../sqlserver/single-user.js';
import { failureOf } from '../sqlserver/sql-error.js';
import type { SqlRunner } from '../sqlserver/sql-server.js';
import { evictStatement } from '../sqlserver/statements/database-statements.js';
import { withFreeDirectory } from './send-restore.js';

/** What a step works with. */
export interface StepContext {
  action: Action;
  connections: Connections;
  findings: StepFindings;
  /** The session that holds the action's lock; for an action without one, its server's pool. */
  sql: SqlRunner;
  /** Sends the lock, a condition and a long statement as one batch. Gives undefined if the condition did not hold. */
  runIf(condition: string, statement: string): Promise<RunResult | undefined>;
  /** Gives up the step's slot, as it is about to wait for readers. False if there is no room among those that wait. */
  stepAside(): boolean;
  signal: AbortSignal | undefined;
  onProgress(percent: number): void;
}

/** The world has moved on since the plan, so the step was not carried out. */
export class StaleError extends Error {}

/** The step found no room to wait for readers. It starts afresh later, with its lock and its check. */
export class DeferredError extends StaleError {}

/** Another run is working on a database that the step needs. */
export class LockedError extends Error {}

/** Runs a statement that may take hours. `before` is sent ahead of it in the same batch. */
export function runLong(
  { sql, signal, onProgress, action }: StepContext,
  statement: string,
  before?: string,
): Promise<RunResult> {
  return withFreeDirectory(action.database, statement, (each) =>
    sql.run(before ? `${before}\n${each}` : each, { long: true, signal, onProgress }),
  );
}

export async function confirm(sql: SqlRunner, database: string, expected: Expectation): Promise<DatabaseNow | null> {
  const now = await readDatabaseNow(sql, database);
  const holds =
    expected.states.includes(now?.state ?? 'absent') &&
    (expected.redoLsn === undefined || expected.redoLsn === now?.redoLsn) &&
    (expected.primaryFile === undefined || expected.primaryFile === now?.primaryFile);
  if (!holds) throw new StaleError(`${database} has changed since the plan`);
  return now;
}

/** Runs a statement that needs the database to itself. Readers are disconnected only if they are in the way. */
export async function runAlone(
  context: StepContext,
  now: DatabaseNow | null,
  statement: string,
  grace: number | undefined,
): Promise<RunResult> {
  const mayEvict = grace !== undefined && (now?.state === 'standby' || now?.state === 'online');
  if (!mayEvict || now.readers === 0) {
    try {
      return await runLong(context, statement);
    } catch (error) {
      if (!mayEvict || failureOf(error) !== 'in-use') throw error;
    }
  }
  if (grace > 0 && !context.stepAside()) throw new DeferredError('too many steps are waiting for readers');
  const { server, database } = context.action;
  return runLong(context, statement, evictStatement(database, grace)).catch(async (error) => {
    await readmit(context.sql, context.connections.server(server), database, now.access);
    throw error;
  });
}
