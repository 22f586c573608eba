import { setTimeout as sleep } from 'node:timers/promises';
import { mapLimit, unique } from '../common/collections.js';
import type { Problem } from '../common/problem.js';
import { anchorName, isFileOfRun, runInName, SELFTEST_FOLDER, selftestDatabases } from '../common/selftest-names.js';
import { isUrl, joinServerPath } from '../common/server-path.js';
import { named } from '../config/desired-state.js';
import { canCopyFiles } from '../sqlserver/files/copy-files.js';
import { deleteFile, listNames } from '../sqlserver/files/server-files.js';
import { dropNoteStatement } from '../sqlserver/notes.js';
import { text } from '../sqlserver/rows.js';
import { evictionKey } from '../sqlserver/single-user.js';
import { failureOf } from '../sqlserver/sql-error.js';
import { dropStatement, evictStatement } from '../sqlserver/statements/database-statements.js';
import { quoteName, quoteText } from '../sqlserver/statements/quote.js';
import { sqlStore } from '../stores/sql-store.js';
import { LockedFileError, type Store } from '../stores/store.js';
import { storeBelow } from '../stores/store-below.js';
import { describeError, SEE_IN_FULL } from './public-errors.js';
import { folderOfRun, type Host, type Site } from './site.js';

/** The runs that have an anchor on a server, with their databases there. */
export async function findRuns({ server }: Host): Promise<Map<string, string[]>> {
  const { rows } = await server.run(`SELECT d.name, f.physical_name FROM sys.databases AS d
JOIN sys.master_files AS f ON f.database_id = d.database_id AND f.file_id = 1 WHERE d.name LIKE ${startsWith('')};`);
  return selftestDatabases(rows.map((row) => ({ name: text(row.name), primaryFile: text(row.physical_name) })));
}

/**
 * A LIKE pattern for the run's names. It matches too much, since `_` is a wildcard, so callers check each name again.
 */
function startsWith(run: string): string {
  return quoteText(`${anchorName(run)}%`);
}

function holds(run: string): string {
  return quoteText(`%${anchorName(run)}%`);
}

/** Drops the run's databases, except its anchor. */
export async function dropScratchDatabases(host: Host, run: string): Promise<void> {
  for (const name of (await findRuns(host)).get(run) ?? []) if (name !== anchorName(run)) await drop(host, name);
}

async function drop({ server, info }: Host, name: string): Promise<void> {
  if (info.isSysadmin) await server.run(dropNoteStatement(evictionKey(name, 'multi')));
  for (let attempt = 0; ; attempt++) {
    try {
      const evict = attempt % 2 === 1 ? `${evictStatement(name, 0)}\n` : '';
      await server.run(`IF DB_ID(${quoteText(name)}) IS NOT NULL BEGIN\n${evict}${dropStatement(name)}\nEND;`, {
        long: true,
      });
      return;
    } catch (error) {
      // A session that was just closed, or a statement that was just cancelled, takes a moment to let go.
      if (attempt === 6 || ['disconnected', 'permission'].includes(failureOf(error) ?? '')) throw error;
      await sleep(50 * 2 ** attempt);
    }
  }
}

interface Leftovers {
  run: string;
  /** The servers that have the run's anchor. The caller holds the run's lock on each. */
  hosts: Host[];
  /** The YAML's name for the run's store. Undefined if the run never wrote there. */
  store: string | undefined;
}

export function notRemoved(site: Site, run: string, what: string, error: unknown): Problem {
  return {
    code: 'selftest-left',
    severity: run === site.run ? 'error' : 'warning',
    message: `${what} could not be removed: ${describeError(error)}.`,
    hint: `Run selftest again, which removes it first. ${SEE_IN_FULL}`,
  };
}

/** A warning about something that stays behind, and that a later run could not remove either. */
function staying(message: string, hint: string): Problem {
  return { code: 'selftest-left', severity: 'warning', message, hint };
}

/**
 * Removes what a run made. The anchor is dropped last, and only if the rest succeeded, so that the next run tries
 * again.
 */
export async function cleanUp(
  site: Site,
  { run, hosts, store }: Leftovers,
  onError: (error: unknown) => void,
): Promise<Problem[]> {
  const problems: Problem[] = [];
  async function attempt(what: string, work: () => Promise<Problem | undefined>): Promise<boolean> {
    try {
      const problem = await work();
      if (problem) problems.push(problem);
      return true;
    } catch (error) {
      onError(error);
      problems.push(notRemoved(site, run, what, error));
      return false;
    }
  }

  const [anchor, folder] = [anchorName(run), folderOfRun(run)];
  const cleared: Host[] = [];
  for (const host of hosts)
    if (await attempt(`What is named ${anchor}* on the ${host.role}`, () => clearServer(host, run))) cleared.push(host);
  if (store !== undefined && !(await attempt(`${folder} in the store`, () => clearStore(site, store, folder, hosts))))
    return problems;
  for (const host of cleared)
    await attempt(`The database ${anchor} on the ${host.role}`, () => drop(host, anchor).then(() => undefined));
  return problems;
}

async function clearServer(host: Host, run: string): Promise<Problem | undefined> {
  const { role, info } = host;
  await dropScratchDatabases(host, run);
  if (!info.isSysadmin) {
    return staying(
      `The history of ${anchorName(run)}* stays in msdb on the ${role}, as the login is not sysadmin.`,
      'powerbak ignores it. A sysadmin can remove it with sp_delete_database_backuphistory.',
    );
  }
  await dropServerObjects(host, run);
  await deleteHistory(host, run);
  if (await deleteLooseFiles(host, run)) return undefined;
  return staying(
    `Files named ${anchorName(run)}_* stay in the data folder of the ${role}.`,
    'SQL Server deletes such files only from version 2019 on. Delete them by hand.',
  );
}

