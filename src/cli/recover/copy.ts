import { type Command, Option } from 'commander';
import { PowerbakError } from '../../common/errors.js';
import { loadDesiredState } from '../../config/load-desired-state.js';
import { copy } from '../../restore/copy.js';
import { addPlacementOptions, type PlacementOptions, placementOf, runAndReport } from '../shared/restore-options.js';

interface Options extends PlacementOptions {
  from: string;
  to?: string;
  out?: string;
  store?: string;
}

export function define(command: Command): void {
  command
    .argument('<database...>', 'names or * patterns')
    .requiredOption('--from <server>', 'the server to copy from')
    .option('--to <server>', 'the server to copy to')
    .addOption(
      new Option('--out <folder>', 'keep the backup files in this folder, as the servers see it').conflicts('store'),
    )
    .option('--store <name>', 'the store to go through (default: the first that both servers reach)');
  addPlacementOptions(command).action((databases: string[], options: Options) =>
    runAndReport(options, async (control) => {
      if (options.to === undefined && options.out === undefined && options.store === undefined) {
        throw new PowerbakError('The copy has nowhere to go.', 'Add --to SERVER, or --out FOLDER for files.');
      }
      const request = { ...options, ...placementOf(options, databases), databases };
      return copy(request, await loadDesiredState(options.file), control);
    }),
  );
}
