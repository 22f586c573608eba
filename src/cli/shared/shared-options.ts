import { type Command, Option } from 'commander';

export function fileOption(): Option {
  return new Option('-f, --file <path>', 'the YAML file or folder (default: ./powerbak.yaml or ./powerbak/)');
}

export function jsonOption(): Option {
  return new Option('--json', 'print the result as JSON');
}

export function logFileOption(): Option {
  return new Option('--log-file <path>', 'also append all output to this file, which is rotated at 10 MB');
}

/** Commander's parser for an option that may be given several times. */
export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function onlyOption(): Option {
  return new Option(
    '--only <database>',
    'only this DATABASE or SERVER/DATABASE; * matches anything; may be repeated',
  ).argParser(repeated);
}

export function sqlOption(): Option {
  return new Option('--sql', "dry run: show each step's statements").implies({ dryRun: true });
}

export interface StoredBackupsFlags {
  file?: string;
  store?: string[];
  json?: boolean;
}

/** The arguments and options with which `list` and `verify` choose among stored backups. */
export function addStoredBackupsOptions(command: Command): Command {
  return command
    .argument('[database...]', 'only this DATABASE or SERVER/DATABASE; * matches anything')
    .addOption(fileOption())
    .option('--store <name>', 'only this store; may be repeated', repeated)
    .addOption(jsonOption());
}
