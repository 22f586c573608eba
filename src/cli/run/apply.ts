import { type Command, Option } from 'commander';
import { readConfigFiles } from '../../config/load-desired-state.js';
import { approvePlan } from '../../reconcile/review/approve-plan.js';
import { readSavedPlan } from '../../reconcile/review/saved-plan.js';
import { cacheFolder } from '../shared/cache-folder.js';
import { limitHeapGrowth } from '../shared/limit-heap-growth.js';
import { runOnce } from '../shared/run-once.js';
import { jsonOption } from '../shared/shared-options.js';

export function define(command: Command): void {
  command
    .argument('<plan>', 'a file that `reconcile --dry-run --out` wrote')
    .addOption(new Option('-f, --file <path>', 'the YAML file or folder (default: the one that the plan names)'))
    .addOption(jsonOption())
    .action(run);
}

async function run(path: string, flags: { file?: string; json?: boolean }): Promise<void> {
  limitHeapGrowth();
  const saved = await readSavedPlan(path);
  const file = flags.file ?? saved.file;
  const { desired, options } = await approvePlan(saved, await readConfigFiles(file), cacheFolder());
  await runOnce(desired, { ...options, file }, flags);
}
