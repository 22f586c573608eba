import { baseName } from './server-path.js';

// Everything that a run of `selftest` makes has the run's id in its name. Its "anchor" is the database that it creates
// first on a server and drops last, and which shows that the others are selftest's.

const NAME = /^powerbak_selftest_([0-9a-f]{8})(?:_\w+)?$/;

/** `restore` leaves out every folder whose name starts with `powerbak-staging-`, in the first release too. */
export const SELFTEST_FOLDER = 'powerbak-staging-selftest';

export function anchorName(run: string): string {
  return `powerbak_selftest_${run}`;
}

/**
 * The run id in a database's name. It does not prove that selftest made the database, since anyone may choose such a
 * name.
 */
export function runInName(name: string): string | undefined {
  return NAME.exec(name)?.[1];
}

/** What the files of a database that selftest creates are called, up to their extension. */
export function selftestStem(database: string): string {
  return `${database}.powerbak-selftest`;
}

/**
 * Whether a database file was named by this run, or by a restore that it asked for. The names that SQL Server chooses
 * have no `.powerbak-` part.
 */
export function isFileOfRun(run: string, path: string): boolean {
  const [name = '', mark = ''] = baseName(path).split('.');
  return runInName(name) === run && mark.startsWith('powerbak-');
}

interface Listed {
  name: string;
  primaryFile: string | undefined;
}

/**
 * Which of a server's databases selftest made, by run. A database counts only if its name and its primary file are both
 * the run's, and the run's anchor is on the server.
 */
export function selftestDatabases(databases: readonly Listed[]): Map<string, string[]> {
  const runs = new Map<string, string[]>();
  for (const { name, primaryFile = '' } of databases) {
    const run = runInName(name);
    if (run && name === anchorName(run) && baseName(primaryFile).startsWith(`${selftestStem(name)}.`))
      runs.set(run, []);
  }
  for (const { name, primaryFile = '' } of runs.size > 0 ? databases : []) {
    const run = runInName(name);
    if (run && isFileOfRun(run, primaryFile)) runs.get(run)?.push(name);
  }
  return runs;
}
