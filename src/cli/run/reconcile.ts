import { type Command, Option } from 'commander';
import { hasErrors } from '../../common/problem.js';
import { MINUTE, SECOND } from '../../common/units.js';
import { loadDesiredState, readConfigFiles } from '../../config/load-desired-state.js';
import { defaultConfigPath } from '../../config/read-config-files.js';
import type { Scope } from '../../inventory/scope.js';
import { type ReviewOptions, reviewPlan } from '../../reconcile/review/review-plan.js';
import { savePlan } from '../../reconcile/review/saved-plan.js';
import { styleFor } from '../../report/layout/style.js';
import { keepLog } from '../../report/log/keep-log.js';
import { openLog } from '../../report/log/progress.js';
import { formatMarkdown } from '../../report/markdown/format-markdown.js';
import { formatReview, reviewJson } from '../../report/review-report.js';
import { cacheFolder } from '../shared/cache-folder.js';
import { limitHeapGrowth } from '../shared/limit-heap-growth.js';
import { print, printJson } from '../shared/output.js';
import { runOnce } from '../shared/run-once.js';
import { positiveDuration, shardOption } from '../shared/run-options.js';
import { fileOption, jsonOption, logFileOption, onlyOption, repeated, sqlOption } from '../shared/shared-options.js';
import { stopSignals } from '../shared/stop-signal.js';

interface Flags extends Scope {
  file?: string;
  dryRun?: boolean;
  sql?: boolean;
  json?: boolean;
  logFile?: string;
  format?: 'text' | 'markdown';
  compare?: string;
  failOn?: 'any' | 'new';
  out?: string;
  replace?: string[];
  tailBackup?: boolean;
  newStore?: string[];
  seedOnly?: boolean;
  allowSwitchover?: boolean;
  allowPurge?: boolean;
  detailedExitcode?: boolean;
  watch?: boolean;
  interval?: number;
  rescan?: number;
  listen?: string | false;
}

/** Flags that `--watch` refuses: each allows something risky once, and in a loop would allow it for ever. */
const FOR_ONE_RUN = ['replace', 'newStore', 'seedOnly', 'allowSwitchover', 'allowPurge'] as const;

/** The flags and the action that `plan` shares. */
export function defineOneRun(command: Command): Command {
  const ofDryRun = (flags: string, description: string): Option =>
    new Option(flags, description).implies({ dryRun: true });
  return command
    .addOption(fileOption())
    .addOption(onlyOption())
    .addOption(shardOption())
    .addOption(jsonOption())
    .addOption(logFileOption())
    .optionsGroup('Review:')
    .option('--dry-run', 'show the plan, and write nothing')
    .addOption(sqlOption())
    .addOption(ofDryRun('--compare <ref>', 'dry run: show only what differs from a git ref, a file or a folder'))
    .addOption(
      new Option(
        '--fail-on <errors>',
        'with --compare: new exits 1 only for errors that the change brings (default: any)',
      ).choices(['any', 'new']),
    )
    .addOption(ofDryRun('--out <file>', 'dry run: save the plan for `powerbak apply`'))
    .addOption(
      new Option('--format <format>', 'of a dry run; markdown is a pull-request comment')
        .choices(['text', 'markdown'])
        .conflicts('json'),
    )
    .option('--detailed-exitcode', 'exit 2 when changes are pending')
    .optionsGroup('For one run:')
    .option(
      '--replace <server/database>',
      'allow this database to be overwritten with its standby; may be repeated',
      repeated,
    )
    .option('--no-tail-backup', 'with --replace: take no tail-log backup first, and lose what only its log holds')
    .option('--new-store <store>', 'say that a store which looks empty really is new; may be repeated', repeated)
    .option('--seed-only', 'only seed the standbys that need it, even those with seeding: never')
    .option('--allow-switchover', 'carry out a switchover that the YAML declares')
    .option('--allow-purge', 'let an unusual purge go ahead, and what a rebuilt server left behind expire')
    .action(run);
}

export function define(command: Command): void {
  defineOneRun(command)
    .optionsGroup('As a loop:')
    .addOption(
      new Option('--watch', 'keep running, and follow edits of the YAML').conflicts([
        'compare',
        'out',
        'sql',
        'dryRun',
        'format',
        'detailedExitcode',
      ]),
    )
    .option('--interval <time>', 'the longest wait between checks of the servers (default: 10s)', positiveDuration)
    .option(
      '--rescan <time>',
      'the longest wait between complete scans of the servers and stores (default: 5m)',
      positiveDuration,
    )
    .option('--listen <address>', '[HOST:]PORT for metrics, health and the status page (default: 127.0.0.1:9433)')
    .option('--no-listen', 'serve nothing');
}

async function run(flags: Flags, command: Command): Promise<void> {
  limitHeapGrowth();
  if (flags.logFile) keepLog(flags.logFile);
  if (flags.watch && FOR_ONE_RUN.some((flag) => flags[flag]))
    command.error(
      'error: --replace, --new-store, --seed-only, --allow-switchover and --allow-purge are for one run, not for --watch. Run reconcile once with the flag; the loop can stay up.',
    );
  if (!flags.watch && (flags.interval ?? flags.rescan ?? flags.listen) !== undefined)
    command.error('error: --interval, --rescan and --listen need --watch.');
  if (flags.tailBackup === false && !flags.replace) command.error('error: --no-tail-backup needs --replace.');
  if (flags.failOn && flags.compare === undefined) command.error('error: --fail-on needs --compare.');
  if (flags.format === 'markdown' && !flags.dryRun) command.error('error: --format markdown needs --dry-run.');
  const options = {
    ...flags,
    file: flags.file ?? defaultConfigPath(),
    newStores: flags.newStore,
    isReviewed: flags.out !== undefined,
    cacheFolder: cacheFolder(),
  };
  if (flags.dryRun) return review(options, flags);
  if (!flags.watch) return runOnce(await loadDesiredState(options.file), options, flags);
  const signals = stopSignals();
  const { watch } = await import('../../reconcile/watch/watch.js');
  const { parseListen } = await import('../../agent/read-agent-settings.js');
  const listen =
    typeof flags.listen === 'string' ? parseListen(flags.listen.replace(/^\d+$/, '127.0.0.1:$&')) : flags.listen;
  await watch({ interval: 10 * SECOND, rescan: 5 * MINUTE, ...options, listen, ...signals, log: await openLog() });
}

async function review(options: ReviewOptions, { out, json, format, sql, detailedExitcode }: Flags): Promise<void> {
  const { report, saved } = await reviewPlan(await readConfigFiles(options.file), options);
  if (out !== undefined) await savePlan(out, saved);
  if (json) printJson(reviewJson(report));
  else if (format === 'markdown') print(formatMarkdown(report, { sql }));
  else print(formatReview(report, { sql, style: styleFor(process.stdout) }));
  const isPending = report.actions.length + (report.comparison?.effects.length ?? 0) > 0;
  const counted = report.problems.filter(({ alreadyThere }) => options.failOn !== 'new' || !alreadyThere);
  process.exitCode = hasErrors(counted) ? 1 : detailedExitcode && isPending ? 2 : 0;
}
