import { messageOf, PowerbakError } from '../../common/errors.js';
import { primaryFileOf } from '../../inventory/file-moves.js';
import { readCatalog } from '../../sqlserver/catalog/read-catalog.js';
import {
  copyFileStatement,
  copyServerFiles,
  discardUnlessUsed,
  forgetCopies,
  noteCopies,
} from '../../sqlserver/files/copy-files.js';
import { deleteFile, pathKind } from '../../sqlserver/files/server-files.js';
import type { Session } from '../../sqlserver/session.js';
import { failureOf } from '../../sqlserver/sql-error.js';
import { dropStatement } from '../../sqlserver/statements/database-statements.js';
import {
  type Placeholder,
  placeholderStatements,
  resumeStatements,
} from '../../sqlserver/statements/snapshot-restore-statements.js';
import type { TargetServer } from '../target-server.js';
import type { SnapshotStart } from './plan-snapshot.js';

/** A snapshot did not become the database, and all that was made on the way is gone again. */
export class SnapshotError extends PowerbakError {
  constructor(
    cause: PowerbakError,
    /** The server would not start on a standby's files, so those of other snapshots are not worth copying. */
    readonly refusesStandbys = false,
  ) {
    super(
      refusesStandbys
        ? `The server refused the files of a standby's snapshot, and the placeholder was removed: ${messageOf(cause)}`
        : messageOf(cause),
      refusesStandbys
        ? 'The snapshot is unchanged. Restore from a full backup, or from the standby itself.'
        : cause.hint,
    );
    this.name = 'SnapshotError';
  }
}

interface Run {
  target: TargetServer;
  session: Session;
  signal?: AbortSignal;
}

/** Has the server copy a source's files, and take them in with `restore`. */
export async function restoreSourceSnapshot(
  database: string,
  { copies }: SnapshotStart,
  { target, session, signal }: Run,
  restore: () => Promise<unknown>,
): Promise<void> {
  const paths = copies.map(({ to }) => to);
  let isCopied = false;
  try {
    await copyServerFiles(session, database, copies, { signal });
    isCopied = true;
    await restore();
  } catch (error) {
    // Clean up on another connection, since the session may be what failed. If the copying itself failed, nothing is
    // deleted here: a file that was in its way is not this run's.
    if (isCopied && !(await discardUnlessUsed(target.server, paths))) throw error;
    throw mayTryAnother(error) ? new SnapshotError(error) : error;
  }
  await forgetCopies(session, paths);
}

/** Makes a placeholder, puts a standby's files in place of its own, and leaves it restoring. */
export async function restoreStandbySnapshot(
  placeholder: Placeholder,
  { entry, copies }: SnapshotStart,
  { target, session, signal }: Run,
): Promise<void> {
  const { database, backupFile } = placeholder;
  const runAll = async (statements: string[]): Promise<void> => {
    for (const sql of statements) await session.run(sql, { long: true, signal });
  };
  const made = [...copies.map(({ to }) => to), backupFile];
  for (const path of made) {
    if ((await pathKind(session, path)) !== 'missing')
      throw new SnapshotError(new PowerbakError(`${path} exists already, and was kept.`, 'Run again.'));
  }
  // The undo file is left out of the note, as it may have the standby's own path, which a later clean-up must not
  // delete.
  const noted = [...placeholder.files.map(({ path }) => path), backupFile];
  await noteCopies(session, database, noted);
  let isSwapped = false;
  try {
    await runAll([...placeholderStatements(placeholder), ...copies.map(copyFileStatement)]);
    isSwapped = true;
    await runAll(resumeStatements(database, entry.lastLsn));
  } catch (error) {
    await removeAgain(placeholder, made, target).catch(() => Promise.reject(error));
    await forgetCopies(target.server, noted);
    throw mayTryAnother(error) ? new SnapshotError(error, isSwapped) : error;
  }
  await forgetCopies(session, noted);
  await deleteFile(session, target.info, backupFile);
}

/**
 * Drops the placeholder and deletes the files. Their names are unique to this run, so whichever database has them may
 * be dropped, in any state.
 */
async function removeAgain({ files }: Placeholder, made: string[], { server, info }: TargetServer): Promise<void> {
  const { databases } = await readCatalog(server, info);
  const own = databases.find((database) => files.some(({ path }) => path === primaryFileOf(database)));
  if (own) await server.run(dropStatement(own.name), { long: true });
  for (const path of made) await deleteFile(server, info, path);
}

function mayTryAnother(error: unknown): error is PowerbakError {
  return error instanceof PowerbakError && failureOf(error) !== 'cancelled' && failureOf(error) !== 'disconnected';
}
