import type { BackupType } from '../../chain/backup-set.js';
import { directoryOption } from './file-table-directory.js';
import { type BackupMedia, fromClause, mediaOptions, withClause } from './media-clauses.js';
import { quoteName, quoteText } from './quote.js';

export interface FileMove {
  logicalName: string;
  path: string;
}

export interface RestoreCommand {
  database: string;
  type: BackupType;
  media: BackupMedia;
  moves: FileMove[];
  replace?: boolean;
  restart?: boolean;
  /** Another database on the server has the directory of its FileTables. */
  needsDirectory?: boolean;
  continueAfterError?: boolean;
  /** `time` and `after` are the source's wall clock, as `yyyy-MM-ddTHH:mm:ss.fff`. A mark may be `lsn:N`. */
  stop?: { time: string } | { mark: string; isBefore?: boolean; after?: string | undefined };
}

/** Always WITH NORECOVERY: recovery is SQL Server's default and cannot be undone, so it is a statement of its own. */
export function restoreStatement(restore: RestoreCommand): string {
  const options = withClause([
    ...mediaOptions(restore.media),
    ...moveOptions(restore.moves),
    'NORECOVERY',
    restore.replace && 'REPLACE',
    restore.restart && 'RESTART',
    restore.needsDirectory && directoryOption(restore.database),
    restore.continueAfterError && 'CONTINUE_AFTER_ERROR',
    restore.stop && stopOption(restore.stop),
    restore.type !== 'log' && restore.media.snapshotOf === undefined && 'STATS = 5',
  ]);
  const what = restore.type === 'log' ? 'LOG' : 'DATABASE';
  return `RESTORE ${what} ${quoteName(restore.database)} ${fromClause(restore.media)}${options};`;
}

export function moveOptions(moves: FileMove[]): string[] {
  return moves.map(({ logicalName, path }) => `MOVE ${quoteText(logicalName)} TO ${quoteText(path)}`);
}

function stopOption(stop: NonNullable<RestoreCommand['stop']>): string {
  if ('time' in stop) return `STOPAT = ${quoteText(stop.time)}`;
  const after = stop.after === undefined ? '' : ` AFTER ${quoteText(stop.after)}`;
  return `${stop.isBefore ? 'STOPBEFOREMARK' : 'STOPATMARK'} = ${quoteText(stop.mark)}${after}`;
}

/** On another server or under another name, plain recovery drops the tables of change data capture. */
type RestoreState = keyof typeof STATES | { undoFile: string };

const STATES = { recovery: 'RECOVERY', 'recovery-with-cdc': 'RECOVERY, KEEP_CDC', norecovery: 'NORECOVERY' };

/** Moves a restoring or standby database to another state, and restores nothing. */
export function restoreStateStatement(database: string, state: RestoreState, continueAfterError = false): string {
  const option = typeof state === 'string' ? STATES[state] : `STANDBY = ${quoteText(state.undoFile)}`;
  return `RESTORE DATABASE ${quoteName(database)}${withClause([option, continueAfterError && 'CONTINUE_AFTER_ERROR'])};`;
}

/** Checksums are always verified where there are any. `needsChecksums` also refuses a backup that has none. */
export function verifyStatement(media: BackupMedia, needsChecksums = true): string {
  return `RESTORE VERIFYONLY ${fromClause(media)}${withClause([...mediaOptions(media), needsChecksums && 'CHECKSUM'])};`;
}

/** Reads a backup through, and gives it a row in msdb. */
export function loadHistoryStatement(media: BackupMedia): string {
  return `RESTORE VERIFYONLY ${fromClause(media)}${withClause([...mediaOptions(media), 'LOADHISTORY'])};`;
}
