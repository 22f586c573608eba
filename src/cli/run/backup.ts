import { type Command, Option } from 'commander';
import { hasErrors } from '../../common/problem.js';
import { loadDesiredState } from '../../config/load-desired-state.js';
import type { BackupRequest } from '../../plan/backups/plan-requested.js';
import { backUpNow, planBackupNow } from '../../reconcile/backup-now.js';
import { styleFor } from '../../report/layout/style.js';
import { openProgress } from '../../report/log/progress.js';
import { planJson, runJson } from '../../report/run-report.js';
import { formatBackupRun } from '../../report/text/format-backup-run.js';
import { formatPlan } from '../../report/text/format-plan.js';
import { print, printJson } from '../shared/output.js';
import { fileOption, jsonOption, sqlOption } from '../shared/shared-options.js';
import { stopSignals } from '../shared/stop-signal.js';

const TYPES = { full: 'full', differential: 'diff', log: 'log' } as const;

interface Flags {
  file?: string;
  type: keyof typeof TYPES;
  copyOnly?: boolean;
  dryRun?: boolean;
  sql?: boolean;
  json?: boolean;
}

export function define(command: Command): void {
  command
    .argument('<database...>', 'DATABASE or SERVER/DATABASE; * matches anything')
    .addOption(new Option('--type <type>', 'the kind of backup').choices(Object.keys(TYPES)).default('full'))
    .option('--copy-only', 'leave the differential base and the log chain as they are')
    .option('--dry-run', 'show the steps, and write nothing')
    .addOption(sqlOption())
    .addOption(fileOption())
    .addOption(jsonOption())
    .action(run);
}

async function run(databases: string[], flags: Flags, command: Command): Promise<void> {
  const { type, copyOnly, sql, json } = flags;
  if (copyOnly && type === 'differential')
    command.error('error: a differential backup cannot be copy-only. It disturbs no chain as it is.');
  const desired = await loadDesiredState(flags.file);
  const reason = `a ${copyOnly ? 'copy-only ' : ''}${type} backup was asked for`;
  const request: BackupRequest = { databases, type: TYPES[type], copyOnly, reason };
  const style = styleFor(process.stdout);
  if (flags.dryRun) {
    const plan = await planBackupNow(desired, request);
    if (json) printJson(planJson(plan));
    else print(formatPlan(plan, { sql, style }));
    process.exitCode = hasErrors(plan.problems) ? 1 : 0;
    return;
  }
  const { onEvent, close } = await openProgress();
  const report = await backUpNow(desired, request, { ...stopSignals(), onEvent }).finally(close);
  if (json) printJson(runJson(report));
  else print(formatBackupRun(report, style));
  process.exitCode = hasErrors(report.problems) ? 1 : 0;
}
