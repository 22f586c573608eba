import type { Command } from 'commander';
import { messageOf, PowerbakError } from '../../common/errors.js';
import { printable } from '../../common/printable.js';
import { hasErrors } from '../../common/problem.js';
import type { DesiredState } from '../../config/desired-state.js';
import { ConfigError, loadDesiredState } from '../../config/load-desired-state.js';
import { styleFor } from '../../report/layout/style.js';
import { formatCheck, formatConclusion, formatDryRun, formatIntent } from '../../report/text/format-selftest.js';
import { selftest } from '../../selftest/selftest.js';
import { print, printJson } from '../shared/output.js';
import { fileOption, jsonOption, repeated } from '../shared/shared-options.js';
import { stopSignals } from '../shared/stop-signal.js';

interface Options {
  file?: string;
  server: string;
  to: string;
  store: string;
  experiment?: string[];
  dryRun?: boolean;
  showErrors?: boolean;
  json?: boolean;
}

export function define(command: Command): void {
  command
    .addOption(fileOption())
    .requiredOption('--server <name>', 'the server that plays the source, from the YAML')
    .requiredOption('--to <name>', "the server that plays the standby's")
    .requiredOption('--store <name>', 'a store that both servers can read and write')
    .option('--experiment <name>', 'run only this experiment; may be repeated', repeated)
    .option('--dry-run', 'say what would be done, and make nothing')
    .option('--show-errors', 'also print each error in full on standard error, with the names in it')
    .addOption(jsonOption())
    .action(run);
}

async function run(options: Options): Promise<void> {
  const { json, dryRun } = options;
  const style = styleFor(process.stdout);
  const showError = (error: unknown): void => {
    const hint = error instanceof PowerbakError ? ` ${error.hint}` : '';
    if (options.showErrors) console.error(`in full: ${printable(messageOf(error) + hint)}`);
  };
  const report = await selftest(await load(options.file, showError), {
    ...options,
    ...stopSignals(),
    onPlan(plan) {
      if (json) console.error(formatIntent(plan));
      else print(dryRun ? formatDryRun(plan, style) : `${formatIntent(plan)}\n\n`);
    },
    onCheck: json ? undefined : (check) => print(formatCheck(check, style)),
    onError: showError,
  });
  const hasFailed = hasErrors(report.problems);
  if (json) printJson(report);
  else if (!dryRun || hasFailed) print(`${report.checks.length > 0 ? '\n' : ''}${formatConclusion(report, style)}`);
  if (hasFailed) process.exitCode = 1;
}

/**
 * The report is meant to be shared, and errors in the YAML quote its names and paths. So they are shown only with
 * `--show-errors`.
 */
async function load(file: string | undefined, showError: (error: unknown) => void): Promise<DesiredState> {
  try {
    return await loadDesiredState(file);
  } catch (error) {
    if (!(error instanceof ConfigError || error instanceof PowerbakError)) throw error;
    showError(error);
    throw new PowerbakError('The YAML is missing or has errors.', 'Run powerbak validate, which shows them.');
  }
}
