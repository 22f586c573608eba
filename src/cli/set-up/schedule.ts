import { userInfo } from 'node:os';
import { resolve, win32 } from 'node:path';
import { isSea } from 'node:sea';
import { fileURLToPath } from 'node:url';
import { Argument, type Command, Option } from 'commander';
import { isWindowsPath } from '../../common/server-path.js';
import { MINUTE } from '../../common/units.js';
import { loadDesiredState } from '../../config/load-desired-state.js';
import { defaultConfigPath } from '../../config/read-config-files.js';
import { parseTimeOfDay } from '../../config/values/parse-time.js';
import { installJob, writeJobFiles } from '../../schedule/install-job.js';
import type { Job } from '../../schedule/job.js';
import { jobFiles, type System } from '../../schedule/job-files.js';
import { print, printJson } from '../shared/output.js';
import { asArgument, positiveDuration } from '../shared/run-options.js';
import { fileOption, jsonOption } from '../shared/shared-options.js';

interface Flags extends Pick<Job, 'name' | 'every' | 'start' | 'runLevel' | 'envFile'> {
  file?: string;
  user?: string;
  watch?: boolean;
  logFile?: string;
  out?: string;
  install?: boolean;
  json?: boolean;
}

export function define(command: Command): void {
  const usual = process.platform === 'win32' ? 'windows' : 'systemd';
  command
    .addArgument(new Argument('[system]', 'what is to run it').choices(['systemd', 'windows']).default(usual))
    .addOption(fileOption())
    .option('--every <time>', 'how often to reconcile (default: 5m)', positiveDuration)
    .option('--start <hh:mm>', 'a local time of day to count the runs from', asArgument(parseTimeOfDay))
    .addOption(new Option('--watch', 'run the loop instead').conflicts(['every', 'start']))
    .option('--user <account>', 'the account to run as (default: yours)')
    .addOption(new Option('--run-level <level>', 'Windows: whether to run elevated').choices(['limited', 'highest']))
    .option('--env-file <path>', 'systemd: a file of NAME=value lines for the secrets')
    .option('--log-file <path>', 'where the job keeps its log (default on Windows: in %ProgramData%\\powerbak)')
    .option('--name <name>', 'of the unit or task', 'powerbak')
    .option('--out <folder>', 'write the files there instead of printing them')
    .addOption(new Option('--install', 'register it on this machine, and start it').conflicts('out'))
    .addOption(jsonOption())
    .action(run);
}

async function run(system: System, flags: Flags): Promise<void> {
  const file = resolve(flags.file ?? defaultConfigPath());
  await loadDesiredState(file);
  const logFile = logFileOf(system, flags);
  const options = [...(flags.watch ? ['--watch'] : []), ...(logFile ? ['--log-file', logFile] : [])];
  const job: Job = {
    ...flags,
    command: [...ownCommand(), 'reconcile', '-f', file, ...options],
    folder: process.cwd(),
    user: flags.user ?? process.env.SUDO_USER ?? userInfo().username,
    every: flags.watch ? undefined : (flags.every ?? 5 * MINUTE),
    envFile: flags.envFile && resolve(flags.envFile),
  };
  const files = jobFiles(system, job);
  const written = flags.out === undefined ? undefined : await writeJobFiles(files, flags.out);
  if (flags.install) await installJob(system, job);
  if (flags.json) printJson({ files, written, installed: !!flags.install, logFile });
  else if (flags.install)
    print(`Installed ${job.name}, to run as ${job.user}.${logFile ? ` Its log is ${logFile}` : ''}`);
  else print(written ? `Wrote ${written.join(' and ')}.` : files.map(({ text }) => text).join('\n'));
}

/** The words that start this powerbak: Node and the main script, or powerbak.exe alone. */
function ownCommand(): string[] {
  return isSea() ? [process.execPath] : [process.execPath, fileURLToPath(new URL('../main.js', import.meta.url))];
}

/**
 * Without `--log-file`, a systemd unit logs to the journal. A Windows task has none, so it gets a file below
 * ProgramData, where any account may make one.
 */
function logFileOf(system: System, { logFile, name }: Flags): string | undefined {
  if (logFile) return system === 'windows' && isWindowsPath(logFile) ? logFile : resolve(logFile);
  if (system === 'systemd') return undefined;
  return win32.join(process.env.ProgramData ?? 'C:\\ProgramData', 'powerbak', `${name}.log`);
}
