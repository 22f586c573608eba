import { resolve } from 'node:path';
import { buffer } from 'node:stream/consumers';
import type { Command } from 'commander';
import { PowerbakError } from '../../common/errors.js';
import { decodeText } from '../../config/decode-text.js';
import type { Server } from '../../config/desired-state.js';
import { CERTIFICATE_FILE, passwordFile, runningSandbox } from '../../sandbox/published-logins.js';
import { print } from '../shared/output.js';

interface Flags {
  dir?: string;
  server?: string;
  database?: string;
  input?: string;
}

export function defineSql(command: Command): void {
  command
    .description('Send T-SQL to a sandbox that is running, and show the rows.')
    .argument('[sql...]', 'the statements, in double quotes; without them, standard input is read')
    .option('--dir <folder>', "the sandbox's --dir (default: this folder)")
    .option('--server <name>', 'which of its servers (default: the first)')
    .option('--database <name>', 'the database to start in (default: master)')
    .option('--input <file>', 'a script to run, with GO between its batches')
    // Commander gives `--dir` to the parent, which has that option too.
    .action((words: string[]) => send(words, command.optsWithGlobals()));
}

async function send(words: string[], { dir = '.', server: name, database, input }: Flags): Promise<void> {
  const server = sandboxServer(dir, name);
  const script = await readScript(words, input);
  const { runScript } = await import('../../sqlserver/script/run-script.js');
  const { formatScriptOutput } = await import('../../report/text/format-script-output.js');
  let printed: string | undefined;
  const isSound = await runScript(server, { script, database }, (output) => {
    const text = formatScriptOutput(output, process.stdout.columns || 120);
    if (output.kind === 'error') console.error(text);
    else print(printed === 'rows' || (printed && output.kind === 'rows') ? `\n${text}` : text);
    printed = output.kind;
  });
  if (!isSound) process.exitCode = 1;
  else if (!printed) print('Done.');
}

/** No YAML is read, so a DELETE that was meant for the sandbox cannot reach a real server. */
function sandboxServer(dir: string, name: string | undefined): Server {
  const { logins } = runningSandbox(dir) ?? {};
  if (!logins) {
    throw new PowerbakError(
      `No sandbox is running in ${resolve(dir)}.`,
      'Start one in another terminal with `powerbak sandbox --dir sandbox --samples`. Then go to that folder, or name it with --dir.',
    );
  }
  const login = logins.find((each) => name === undefined || each.name === name);
  if (!login) {
    const names = logins.map((each) => each.name).join(', ');
    throw new PowerbakError(`The sandbox has no server named ${name}.`, `Use one of: ${names}.`);
  }
  const { user, port, tls } = login;
  return {
    ...{ name: login.name, host: '127.0.0.1', port, tls },
    login: { auth: 'sql', user, password: { file: resolve(dir, passwordFile(login.name)) } },
    ...(tls !== 'off' && { caFile: resolve(dir, CERTIFICATE_FILE), certificateName: 'localhost' }),
    concurrency: { data: 1, log: 1 },
  };
}

async function readScript(words: string[], input: string | undefined): Promise<string> {
  const hint = 'Give the T-SQL in double quotes, such as "SELECT name FROM sys.databases", or a file as --input.';
  // Unquoted, a shell may have turned `*` into file names, or kept back a WHERE clause.
  if (words.length > 1) throw new PowerbakError('The T-SQL came as several words, so nothing was run.', hint);
  const [typed] = words;
  if (typed !== undefined && input !== undefined) throw new PowerbakError('There is both T-SQL and --input.', hint);
  if (typed !== undefined && /^[^\s;]+\.sql$/i.test(typed)) {
    throw new PowerbakError(`${typed} looks like a file.`, `Write --input ${typed}.`);
  }
  const script = typed ?? (input === undefined && process.stdin.isTTY ? '' : await readText(input));
  if (script.trim() === '') throw new PowerbakError('There is no T-SQL to send.', hint);
  return script;
}

async function readText(file: string | undefined): Promise<string> {
  const { readLimited } = await import('../../config/read-config-files.js');
  const { text, guessed } = decodeText(await (file === undefined ? buffer(process.stdin) : readLimited(file)));
  if (guessed) throw new PowerbakError(`${file ?? 'The input'} is in a legacy code page.`, 'Save it as UTF-8.');
  return text;
}
