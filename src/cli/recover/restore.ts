import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { type Command, Option } from 'commander';
import { PowerbakError } from '../../common/errors.js';
import type { DesiredState } from '../../config/desired-state.js';
import { parseTimeZone } from '../../config/values/parse-time.js';
import { isStoreName } from '../../restore/find/places.js';
import { parseLsn } from '../../restore/goals/parse-lsn.js';
import { parseMoment } from '../../restore/goals/parse-moment.js';
import { restore } from '../../restore/restore.js';
import type { Goal, RestoreRequest } from '../../restore/restore-request.js';
import { addPlacementOptions, type PlacementOptions, placementOf, runAndReport } from '../shared/restore-options.js';
import { repeated } from '../shared/shared-options.js';

interface Options extends PlacementOptions {
  continueFrom?: string;
  from?: string[];
  database?: string[];
  server?: string;
  to?: string;
  at?: string;
  lsn?: string;
  mark?: string;
  after?: string;
  stopBefore?: boolean;
  timeZone?: string;
  writtenBy?: string;
  databaseOf?: string;
  serverPath?: string[];
  staging?: string;
  skipUnreadable?: boolean;
  useStandbySnapshot?: boolean;
}

export function define(command: Command): void {
  command
    .argument('[database...]', 'names or * patterns (default: the only one found)')
    .option('--database <name>', 'the same as the argument; may be repeated', repeated)
    .option(
      '--from <path>',
      "a store's name, a folder or a file; may be repeated (default: the policy's stores)",
      repeated,
    )
    .option('--server <name>', 'the server to restore on, from the YAML')
    .addOption(new Option('--to <server>', 'the same as --server, as in copy and failover').conflicts('server'))
    .addOption(
      new Option('--at <time>', "the moment; with no offset, on the source's clock (default: the latest)").conflicts([
        'lsn',
        'mark',
      ]),
    )
    .addOption(new Option('--lsn <lsn>', 'stop at this log record').conflicts('mark'))
    .option('--mark <name>', 'stop at this marked transaction')
    .option('--after <time>', 'where to start looking for the mark')
    .option('--stop-before', 'leave out the record of --lsn or --mark itself')
    .option(
      '--time-zone <zone>',
      "the source's zone, by its IANA or Windows name (default: the offsets in the backups)",
    )
    .option('--written-by <server>', 'choose among databases of one name by the server in their headers')
    .option('--database-of <guid>', 'choose the database that this backup set was taken of')
    .option(
      '--server-path <[local=]path>',
      'how the server sees --from, or another local folder; may be repeated',
      repeated,
    )
    .option('--staging <folder>', 'where to put files that the server cannot read as they are')
    .option('--skip-unreadable', 'restore to the latest moment although a file or store cannot be read')
    .option('--use-standby-snapshot', "start from a standby's snapshot, which Microsoft does not support")
    .addOption(
      new Option('--continue-from <lsn>', 'with no server: plan for a database at this redo_start_lsn').conflicts([
        'server',
        'to',
      ]),
    )
    .option('--continue', 'go on with a database that is restoring or in standby');
  addPlacementOptions(command).action((names: string[], options: Options) =>
    runAndReport(options, async (control) => {
      const { from = [], database = [], server = options.to } = options;
      const databases = [...names, ...database];
      const request = {
        ...options,
        ...placementOf(options, databases),
        server,
        from,
        databases,
        continueFrom: options.continueFrom === undefined ? undefined : parseLsn(options.continueFrom),
        goal: goalOf(options),
        timeZone: options.timeZone && parseTimeZone(options.timeZone),
        serverPaths: (options.serverPath ?? []).map((text) => mappingOf(text, from)),
      };
      if (!request.dryRun && server === undefined) {
        throw new PowerbakError(
          'No server is named to restore on.',
          'Add --server NAME, or --dry-run to see the steps.',
        );
      }
      return restore(request, await stateFor(request, options.file), control);
    }),
  );
}

/** A script from a folder needs no YAML, and a mistyped folder must not be blamed on the lack of one. */
async function stateFor({ server, from }: RestoreRequest, file: string | undefined): Promise<DesiredState | undefined> {
  const isOptional = server === undefined && from.length > 0;
  if (isOptional && !(await Promise.all(from.map(isStoreName))).includes(true)) return undefined;
  const { loadDesiredState } = await import('../../config/load-desired-state.js');
  const { defaultConfigPath } = await import('../../config/read-config-files.js');
  return isOptional && file === undefined && !existsSync(defaultConfigPath()) ? undefined : loadDesiredState(file);
}

function goalOf({ at, lsn, mark, after, stopBefore = false }: Options): Goal {
  if (mark !== undefined)
    return { kind: 'mark', name: mark, stopBefore, after: after === undefined ? undefined : parseMoment(after) };
  if (after !== undefined) throw new PowerbakError('--after needs --mark.', 'To restore to a time, use --at.');
  if (lsn !== undefined) return { kind: 'lsn', lsn: parseLsn(lsn), stopBefore };
  if (stopBefore) throw new PowerbakError('--stop-before needs --lsn or --mark.', 'Or give --at an earlier time.');
  return at === undefined ? { kind: 'latest' } : { kind: 'time', moment: parseMoment(at) };
}

function mappingOf(text: string, from: string[]): [string, string] {
  const [, local, remote] = /^([^=]+)=(.+)$/.exec(text) ?? [];
  if (local && remote) return [resolve(local), remote];
  if (from.length === 1 && from[0]) return [resolve(from[0]), text];
  throw new PowerbakError(
    `--server-path ${text} does not say which folder it is.`,
    `Write --server-path LOCAL=${text}`,
  );
}
