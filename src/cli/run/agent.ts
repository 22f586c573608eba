import { once } from 'node:events';
import { hostname } from 'node:os';
import type { Command } from 'commander';
import type { AgentCredentials } from '../../agent/init-agent.js';
import { keepLog } from '../../report/log/keep-log.js';
import { openLog } from '../../report/log/progress.js';
import { print, printJson } from '../shared/output.js';
import { jsonOption, logFileOption, repeated } from '../shared/shared-options.js';
import { stopSignals } from '../shared/stop-signal.js';

export function define(command: Command): void {
  command
    .option('-f, --file <path>', "the agent's settings", 'powerbak-agent.yaml')
    .addOption(jsonOption())
    .addOption(logFileOption())
    .action(serve);
  command
    .command('init')
    .description('Write a token, a certificate and a settings file.')
    .option('--folder <name=path>', 'a folder to serve; may be repeated', repeated)
    .option(
      '--host <name>',
      "a name or address by which others reach it; may be repeated (default: this host's)",
      repeated,
    )
    .option('--listen <address:port>', 'where it listens (default: 0.0.0.0:7433, or loopback for a loopback host)')
    .option('--out <folder>', 'where to write the files', '.')
    .addOption(jsonOption())
    .action(init);
}

async function serve({ file, json, logFile }: { file: string; json?: boolean; logFile?: string }): Promise<void> {
  if (logFile) keepLog(logFile);
  // Node allocates a buffer for each 16 KB received. V8 takes these for a growing heap, and would mark all of it some
  // fifty times a gigabyte. An agent's heap is small enough to collect in one pause, when it is really full.
  (await import('node:v8')).setFlagsFromString('--no-incremental-marking');
  const { readAgentSettings } = await import('../../agent/read-agent-settings.js');
  const { startAgent } = await import('../../agent/start-agent.js');
  const { pino } = await import('pino');
  const { allowShortCuts, endIfStuck } = await import('../../stores/disk/short-cut.js');
  allowShortCuts();
  const settings = await readAgentSettings(file);
  const { drain } = stopSignals();
  const log = logFile ? await openLog() : pino({ base: null }, pino.destination(2));
  const { url, fingerprint, close } = await startAgent(settings, log);
  const folders = [...settings.folders.keys()];
  const volumes = settings.volumes.map(({ volume }) => volume);
  const served = [...folders, ...volumes.map((volume) => `snapshots of ${volume}`)].join(', ') || 'no folder';
  if (json) printJson({ url, fingerprint, folders, volumes });
  else print(`Serving ${served} at ${url}${fingerprint ? `\nFingerprint: ${fingerprint}` : ''}`);
  if (!drain.aborted) await once(drain, 'abort');
  await close();
  await endIfStuck();
}

async function init(_own: unknown, command: Command): Promise<void> {
  // Commander gives `--json` to the parent, which has that option too.
  const { out, listen, json, host: hosts = [hostname()], folder: folders = [] } = command.optsWithGlobals();
  const { initAgent } = await import('../../agent/init-agent.js');
  const made = await initAgent({ out, listen, hosts, folders });
  if (json) printJson(made);
  else print(nextSteps(made));
}

function nextSteps({ url, fingerprint, folders, settingsFile, tokenFile }: AgentCredentials): string {
  const stores = folders.map((name) => `  ${name}: { agent: site, folder: ${name} }`);
  return [
    `Wrote ${settingsFile}, with a token, a certificate and a key beside it.`,
    `Start the agent with: powerbak agent -f ${settingsFile}`,
    '',
    `Then copy ${tokenFile} to the controller, keep it out of git, and declare there:`,
    '',
    'agents:',
    '  site:',
    `    url: ${url}`,
    '    token: { file: agent.token }',
    `    fingerprint: ${fingerprint}`,
    ...(stores.length > 0 ? ['stores:', ...stores] : []),
  ].join('\n');
}
