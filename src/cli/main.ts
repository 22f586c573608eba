#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command } from 'commander';
import { messageOf, PowerbakError } from '../common/errors.js';
import { printable } from '../common/printable.js';
import { COMMANDS, defineCommand } from './commands.js';
import { splitPasted, withHyphens } from './shared/pasted-words.js';
import { mendQuotes } from './shared/windows-words.js';

const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };

const program = new Command('powerbak')
  .description('Keeps SQL Server backups and standbys as your YAML declares them.')
  .version(version)
  .showHelpAfterError('Add --help for the options.');

// A reader such as `head` may leave early. That is no reason to stop in the middle of a run.
process.stdout.on('error', () => {});

// Node's warnings are about libraries, and nothing that a user can act on. --trace-warnings brings them back.
if (!`${process.execArgv} ${process.env.NODE_OPTIONS}`.includes('--trace-warnings'))
  process.removeAllListeners('warning');

const words = splitPasted(process.argv.slice(2), (word) => COMMANDS.has(word));
const wanted = words[0] === 'help' ? words[1] : words[0];
try {
  for (const [name, { summary }] of COMMANDS) {
    const command = program.command(name).summary(summary).description(`${summary}.`);
    if (name === wanted) await defineCommand(command);
  }
  await program.parseAsync(withHyphens(mendQuotes(words), program), { from: 'user' });
} catch (error) {
  const lines = (text: string): string => text.split('\n').map(printable).join('\n');
  console.error(`error: ${lines(messageOf(error))}`);
  if (error instanceof PowerbakError) console.error(`hint: ${lines(error.hint)}`);
  else if (error instanceof Error) console.error(error.stack);
  if (words.includes('--json')) (await import('./shared/print-failure.js')).printFailure(wanted, error);
  process.exitCode = 1;
}
