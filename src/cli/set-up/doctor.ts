import type { Command } from 'commander';
import { hasErrors } from '../../common/problem.js';
import { loadDesiredState } from '../../config/load-desired-state.js';
import { doctor } from '../../doctor/doctor.js';
import { styleFor } from '../../report/layout/style.js';
import { formatChecks } from '../../report/text/format-checks.js';
import { print, printJson } from '../shared/output.js';
import { fileOption, jsonOption } from '../shared/shared-options.js';

export function define(command: Command): void {
  command
    .addOption(fileOption())
    .option('--dry-run', 'write no test backup, and so leave writing untested')
    .addOption(jsonOption())
    .action(async (options: { file?: string; dryRun?: boolean; json?: boolean }) => {
      const report = await doctor(await loadDesiredState(options.file), options);
      if (options.json) printJson(report);
      else print(formatChecks(report.checks, styleFor(process.stdout)));
      if (hasErrors(report.problems)) process.exitCode = 1;
    });
}
