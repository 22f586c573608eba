// What `restore` and `copy` share: the flags that say what becomes of a database, and the way they report.
import { type Command, Option } from 'commander';
import { PowerbakError } from '../../common/errors.js';
import { printable } from '../../common/printable.js';
import { hasErrors } from '../../common/problem.js';
import { SECOND } from '../../common/units.js';
import { styleFor } from '../../report/layout/style.js';
import { type RestoreReport, restoreJson } from '../../report/restore-report.js';
import { formatProblems } from '../../report/text/format-problems.js';
import { formatRestore } from '../../report/text/format-restore.js';
import { formatRestoreScript } from '../../report/text/format-restore-script.js';
import { problemFrom } from '../../restore/refuse.js';
import { nameOnTarget } from '../../restore/restore-job.js';
import type { Placement, RunControl } from '../../restore/restore-request.js';
import { print, printJson } from './output.js';
import { fileOption, jsonOption } from './shared-options.js';
import { stopSignals } from './stop-signal.js';

export interface PlacementOptions extends Omit<Placement, 'replace'> {
  replace?: string[] | true;
  file?: string;
  dryRun?: boolean;
  sql?: boolean;
  json?: boolean;
}

export function addPlacementOptions(command: Command): Command {
  return command
    .option('--as <name>', "a new name, in which {database} stands for the source's")
    .addOption(
      new Option('--leave <state>', 'the state to leave it in')
        .choices(['recovered', 'standby', 'norecovery'])
        .default('recovered'),
    )
    .option('--keep-cdc', 'keep change data capture, which recovery elsewhere or under a new name drops')
    .option('--data-folder <path>', "where data files go (default: the server's own folder)")
    .option('--log-folder <path>', "where log files go (default: the data folder given, or the server's own)")
    .option('--replace [name...]', 'overwrite this database, after backing up the tail of its log')
    .option('--tail-folder <path>', 'where that tail-log backup goes, as the server sees it')
    .option('--no-tail-backup', 'overwrite without a tail-log backup, and lose what only the log holds')
    .option(
      '--no-verify',
      'overwrite without reading the backups through first: quicker, but a bad one costs the database',
    )
    .option('--dry-run', 'show the steps, and change nothing')
    .option('--sql', 'print the steps as a T-SQL script, and change nothing')
    .addOption(fileOption())
    .addOption(jsonOption());
}

/** A database is overwritten only if the command names it: in `--replace`, or else in `--as` or as the source. */
export function placementOf(options: PlacementOptions, databases: string[]): Placement & { dryRun: boolean } {
  const placement = { ...options, replace: [], dryRun: Boolean(options.dryRun || options.sql) };
  if (options.replace !== true) return { ...placement, replace: options.replace ?? [] };
  const isFixedName = options.as !== undefined && !options.as.includes('{database}');
  if (!isFixedName && (databases.length === 0 || databases.some((name) => name.includes('*')))) {
    throw new PowerbakError(
      '--replace does not say which databases may be overwritten.',
      'Name each, as in --replace Sales Orders',
    );
  }
  return { ...placement, replace: (isFixedName ? [''] : databases).map((name) => nameOnTarget(placement, name)) };
}

export async function runAndReport(
  options: PlacementOptions,
  run: (control: RunControl) => Promise<RestoreReport>,
): Promise<void> {
  const lastLine = new Map<string, number>();
  const onProgress = (database: string, doing: string, percent?: number): void => {
    if (percent !== undefined && performance.now() - (lastLine.get(database) ?? 0) < 5 * SECOND) return;
    lastLine.set(database, performance.now());
    console.error(printable(`${database}: ${doing}${percent === undefined ? '' : `, ${percent}%`}`));
  };
  const isDryRun = options.dryRun || options.sql;
  const report = await run(isDryRun ? {} : { signal: stopSignals().drain, onProgress }).catch(
    (error): RestoreReport => {
      if (!options.json) throw error;
      return { databases: [], problems: [problemFrom(error)] };
    },
  );
  if (options.json) printJson(restoreJson(report));
  else print(options.sql ? formatRestoreScript(report) : formatRestore(report, styleFor(process.stdout)));
  // A script is mostly sent to a file, where nobody would see its comments. On a terminal, once is enough.
  if (options.sql && !options.json && report.problems.length > 0 && !(process.stdout.isTTY && process.stderr.isTTY))
    console.error(formatProblems(report.problems, styleFor(process.stderr)).join('\n').trimEnd());
  if (hasErrors(report.problems)) process.exitCode = 1;
}