async function clearStore(site: Site, store: string, folder: string, hosts: Host[]): Promise<Problem | undefined> {
  if (!site.connections.desired.stores.has(store))
    return staying(`An earlier run left ${folder} in a store that this YAML lacks.`, 'Delete that folder by hand.');
  if (await emptyFolder(site, store, folder, hosts)) return undefined;
  return staying(
    `The store has locked the files in ${folder}.`,
    'powerbak ignores them. Delete them once they are free.',
  );
}

/** Where each kind is listed, and the statement that removes one. */
const SERVER_OBJECTS: [view: string, drop: (name: string) => string][] = [
  ['msdb.dbo.sysjobs', (name) => `EXEC msdb.dbo.sp_delete_job @job_name = ${quoteText(name)};`],
  ['sys.sql_logins', (name) => `DROP LOGIN ${quoteName(name)};`],
  ['sys.certificates', (name) => `DROP CERTIFICATE ${quoteName(name)};`],
];

/** What a login, a job or a certificate of an experiment is called. */
export function objectName(database: string): string {
  return `${database}_made_by_selftest`;
}

async function dropServerObjects({ server }: Host, run: string): Promise<void> {
  const { resultSets } = await server.run(
    SERVER_OBJECTS.map(([view]) => `SELECT name FROM ${view} WHERE name LIKE ${startsWith(run)};`).join('\n'),
  );
  for (const [index, [, statement]] of SERVER_OBJECTS.entries()) {
    for (const name of (resultSets[index] ?? []).map((row) => text(row.name)))
      if (runInName(name) === run && name.endsWith(objectName(''))) await server.run(statement(name));
  }
  // A note's key is a hash, so notes about scratch backups are found by the path in their value.
  const { rows } = await server.run(`SELECT name FROM sys.extended_properties WHERE class = 0 AND name LIKE N'powerbak%'
  AND CAST(value AS nvarchar(4000)) LIKE ${holds(run)};`);
  for (const { name } of rows) await server.run(dropNoteStatement(text(name)));
}

/**
 * Deletes the msdb history of the run's databases. A database that still exists under such a name, other than the
 * anchor, is someone else's and keeps its history.
 */
async function deleteHistory({ server }: Host, run: string): Promise<void> {
  const { rows } = await server.run(`SELECT name FROM (
  SELECT database_name AS name FROM msdb.dbo.backupset WHERE database_name LIKE ${startsWith(run)}
  UNION SELECT database_name FROM msdb.dbo.logmarkhistory WHERE database_name LIKE ${startsWith(run)}) AS h
WHERE DB_ID(name) IS NULL OR name = ${quoteText(anchorName(run))};`);
  for (const name of rows.map((row) => text(row.name)).filter((name) => runInName(name) === run)) {
    const sql = `EXEC msdb.dbo.sp_delete_database_backuphistory @database_name = ${quoteText(name)};
DELETE FROM msdb.dbo.logmarkhistory WHERE database_name = ${quoteText(name)};`;
    await server.run(sql, { long: true });
  }
}

/**
 * Deletes the run's files that no database uses: those of detached and offline databases, copies and undo files. False
 * if there are some that cannot be deleted.
 */
async function deleteLooseFiles({ server, info }: Host, run: string): Promise<boolean> {
  const { rows } = await server.run(
    `SELECT physical_name FROM sys.master_files WHERE physical_name LIKE ${holds(run)};`,
  );
  const used = new Set(rows.map((row) => text(row.physical_name)));
  for (const folder of unique([info.dataFolder, info.logFolder])) {
    for (const { path, isFolder } of await listNames(server, folder, 1)) {
      const file = joinServerPath(folder, path);
      // The other server's anchor may be in this folder too.
      if (isFolder || !isFileOfRun(run, path) || path.startsWith(`${anchorName(run)}.`) || used.has(file)) continue;
      if (!canCopyFiles(info)) return false;
      await deleteFile(server, info, file);
    }
  }
  return true;
}

/** False if files are locked. */
async function emptyFolder({ connections }: Site, name: string, folder: string, hosts: Host[]): Promise<boolean> {
  const config = named(connections.desired.stores, name);
  const admins = hosts.flatMap(({ server, info }) => (info.isSysadmin ? server : []));
  const throughSql = sqlStore(config, admins);
  if (config.access.kind === 'sql') return empty(throughSql, folder);
  const isOnDisk = admins.length > 0 && ![config.path ?? '', ...config.paths.values()].some(isUrl);
  const store = await connections.store(name);
  if (!isOnDisk) return empty(store, folder);
  // powerbak's own access is tried first, so that SQL Server is never used to get round a store's lock.
  if (!(await empty(store, folder).catch(() => true))) return false;
  // SQL Server tries too, since the servers may have written where powerbak does not look or may not delete.
  await empty(throughSql, folder).catch(() => {});
  return empty(store, folder);
}

async function empty(store: Store, folder: string): Promise<boolean> {
  const own = storeBelow(store, folder);
  const { files, folders } = await own.list();
  const deleted = await mapLimit(files, 4, ({ path }) =>
    own.deleteFile(path).then(
      () => true,
      (error) => (error instanceof LockedFileError ? false : Promise.reject(error)),
    ),
  );
  for (const path of folders.toSorted((a, b) => b.length - a.length)) await own.deleteFolder(path);
  for (const path of [folder, SELFTEST_FOLDER]) await store.deleteFolder(path);
  return deleted.every(Boolean);
}
