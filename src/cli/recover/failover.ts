import type { Command } from 'commander';
import { hasErrors } from '../../common/problem.js';
import { formatInstant } from '../../common/units.js';
import { parseDesiredState, readConfigFiles } from '../../config/load-desired-state.js';
import type { Failovers } from '../../plan/roles/plan-failovers.js';
import { editPolicies } from '../../reconcile/roles/edit-policies.js';
import { type FailoverReport, failover } from '../../reconcile/roles/failover.js';
import { styleFor } from '../../report/layout/style.js';
import { openProgress } from '../../report/log/progress.js';
import { planJson, runJson } from '../../report/run-report.js';
import { formatLoss, formatNextSteps } from '../../report/text/format-failover.js';
import { formatPlan, formatRun } from '../../report/text/format-plan.js';
import { cacheFolder } from '../shared/cache-folder.js';
import { print, printJson } from '../shared/output.js';
import { fileOption, jsonOption, sqlOption } from '../shared/shared-options.js';
import { stopSignals } from '../shared/stop-signal.js';

interface Flags {
  file?: string;
  to: string;
  asIs?: boolean;
  acceptLoss?: boolean;
  tailBackup?: boolean;
  dryRun?: boolean;
  sql?: boolean;
  json?: boolean;
}

export function define(command: Command): void {
  command
    .argument('<database...>', "the source databases' names, or * patterns")
    .requiredOption('--to <server>', 'the server whose standbys take over')
    .addOption(fileOption())
    .option('--as-is', 'promote it where it stands, restoring no more logs')
    .option('--accept-loss', 'promote it although the stores hold later backups that it cannot take')
    .option('--no-tail-backup', "do not save the tail of a stopped source's log, and lose what only that holds")
    .option('--dry-run', 'show the steps and what would be lost, and change nothing')
    .addOption(sqlOption())
    .addOption(jsonOption())
    .action(run);
}

async function run(databases: string[], flags: Flags): Promise<void> {
  const files = await readConfigFiles(flags.file);
  const desired = parseDesiredState(files);
  const progress = await openProgress();
  const approve = ({ each }: Failovers): boolean => {
    const loss = formatLoss(each);
    if (loss) (flags.json ? console.error : print)(loss);
    return !flags.dryRun;
  };
  const options = {
    ...flags,
    ...stopSignals(),
    databases,
    approve,
    onEvent: progress.onEvent,
    cacheFolder: cacheFolder(),
  };
  const report = await failover(desired, options).finally(progress.close);
  const { each, run: ran, promoted, moves } = report;
  const plan = {
    actions: each.flatMap(({ actions }) => actions),
    problems: [...report.problems, ...each.flatMap(({ problems }) => problems)],
  };
  const edit = moves.length > 0 ? editPolicies(files, desired, moves) : undefined;
  if (flags.json)
    printJson({ ...(ran ? runJson(ran) : planJson(plan)), ...lossJson(report), yaml: edit?.yaml ?? null });
  else {
    const text = { sql: flags.sql, style: styleFor(process.stdout) };
    print(`\n${ran ? formatRun(ran, text) : formatPlan(plan, text)}`);
    if (edit) print(`\n${formatNextSteps(promoted, edit, !!ran)}`);
  }
  process.exitCode = hasErrors((ran ?? plan).problems) ? 1 : 0;
}

/** How far each standby gets. The top-level `keptUntil` is the earliest among the databases. */
function lossJson({ each, run: ran, promoted }: FailoverReport): object {
  const databases = each.map((one) => ({
    server: one.server,
    database: one.database,
    keptUntil: one.keptUntil === null ? null : formatInstant(one.keptUntil),
    savesTail: one.way === 'tail',
    promoted: promoted.includes(one) && (!!ran || one.way === 'done'),
  }));
  return { keptUntil: databases.flatMap(({ keptUntil }) => keptUntil ?? []).sort()[0] ?? null, databases };
}
