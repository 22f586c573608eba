// Backups are restored WITH NORECOVERY. One of these statements then makes the database usable.
import { undoFileFor } from '../../inventory/file-moves.js';
import type { ServerInfo } from '../../sqlserver/catalog/read-server-info.js';
import { restoreStateStatement } from '../../sqlserver/statements/restore-statement.js';

/**
 * Whether a server can keep change data capture. Web and Express refuse a database that does. An unknown server is
 * assumed to.
 */
export function canKeepCdc(server: Pick<ServerInfo, 'edition'> | undefined): boolean {
  return !server || server.edition === 'enterprise' || server.edition === 'standard';
}

/**
 * The statement that recovers a database, which cannot be undone. On another server or under another name, it drops
 * change data capture unless that is kept.
 */
export function recoveryStatement(
  database: string,
  server: Pick<ServerInfo, 'edition'> | undefined,
  keepCdc: boolean,
): string {
  return restoreStateStatement(database, keepCdc && canKeepCdc(server) ? 'recovery-with-cdc' : 'recovery');
}

export function standbyStatement(database: string, primaryFile: string, continueAfterError = false): string {
  return restoreStateStatement(database, { undoFile: undoFileFor(primaryFile) }, continueAfterError);
}
