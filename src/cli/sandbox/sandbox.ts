import { once } from 'node:events';
import { resolve } from 'node:path';
import { type Command, InvalidArgumentError } from 'commander';
import { codeOf, messageOf, PowerbakError } from '../../common/errors.js';
import { printable } from '../../common/printable.js';
import { parseSettings } from '../../sandbox/parse-settings.js';
import { publishLogins } from '../../sandbox/published-logins.js';
import type { Sandbox, SandboxOptions } from '../../sandbox/start-sandbox.js';
import { print } from '../shared/output.js';
import { repeated } from '../shared/shared-options.js';
import { stopSignals } from '../shared/stop-signal.js';
import { defineSql } from './sandbox-sql.js';

interface Flags {
  dir?: string;
  samples?: boolean;
  servers: string;
  set?: string[];
  trace?: string;
  start?: number;
  frozenClock?: boolean;
  timeZone?: string;
}

export function define(command: Command): void {
  command
    .option('--dir <folder>', "where the servers' data and log files go (required)")
    .option('--samples', 'start with sample databases, and write a powerbak.yaml for them in that folder')
    .option('--servers <names>', 'the servers to run, separated by commas', 'prod,dr')
    .option('--set <server.option=value>', 'such as dr.version=2019 or prod.tls=on; may be repeated', repeated)
    .option('--trace <file>', 'append a line of JSON for each batch')
    .option('--start <time>', 'start the clock at this time, such as 2026-10-25T00:00:00Z', instant)
    .option('--frozen-clock', 'move the clock only by EXEC sandbox_advance_clock')
    .option('--time-zone <zone>', "the servers' time zone, such as Europe/Berlin (default: UTC)")
    .action(serve);
  defineSql(command.command('sql'));
}

async function serve({ dir, servers: names, set = [], samples, ...flags }: Flags): Promise<void> {
  // `--dir` is checked here, because commander would demand a required option of `sandbox sql` too.
  if (dir === undefined) {
    throw new PowerbakError('The sandbox needs a folder.', 'To try it, run: powerbak sandbox --dir sandbox --samples');
  }
  const options = { dir, ...flags, ...parseSettings(names, set, flags.timeZone) };
  const stopped = once(stopSignals().drain, 'abort');
  const sandbox = await (samples ? startSamples(options) : startEmpty(options)).catch((error: unknown) => {
    if (!codeOf(error)) throw error;
    throw new PowerbakError(
      `The sandbox cannot start: ${messageOf(error)}`,
      'Check --dir, --trace and any port that you set.',
    );
  });
  await stopped;
  await sandbox.close();
}

async function startEmpty(options: SandboxOptions<string>): Promise<Sandbox> {
  const { startSandbox } = await import('../../sandbox/start-sandbox.js');
  const sandbox = await startSandbox(options);
  try {
    publishLogins(options.dir, sandbox.servers, options.servers);
  } catch (error) {
    await sandbox.close();
    throw error;
  }
  print(JSON.stringify({ servers: sandbox.servers }));
  return sandbox;
}

async function startSamples(options: SandboxOptions<string>): Promise<Sandbox> {
  const { startWithSamples } = await import('../../sandbox/samples/start-with-samples.js');
  const { sandbox, source, databases, yamlFile, isKept, earlierStore } = await startWithSamples(options);
  const folder = resolve(options.dir);
  const lines = [
    `Running: ${Object.keys(sandbox.servers).join(', ')}. The databases on ${source}: ${databases.join(', ')}.`,
    isKept ? `Kept ${yamlFile}, which you have changed. Delete it to get a new one.` : `Wrote ${yamlFile}.`,
    ...(earlierStore ? [`The backups of the last run were moved to ${earlierStore}.`] : []),
    '',
    'In a second terminal:',
    '',
    `  cd ${/^[\w/\\:.-]+$/.test(folder) ? folder : `"${folder}"`}`,
    '  powerbak reconcile',
    '  powerbak status',
    '  powerbak sandbox sql "SELECT * FROM sales.dbo.orders"',
    '',
    'Ctrl-C here stops the servers, and their databases go with them.',
  ];
  print(lines.map(printable).join('\n'));
  return sandbox;
}

function instant(text: string): number {
  const time = /^\d{4}-\d\d-\d\d(T.*(Z|[+-]\d\d:\d\d))?$/.test(text) ? Date.parse(text) : Number.NaN;
  if (Number.isNaN(time)) throw new InvalidArgumentError('Give a time with an offset, such as 2026-10-25T00:00:00Z.');
  return time;
}
