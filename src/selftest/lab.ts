import { setTimeout as sleep } from 'node:timers/promises';
import type { BackupType } from '../chain/backup-set.js';
import { anchorName, selftestStem } from '../common/selftest-names.js';
import { joinServerPath } from '../common/server-path.js';
import type { BackupHeader } from '../media/backup-file.js';
import { readHeader } from '../sqlserver/catalog/backups/read-header.js';
import { type CatalogDatabase, readCatalog } from '../sqlserver/catalog/read-catalog.js';
import { readServerInfo } from '../sqlserver/catalog/read-server-info.js';
import type { Row } from '../sqlserver/rows.js';
import type { RunResult, Session } from '../sqlserver/session.js';
import { SqlError } from '../sqlserver/sql-error.js';
import { type BackupCommand, backupStatement } from '../sqlserver/statements/backup-statement.js';
import { type BackupMedia, fromClause, mediaOptions, withClause } from '../sqlserver/statements/media-clauses.js';
import { quoteName, quoteText } from '../sqlserver/statements/quote.js';
import { CannotRun, describeError, PublicError } from './public-errors.js';
import { type Host, regionOf, type Site } from './site.js';

/** One scratch database on one server, whether or not it exists yet. It has a table `t`, of ids. */
export interface Scratch {
  host: Host;
  name: string;
  /** For T-SQL. */
  quoted: string;
  literal: string;
  run(sql: string): Promise<RunResult>;
  /** A session of its own, which ends with the experiment. */
  session(): Promise<Session>;
  /** In the FULL recovery model, with the row 1. */
  create(): Promise<void>;
  alter(clause: string): Promise<RunResult>;
  insert(id: number): Promise<RunResult>;
  rows(): Promise<number[]>;
  /** As powerbak reads it. */
  catalog(): Promise<CatalogDatabase>;
  /** Columns of `sys.databases AS d`, `sys.database_recovery_status AS r` and its primary file, `f`. */
  columns(list: string): Promise<Row>;
  /** The path of one of its own files. */
  file(extension: string): string;
  /** Backup files in the run's folder, as this server sees them. */
  media(...files: string[]): BackupMedia;
  backupSql(type: BackupType, files: string | string[], more?: Partial<BackupCommand>): string;
  backUp(type: BackupType, files: string | string[], more?: Partial<BackupCommand>): Promise<RunResult>;
  header(file: string): Promise<BackupHeader>;
  /** WITH NORECOVERY, unless other options are given. */
  restore(type: BackupType, file: string, options?: string): Promise<RunResult>;
  /** A RESTORE that only changes its state. */
  finish(options: string): Promise<RunResult>;
  /** The option that leaves it in standby. */
  standby: string;
  /** Another database beside it. */
  sibling(suffix: string): Scratch;
}

/** What one experiment works with. The database on the source has been created; that on the target has not. */
export interface Lab {
  site: Site;
  signal: AbortSignal;
  source: Scratch;
  target: Scratch;
  /** The path in the run's folder of one of this experiment's backup files. */
  path(file: string): string;
  /** Lets time pass on the servers, if their clock runs, and then gives the source's time. */
  wait(milliseconds: number): Promise<number>;
  close(): void;
}

