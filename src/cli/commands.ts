import { Command } from 'commander';

interface Entry {
  summary: string;
  load: () => Promise<(command: Command, defineAll: () => Promise<Command>) => void>;
}

/** A command's file is loaded only when the command is used, which keeps the start quick. */
const ENTRIES: Record<string, Entry> = {
  init: {
    summary: 'Write a commented starter file',
    load: async () => (await import('./set-up/init.js')).define,
  },
  validate: {
    summary: 'Check the YAML, with no connection',
    load: async () => (await import('./set-up/validate.js')).define,
  },
  doctor: {
    summary: 'Check logins, permissions, versions, stores and clocks',
    load: async () => (await import('./set-up/doctor.js')).define,
  },
  selftest: {
    summary: 'Try powerbak on two of your servers, with scratch databases',
    load: async () => (await import('./set-up/selftest.js')).define,
  },
  plan: {
    summary: 'Show what reconcile would do, and write nothing',
    load: async () => (await import('./run/plan.js')).define,
  },
  reconcile: {
    summary: 'Plan and apply what the YAML declares',
    load: async () => (await import('./run/reconcile.js')).define,
  },
  apply: {
    summary: 'Carry out a saved plan',
    load: async () => (await import('./run/apply.js')).define,
  },
  status: {
    summary: 'Show how well each database is protected',
    load: async () => (await import('./monitor/status.js')).define,
  },
  list: {
    summary: 'Show the backups that exist, with no need of their source',
    load: async () => (await import('./monitor/list.js')).define,
  },
  verify: {
    summary: 'Read stored files through, and check them',
    load: async () => (await import('./monitor/verify.js')).define,
  },
  backup: {
    summary: 'Take a backup now, by its policy',
    load: async () => (await import('./run/backup.js')).define,
  },
  restore: {
    summary: 'Restore to a moment, from a store or any folder',
    load: async () => (await import('./recover/restore.js')).define,
  },
  failover: {
    summary: 'Promote standbys whose source is gone or cannot start',
    load: async () => (await import('./recover/failover.js')).define,
  },
  copy: {
    summary: 'Copy databases once, without disturbing their chains',
    load: async () => (await import('./recover/copy.js')).define,
  },
  inspect: {
    summary: 'Read backup files or folders, with no server',
    load: async () => (await import('./monitor/inspect.js')).define,
  },
  convert: {
    summary: 'Write a .bak file from a PowerBak .dat archive',
    load: async () => (await import('./recover/convert.js')).define,
  },
  import: {
    summary: "Print YAML for another tool's set-up",
    load: async () => (await import('./set-up/import.js')).define,
  },
  schedule: {
    summary: 'Print or install a systemd unit or a Windows task',
    load: async () => (await import('./set-up/schedule.js')).define,
  },
  agent: {
    summary: "Serve this host's folders and snapshots to a controller",
    load: async () => (await import('./run/agent.js')).define,
  },
  sandbox: {
    summary: 'Run simulated SQL Servers',
    load: async () => (await import('./sandbox/sandbox.js')).define,
  },
  completion: {
    summary: 'Print a shell completion script',
    load: async () => (await import('./set-up/completion.js')).define,
  },
};

export const COMMANDS: ReadonlyMap<string, Entry> = new Map(Object.entries(ENTRIES));

/** Gives an empty command the arguments, options and action that belong to its name. */
export async function defineCommand(command: Command): Promise<void> {
  const define = await COMMANDS.get(command.name())?.load();
  define?.(command, defineAll);
}

/** A program with every command defined, from which `completion` reads the words to offer. */
async function defineAll(): Promise<Command> {
  const program = new Command();
  for (const name of COMMANDS.keys()) await defineCommand(program.command(name));
  return program;
}
