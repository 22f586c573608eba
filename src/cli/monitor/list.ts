import type { Command } from 'commander';
import { hasErrors } from '../../common/problem.js';
import { loadDesiredState } from '../../config/load-desired-state.js';
import { readList } from '../../reconcile/read-list.js';
import { styleFor } from '../../report/layout/style.js';
import { listJson } from '../../report/list-json.js';
import { formatList } from '../../report/text/format-list.js';
import { cacheFolder } from '../shared/cache-folder.js';
import { print, printJson } from '../shared/output.js';
import { addStoredBackupsOptions, type StoredBackupsFlags } from '../shared/shared-options.js';

export function define(command: Command): void {
  addStoredBackupsOptions(command).action(run);
}

async function run(databases: string[], flags: StoredBackupsFlags): Promise<void> {
  const desired = await loadDesiredState(flags.file);
  const list = await readList(desired, { databases, stores: flags.store, cacheFolder: cacheFolder() });
  if (flags.json) printJson(listJson(list));
  else print(formatList(list, styleFor(process.stdout)));
  process.exitCode = hasErrors(list.problems) ? 1 : 0;
}
