import type { Lsn } from '../../chain/backup-set.js';
import type { SqlMessage } from '../sql-error.js';
import { quoteText } from './quote.js';

/**
 * Runs a log's restore only if the database has reached that log. If an earlier log met the stop, this one is not
 * needed and would fail.
 */
export function unlessStopped(database: string, firstLsn: Lsn, statement: string): string {
  return `IF NOT EXISTS (SELECT 1 FROM sys.master_files
    WHERE database_id = DB_ID(${quoteText(database)}) AND file_id = 1 AND redo_start_lsn < ${firstLsn})
  ${statement}`;
}

/** The log ended before the mark. */
export function markNotReached(infos: readonly SqlMessage[]): boolean {
  return infos.some(({ number }) => number === 4329);
}

/** In a script, keeps a failed restore from being followed by the recovery, which cannot be undone. */
export const STOP_ON_ERROR = 'IF @@ERROR <> 0 RETURN;';

export const USE_MASTER = 'USE [master];';