/** With no `number`, its database is the run's anchor. */
export function openLab(site: Site, signal: AbortSignal, number?: number): Lab {
  const name = anchorName(site.run) + (number === undefined ? '' : `_${number}`);
  const path = (file: string): string => `${number ?? 0}-${file}`;
  const sessions: [Host, Session][] = [];

  function scratch(host: Host, name: string): Scratch {
    const { server, info } = host;
    const [quoted, literal, region] = [quoteName(name), quoteText(name), regionOf(site)];
    async function run(sql: string): Promise<RunResult> {
      signal.throwIfAborted();
      return server.run(sql, { long: true, signal });
    }
    // The role is part of the name, because two instances on one host may share a data folder.
    const file = (extension: string): string =>
      joinServerPath(
        extension.endsWith('ldf') ? info.logFolder : info.dataFolder,
        `${selftestStem(name)}.${host.role}.${extension}`,
      );
    const media = (...files: string[]): BackupMedia => ({
      devices: files.map((each) => joinServerPath(host.root, path(each))),
      region,
    });
    const backupSql: Scratch['backupSql'] = (type, files, more) =>
      backupStatement({ database: name, type, ...media(...[files].flat()), ...more });
    const [data, log] = [quoteText(file('mdf')), quoteText(file('ldf'))];
    return {
      ...{ host, name, quoted, literal, run, file, media, backupSql },
      standby: `STANDBY = ${quoteText(file('undo'))}`,
      async session() {
        const session = await server.acquire();
        sessions.push([host, session]);
        return { ...session, run: (sql, options) => session.run(sql, { long: true, signal, ...options }) };
      },
      async create() {
        await run(
          `CREATE DATABASE ${quoted} ON PRIMARY (NAME = N'data', FILENAME = ${data}) LOG ON (NAME = N'log', FILENAME = ${log});`,
        );
        // A new database takes the settings of model, so those that matter are set here.
        await run(`ALTER DATABASE ${quoted} SET RECOVERY FULL; ALTER DATABASE ${quoted} SET AUTO_CLOSE OFF;
CREATE TABLE ${quoted}.dbo.t (id int); INSERT INTO ${quoted}.dbo.t VALUES (1);`);
      },
      alter: (clause) => run(`ALTER DATABASE ${quoted} ${clause};`),
      insert: (id) => run(`INSERT INTO ${quoted}.dbo.t VALUES (${id});`),
      rows: async () => (await run(`SELECT id FROM ${quoted}.dbo.t ORDER BY id;`)).rows.map(({ id }) => Number(id)),
      async catalog() {
        const only = { earlier: [{ name, lastRestore: null }], lastRestoreId: 0 };
        const [database] = (await readCatalog(server, info, only)).databases;
        return database ?? missing('the database');
      },
      async columns(list) {
        const { rows } = await run(`SELECT ${list} FROM sys.databases AS d
JOIN sys.master_files AS f ON f.database_id = d.database_id AND f.file_id = 1
LEFT JOIN sys.database_recovery_status AS r ON r.database_id = d.database_id WHERE d.name = ${literal};`);
        return rows[0] ?? missing('the database');
      },
      backUp: (type, files, more) => run(backupSql(type, files, more)),
      async header(file) {
        const [set] = (await readHeader(server, info, joinServerPath(host.root, path(file)), region)).sets;
        return set ?? missing('the backup');
      },
      restore(type, file, options = 'NORECOVERY') {
        const moves = type === 'full' && `MOVE N'data' TO ${data}, MOVE N'log' TO ${log}`;
        const clause = withClause([...mediaOptions(media(file)), moves, options]);
        return run(`RESTORE ${type === 'log' ? 'LOG' : 'DATABASE'} ${quoted} ${fromClause(media(file))}${clause};`);
      },
      finish: (options) => run(`RESTORE DATABASE ${quoted} WITH ${options};`),
      sibling: (suffix) => scratch(host, `${name}_${suffix}`),
    };
  }

  return {
    ...{ site, signal, path },
    source: scratch(site.source, name),
    target: scratch(site.target, name),
    async wait(milliseconds) {
      if (site.hasRunningClock) await sleep(milliseconds, undefined, { signal });
      return (await readServerInfo(site.source.server)).now;
    },
    close() {
      for (const [{ server }, session] of sessions.splice(0)) {
        session.close();
        server.release(session);
      }
    },
  };
}

export function missing(what: string): never {
  throw new PublicError(`${what} is not listed`, '');
}

/** RESTORE HEADERONLY and its kin. */
export function inspect(on: Scratch, what: 'HEADERONLY' | 'FILELISTONLY', file: string): Promise<RunResult> {
  return on.run(`RESTORE ${what} ${fromClause(on.media(file))}${withClause(mediaOptions(on.media(file)))};`);
}

/** The error with which the server refuses something, if it does. */
export async function refusal(work: Promise<unknown>): Promise<SqlError | undefined> {
  try {
    await work;
    return undefined;
  } catch (error) {
    if (error instanceof SqlError && error.numbers.length > 0 && error.failure !== 'permission') return error;
    throw error;
  }
}

/** `no error`, or the first error's number. */
export async function outcome(work: Promise<unknown>): Promise<string> {
  const error = await refusal(work);
  return error ? `error ${error.numbers[0]}` : 'no error';
}

/**
 * Runs a step that only prepares an experiment. If the server refuses it, the experiment counts as not run, and `lack`
 * says why.
 */
export async function given<T>(lack: string, work: Promise<T>): Promise<T> {
  const error = await refusal(work);
  if (error) throw new CannotRun(`${lack}: ${describeError(error)}.`, { cause: error });
  return work;
}
