import { type BackupCommand, backupStatement } from './backup-statement.js';
import { evictStatement } from './database-statements.js';

/**
 * A tail-log backup. An online database is left restoring, so that no work can follow the backup. One that cannot start
 * needs only its log file, and stays as it is.
 */
export function tailStatement(command: BackupCommand, isOnline: boolean): string {
  if (!isOnline) return backupStatement({ ...command, tail: false, noTruncate: true });
  return `${evictStatement(command.database, 0)}\n${backupStatement({ ...command, tail: true })}`;
}
