import { codeOf, messageOf } from '../common/errors.js';
import { noAnswerFor, type SilenceWatch, SLOW_HINT } from '../common/silence.js';
import type { Server } from '../config/desired-state.js';
import { awaitAnswer, type SecondOpinion } from './connection/await-answer.js';
import { type ConnectOptions, connect } from './connection/connect.js';
import { onPacket } from './connection/log-in.js';
import { type Column, type Row, rowMaker, rowViewer } from './rows.js';
import { cancelled, onlyHistoryFailed, percentDone, SqlError, type SqlMessage, sqlErrorFrom } from './sql-error.js';

export interface RunOptions {
  signal?: AbortSignal;
  /** Backups, restores and checks take as long as they take. Anything else is given up once the server falls silent. */
  long?: boolean;
  onProgress?: (percent: number) => void;
  /** Takes rows as they arrive, instead of collecting them. A row is good only during the call. */
  onRow?: (row: Row) => void;
}

export interface RunResult {
  resultSets: Row[][];
  /** The last result set. */
  rows: Row[];
  infos: SqlMessage[];
}

/** One connection, which runs one batch at a time. Locks belong to it. */
export interface Session {
  /** Throws `SqlError`. */
  run(sql: string, options?: RunOptions): Promise<RunResult>;
  isOpen(): boolean;
  /**
   * Whether this session has made a database single-user. It may then count as that one user until it closes, so it is
   * not reused.
   */
  mayBeSingleUser(): boolean;
  close(): void;
}

interface SessionOptions extends ConnectOptions {
  /** Asks on another connection about a quiet batch. `sessionId` is given if the batch's answer has begun. */
  secondOpinion?(sessionId: number | undefined): Promise<SecondOpinion>;
}

/**
 * Whether a batch is waited for even after Ctrl-C, or on a server that is known to hang. ALTER DATABASE is what lets
 * users back in after a cancelled step.
 */
export function mustFinish(sql: string): boolean {
  return sql.includes('ALTER DATABASE');
}

export async function openSession(server: Server, sessionOptions: SessionOptions = {}): Promise<Session> {
  const { secondOpinion = async () => 'silent' as const, onSilent } = sessionOptions;
  const connection = await connect(server, sessionOptions);
  const { Request } = await import('tedious');
  let open = true;
  let hasEvicted = false;
  const close = (): void => {
    // Closing fails the request that is under way, and its callback calls this again.
    if (!open) return;
    open = false;
    connection.close();
  };
  connection.on('end', close).on('error', close);

  function run(sql: string, options: RunOptions = {}): Promise<RunResult> {
    const { signal, onRow, onProgress } = options;
    if (signal?.aborted) return Promise.reject(cancelled());
    hasEvicted ||= sql.includes('SET SINGLE_USER');
    const resultSets: Row[][] = [];
    const infos: SqlMessage[] = [];
    // tedious's own error hides the numbers when a statement raises several, as every failed BACKUP does.
    const errors: SqlMessage[] = [];
    const onError = ({ number, message }: SqlMessage): void => void errors.push({ number, message });
    const onInfo = (info: SqlMessage): void => {
      const percent = percentDone(info);
      if (percent === undefined) infos.push({ number: info.number, message: info.message });
      else onProgress?.(percent);
    };
    const cancel = (): void => void connection.cancel();

    return new Promise((resolve, reject) => {
      let rowError: unknown;
      let answering: number | undefined;
      const watchdog: SilenceWatch | undefined = options.long
        ? undefined
        : awaitAnswer(() => secondOpinion(answering), giveUp, mustFinish(sql));
      onPacket(connection, (sessionId) => {
        answering = sessionId;
        watchdog?.heard();
      });
      function giveUp(waited: number, opinion: SecondOpinion): void {
        const error = unanswered(server, waited, opinion);
        watchdog?.stop();
        if (opinion === 'silent') onSilent?.(error);
        reject(error);
        close();
      }
      const request = new Request(sql, (error) => {
        watchdog?.stop();
        signal?.removeEventListener('abort', cancel);
        connection.removeListener('errorMessage', onError).removeListener('infoMessage', onInfo);
        if (error && codeOf(error) !== 'EREQUEST' && !(error instanceof AggregateError)) close();
        if (error && signal?.aborted) reject(cancelled());
        else if (errors.length > 0 && !onlyHistoryFailed(errors, infos)) reject(sqlErrorFrom(errors));
        else if (error && errors.length === 0) reject(disconnected(server, messageOf(error)));
        else if (rowError) reject(rowError);
        else resolve({ resultSets, rows: resultSets.at(-1) ?? [], infos });
      });
      let toRow: (columns: Column[]) => Row;
      request.on('columnMetadata', (columns) => {
        const names = Object.values(columns).map(({ colName }, index) => colName.toLowerCase() || String(index));
        toRow = onRow ? rowViewer(names) : rowMaker(names);
        resultSets.push([]);
      });
      request.on('row', (columns: Column[]) => {
        try {
          if (onRow) onRow(toRow(columns));
          else resultSets.at(-1)?.push(toRow(columns));
        } catch (error) {
          // An error thrown inside tedious's parser would end the process, so it is kept for the end of the batch.
          rowError ??= error;
        }
      });
      connection.on('errorMessage', onError).on('infoMessage', onInfo);
      signal?.addEventListener('abort', cancel);
      connection.execSqlBatch(request);
    });
  }

  return { run, isOpen: () => open, mayBeSingleUser: () => hasEvicted, close };
}

function unanswered(server: Server, waited: number, opinion: SecondOpinion): SqlError {
  const hint = {
    silent: 'Check the server and the network.',
    working: 'It answers other sessions, so look there for what blocks this query.',
    'not-working': 'It answers other sessions, so check the network in between.',
  }[opinion];
  return new SqlError('disconnected', `Gave up on ${server.name}: ${noAnswerFor(waited)}`, `${hint} ${SLOW_HINT}`);
}

function disconnected(server: Server, cause: string): SqlError {
  return new SqlError('disconnected', `Lost the connection to ${server.name}: ${cause}`, 'Run again once it is back.');
}
