import { stat } from 'node:fs/promises';
import type { Command } from 'commander';
import { messageOf } from '../../common/errors.js';
import { printable } from '../../common/printable.js';
import type { DesiredState } from '../../config/desired-state.js';
import { type InspectedStore, type Inspection, inspectionJson } from '../../report/inspection.js';
import { formatInspection } from '../../report/text/format-inspection.js';
import { inspectPaths } from '../../restore/inspect-paths.js';
import { print, printJson } from '../shared/output.js';
import { fileOption, jsonOption } from '../shared/shared-options.js';
import { expandWildcards } from '../shared/windows-words.js';

export function define(command: Command): void {
  command
    .argument('<path...>', 'backup files, folders to search at any depth, or stores of the YAML')
    .addOption(fileOption())
    .addOption(jsonOption())
    .action(async (given: string[], options: { file?: string; json?: boolean }) => {
      const inspection = await inspect([...new Set(expandWildcards(given))], options.file);
      if (options.json) printJson(inspectionJson(inspection));
      else print(formatInspection(inspection));
      if (inspection.files.some((file) => file.error)) process.exitCode = 1;
    });
}

/**
 * A name is read as a path if that exists, and otherwise as a store of the YAML. The YAML and the drivers are slow to
 * load, so they are loaded only for such a name or for `-f`.
 */
async function inspect(given: string[], file: string | undefined): Promise<Inspection> {
  const absent: string[] = [];
  for (const name of given) if (!/[/\\]/.test(name) && !(await stat(name).catch(() => undefined))) absent.push(name);
  if (absent.length === 0 && file === undefined) return inspectPaths(given);

  const { loadDesiredState } = await import('../../config/load-desired-state.js');
  const desired = await loadDesiredState(file).catch((error) => {
    if (file !== undefined) throw error;
    return `It was not taken for a store either: ${messageOf(error).split('\n', 1)[0]}`;
  });
  if (typeof desired === 'string') return withHint(await inspectPaths(given), absent, desired);
  const stores = absent.filter((name) => desired.stores.has(name));
  for (const name of given.filter((each) => desired.stores.has(each) && !stores.includes(each)))
    console.error(
      printable(
        `note: ${name} is both a path here and a store. The path is read; for the store, run this in another folder.`,
      ),
    );
  const paths = given.filter((name) => !stores.includes(name));
  const inspection = await inspectPaths(paths, await readStores(desired, stores));
  const unknown = absent.filter((name) => !stores.includes(name));
  return withHint(
    inspection,
    unknown,
    `Nor is it a store; the YAML has ${[...desired.stores.keys()].join(', ') || 'none'}.`,
  );
}

async function readStores(desired: DesiredState, names: string[]): Promise<InspectedStore[]> {
  if (names.length === 0) return [];
  return (await import('../../restore/inspect-stores.js')).inspectStores(desired, names);
}

function withHint(inspection: Inspection, names: string[], more: string): Inspection {
  for (const { path, error } of inspection.files) if (error && names.includes(path)) error.hint += ` ${more}`;
  return inspection;
}
