import { type Command, Option } from 'commander';
import { PowerbakError } from '../../common/errors.js';
import { printable } from '../../common/printable.js';
import { writeNewFile } from '../../config/write-new-file.js';
import type { Imported } from '../../import/draft/write-yaml.js';
import {
  type ImportOptions,
  importLogShippingServer,
  importOlaFiles,
  importOlaServer,
  importPowerbakFile,
} from '../../import/run-import.js';
import { formatOlaSettings } from '../../report/text/format-ola-settings.js';
import { print, printJson } from '../shared/output.js';
import { fileOption, jsonOption, repeated } from '../shared/shared-options.js';
import { expandWildcards } from '../shared/windows-words.js';

type Options = ImportOptions & { out?: string; json?: boolean; show?: boolean };

export function define(command: Command): void {
  const source = (name: string, description: string): Command => {
    const out = new Option('--out <file>', 'write the YAML to a new file').conflicts('show');
    return command.command(name).description(description).addOption(out).addOption(jsonOption());
  };
  const encoding = (): Option => new Option('--encoding <name>', "the file's legacy code page, such as windows-1252");

  source('powerbak', 'Import a PowerBak BackupJobs file.')
    .argument('<file>', 'the jobs file')
    .addOption(encoding())
    .action(async (path: string, options: Options) => deliver(await importPowerbakFile(path, options), options));

  withConnection(source('ola', "Import the jobs that run Ola Hallengren's DatabaseBackup."))
    .argument('[file...]', "one server's scripted-out jobs or calls, or their folder; nothing is then connected to")
    .option('--show', "print each job's settings with the defaults filled in, and no YAML")
    .addOption(encoding())
    .action(async (paths: string[], options: Options) => {
      const { jobs, ...imported } = await (paths.length === 0
        ? importOlaServer(serverOf(options, 'Give a .sql file, or --server.'), options)
        : importOlaFiles(expandWildcards(paths), options));
      if (!options.show) await deliver(imported, options);
      else if (options.json) printJson({ jobs });
      else print(formatOlaSettings(jobs));
    });

  withConnection(source('log-shipping', "Import SQL Server's built-in log shipping.")).action(
    async (options: Options) => {
      await deliver(
        await importLogShippingServer(serverOf(options, 'Give the primary as --server.'), options),
        options,
      );
    },
  );
}

function withConnection(command: Command): Command {
  return command
    .option(
      '--server <server>',
      'the source: an address such as sql1,1433 with --user or --auth, or else a name in the YAML',
    )
    .option('--standby <server>', 'a server whose standbys to take over (repeatable)', repeated)
    .option('--user <name>', 'the login; DOMAIN\\user for a Windows account')
    .option('--password-env <variable>', 'the variable that holds the password (default: POWERBAK_PASSWORD)')
    .addOption(new Option('--password-file <file>', 'the file that holds the password').conflicts('passwordEnv'))
    .option('--auth <kind>', 'sql, windows, ntlm, entra-default or entra-managed-identity')
    .option('--tls <mode>', 'verify (default), strict, trust or off')
    .option('--ca-file <file>', "the authority that signed the server's certificate")
    .addOption(fileOption());
}

function serverOf({ server }: Options, hint: string): string {
  if (server === undefined) throw new PowerbakError('There is nothing to import from.', hint);
  return server;
}

async function deliver({ yaml, problems }: Imported, { out, json }: Options): Promise<void> {
  if (out !== undefined) await writeNewFile(out, yaml);
  if (json) return printJson({ yaml, problems });
  print(out === undefined ? yaml : printable(`Wrote ${out}. Review it, then run: powerbak doctor -f ${out}`));
  // On a terminal, the same warnings have just gone by at the top of the YAML.
  if (out === undefined && process.stdout.isTTY) return;
  for (const { message, hint } of problems) console.error(`warning: ${printable(message)}\n  ${printable(hint)}`);
}
