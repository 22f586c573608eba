// A server copies a snapshot's files before it restores from them. Each copy is noted in master first, so that a copy
// left by a killed run can be recognised as powerbak's. Whoever writes or acts on these notes must hold the database's
// restore lock.

import { PowerbakError } from '../../common/errors.js';
import { baseName } from '../../common/server-path.js';
import type { ServerInfo } from '../catalog/read-server-info.js';
import { copyNotes, dropNoteStatement, NOTES_QUERY, noteKey, notesFrom, writeNoteStatement } from '../notes.js';
import { text } from '../rows.js';
import type { RunOptions } from '../session.js';
import type { SqlRunner } from '../sql-server.js';
import { quoteText } from '../statements/quote.js';
import { deleteFile, pathKind } from './server-files.js';

export interface FileCopy {
  from: string;
  to: string;
}

/** Needs SQL Server 2019 and sysadmin. */
export function canCopyFiles(info: Pick<ServerInfo, 'major' | 'isSysadmin'>): boolean {
  return info.major >= 15 && info.isSysadmin;
}

export function copyFileStatement({ from, to }: FileCopy): string {
  return `EXEC sys.xp_copy_file ${quoteText(from)}, ${quoteText(to)};`;
}

/**
 * Has the server copy files to new names for `database`. It overwrites nothing, and takes its copies away again if one
 * fails. Follow it with `forgetCopies` or `discardUnlessUsed`.
 */
export async function copyServerFiles(
  server: SqlRunner,
  database: string,
  copies: FileCopy[],
  options: RunOptions,
): Promise<void> {
  for (const { from, to } of copies) {
    if ((await pathKind(server, from)) !== 'file')
      throw new PowerbakError(`The server cannot see ${from}.`, "Let SQL Server's service account read the snapshot.");
    if ((await pathKind(server, to)) !== 'missing')
      throw new PowerbakError(`${to} exists already, and was kept.`, 'Run again: each run picks new file names.');
  }
  const paths = copies.map(({ to }) => to);
  await noteCopies(server, database, paths);
  try {
    for (const copy of copies) await server.run(copyFileStatement(copy), { ...options, long: true });
  } catch (error) {
    await discardCopies(server, paths).catch(() => {});
    throw error;
  }
}

/** Says that these files, which do not exist yet, are about to be made for `database`. */
export async function noteCopies(server: SqlRunner, database: string, paths: string[]): Promise<void> {
  const { rows } = await server.run('SELECT MAX(restore_history_id) AS id FROM msdb.dbo.restorehistory;');
  const afterRestore = Number(rows[0]?.id ?? 0);
  const notes = paths.map((copy) => writeNoteStatement(noteKey('copy', copy), { copy, database, afterRestore }));
  await server.run(notes.join('\n'));
}

/** Drops the notes, once the files belong to a database or are gone. If this fails, the next run drops them. */
export async function forgetCopies(server: SqlRunner, paths: string[]): Promise<void> {
  await dropNotes(server, paths).catch(() => {});
}

/**
 * Deletes the copies after a restore from them has failed. If a database may be using them, it keeps them and returns
 * false.
 */
export async function discardUnlessUsed(server: SqlRunner, paths: string[]): Promise<boolean> {
  if (await isAnyUsed(server, paths).catch(() => true)) return false;
  await discardCopies(server, paths).catch(() => {});
  return true;
}

/** Deletes what a run that was cut off had copied for `database`, unless that has become a database. */
export async function discardLeftCopies(server: SqlRunner, database: string): Promise<void> {
  const notes = copyNotes(notesFrom((await server.run(NOTES_QUERY)).rows)).filter(
    (note) => note.database.toLowerCase() === database.toLowerCase(),
  );
  const [first] = notes;
  if (!first) return;
  const paths = notes.map(({ copy }) => copy);
  // A database restored from the copies may have been detached since, so msdb is checked as well as the files in use.
  const { rows: restores } = await server.run(`SELECT r.restore_history_id FROM msdb.dbo.restorehistory r
JOIN msdb.dbo.backupset s ON s.backup_set_id = r.backup_set_id
WHERE s.is_snapshot = 1 AND r.restore_history_id > ${first.afterRestore} AND r.destination_database_name = ${quoteText(first.database)};`);
  if (restores.length > 0 || (await isAnyUsed(server, paths))) await dropNotes(server, paths);
  else await discardCopies(server, paths);
}

/**
 * Whether a database uses one of the files. Only the names, which are unique, are compared, since the server may spell
 * the folder another way.
 */
async function isAnyUsed(server: SqlRunner, paths: string[]): Promise<boolean> {
  const nameOf = (path: string): string => baseName(path).toLowerCase();
  const { rows } = await server.run('SELECT physical_name FROM sys.master_files;');
  const used = new Set(rows.map((row) => nameOf(text(row.physical_name))));
  return paths.some((path) => used.has(nameOf(path)));
}

async function discardCopies(server: SqlRunner, paths: string[]): Promise<void> {
  for (const path of paths) await deleteFile(server, { major: 15 }, path);
  await dropNotes(server, paths);
}

function dropNotes(server: SqlRunner, paths: string[]): Promise<unknown> {
  return server.run(paths.map((path) => dropNoteStatement(noteKey('copy', path))).join('\n'));
}
