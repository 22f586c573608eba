// The one place where a RESTORE of a backup is sent, for reconcile and for `restore` alike.
import type { FileLayout } from '../inventory/file-moves.js';
import { placeFiles } from '../plan/restores/place-files.js';
import { readFileList } from '../sqlserver/catalog/backups/read-header.js';
import { readDatabaseFiles } from '../sqlserver/catalog/recheck.js';
import type { RunResult } from '../sqlserver/session.js';
import { failureOf } from '../sqlserver/sql-error.js';
import type { SqlRunner } from '../sqlserver/sql-server.js';
import { withOwnDirectory } from '../sqlserver/statements/file-table-directory.js';
import type { RestoreCommand } from '../sqlserver/statements/restore-statement.js';
import { withFittingSizes } from '../sqlserver/with-fitting-sizes.js';

/**
 * Has `send` run the command, and again with whatever the server turns out to need: another transfer or block size,
 * RESTART after an interruption, a FileTable directory of its own, or a MOVE that the plan could not foresee. With no layout, the moves are final.
 */
export async function sendRestore(
  sql: SqlRunner,
  planned: RestoreCommand,
  layout: FileLayout | undefined,
  send: (command: RestoreCommand) => Promise<RunResult>,
): Promise<RunResult> {
  let command = planned;
  // A full's moves were already made from its own file list, so reading that list again would change nothing.
  let mayMove = command.type !== 'full';
  for (;;) {
    try {
      return await withFittingSizes(command.media, (media) => send({ ...command, media }));
    } catch (error) {
      const failure = failureOf(error);
      if (failure === 'interrupted' && !command.restart) command = { ...command, restart: true };
      else if (failure === 'directory-taken' && command.type !== 'log' && !command.needsDirectory)
        command = { ...command, needsDirectory: true };
      else if (failure === 'bad-move' && layout && mayMove) {
        mayMove = false;
        command = await withListedMoves(sql, command, layout);
      } else throw error;
    }
  }
}

/** Sends a statement that may open a restored database, and again with another FileTable directory if its own is taken. */
export function withFreeDirectory(
  database: string,
  sql: string,
  send: (sql: string) => Promise<RunResult>,
): Promise<RunResult> {
  return send(sql).catch((error) => {
    const again = failureOf(error) === 'directory-taken' && withOwnDirectory(sql, database);
    return again ? send(again) : Promise.reject(error);
  });
}

/**
 * The command with its MOVEs worked out again, from the backup's own file list and the files that the database has now.
 */
export async function withListedMoves(
  sql: SqlRunner,
  command: RestoreCommand,
  layout: FileLayout,
): Promise<RestoreCommand> {
  const { files } = await readFileList(sql, command.media, command.type);
  const present = command.type === 'full' ? [] : await readDatabaseFiles(sql, command.database);
  return { ...command, moves: placeFiles(present, files, layout).moves };
}
