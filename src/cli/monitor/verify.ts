import type { Command } from 'commander';
import { sumBy } from '../../common/collections.js';
import { printable } from '../../common/printable.js';
import { hasErrors } from '../../common/problem.js';
import { count, formatBytes } from '../../common/units.js';
import { loadDesiredState } from '../../config/load-desired-state.js';
import type { Backup } from '../../inventory/observed-state.js';
import { verifyStores } from '../../reconcile/verify.js';
import { styleFor } from '../../report/layout/style.js';
import { formatVerify } from '../../report/text/format-verify.js';
import { verifyJson } from '../../report/verify-report.js';
import { cacheFolder } from '../shared/cache-folder.js';
import { print, printJson } from '../shared/output.js';
import { addStoredBackupsOptions, type StoredBackupsFlags } from '../shared/shared-options.js';

export function define(command: Command): void {
  addStoredBackupsOptions(command).action(run);
}

async function run(databases: string[], flags: StoredBackupsFlags): Promise<void> {
  const desired = await loadDesiredState(flags.file);
  const report = await verifyStores(desired, {
    databases,
    stores: flags.store,
    cacheFolder: cacheFolder(),
    onStart: process.stderr.isTTY ? announce : undefined,
  });
  if (flags.json) printJson(verifyJson(report));
  else print(formatVerify(report, styleFor(process.stdout)));
  process.exitCode = hasErrors(report.problems) ? 1 : 0;
}

function announce(database: string, store: string, backups: Backup[]): void {
  const size = formatBytes(sumBy(backups, ({ bytes }) => bytes));
  process.stderr.write(`Reading ${count(backups.length, 'backup')} of ${printable(database)} in ${store} (${size})\n`);
}
