import { type Command, Option } from 'commander';
import { loadDesiredState } from '../../config/load-desired-state.js';
import type { Scope } from '../../inventory/scope.js';
import { readExplanations, readStatus } from '../../reconcile/read-status.js';
import { styleFor } from '../../report/layout/style.js';
import { replaceFile } from '../../report/replace-file.js';
import { explanationsJson, statusJson } from '../../report/status-json.js';
import { formatExplanations, formatStatus } from '../../report/text/format-status.js';
import { cacheFolder } from '../shared/cache-folder.js';
import { limitHeapGrowth } from '../shared/limit-heap-growth.js';
import { print, printJson } from '../shared/output.js';
import { shardOption } from '../shared/run-options.js';
import { fileOption, jsonOption, onlyOption } from '../shared/shared-options.js';

interface Flags extends Scope {
  file?: string;
  html?: string;
  metrics?: string;
  explain?: string;
  json?: boolean;
}

export function define(command: Command): void {
  command
    .argument('[database...]', 'the same as --only')
    .addOption(fileOption())
    .addOption(onlyOption())
    .addOption(shardOption())
    .addOption(
      new Option('--explain <database>', 'show why each of its backups is kept').conflicts(['html', 'metrics']),
    )
    .option('--html <file>', 'also write a page with a timeline for each database')
    .option('--metrics <file>', 'also write Prometheus metrics, for a collector of text files')
    .addOption(jsonOption())
    .action(run);
}

async function run(databases: string[], flags: Flags, command: Command): Promise<void> {
  if (flags.explain !== undefined && databases.length > 0)
    command.error('error: --explain takes one name or pattern, and no other beside it');
  limitHeapGrowth();
  const desired = await loadDesiredState(flags.file);
  const only = databases.length > 0 ? [...databases, ...(flags.only ?? [])] : flags.only;
  const options = { only, shard: flags.shard, cacheFolder: cacheFolder() };
  if (flags.explain !== undefined) {
    const explanations = await readExplanations(desired, flags.explain, options);
    if (flags.json) printJson(explanationsJson(explanations));
    else print(formatExplanations(explanations));
    if (explanations.some(({ isLost }) => isLost)) process.exitCode = 1;
    return;
  }
  const status = await readStatus(desired, options);
  if (flags.html !== undefined) {
    const { formatPage } = await import('../../report/html/format-page.js');
    await replaceFile(flags.html, formatPage(status));
  }
  if (flags.metrics !== undefined) {
    const { formatMetrics } = await import('../../report/metrics/metrics.js');
    await replaceFile(flags.metrics, await formatMetrics(status));
  }
  if (flags.json) printJson(statusJson(status));
  else
    print(
      formatStatus(status, styleFor(process.stdout), (process.stdout.isTTY && process.stdout.columns) || undefined),
    );
  process.exitCode = status.verdict === 'met' ? 0 : 1;
}
