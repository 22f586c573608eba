import { resolve } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { messageOf } from '../../common/errors.js';
import { printable } from '../../common/printable.js';
import { appendToLog } from './log-file.js';

let isKept = false;

/** Whether output is being copied to a log file. If so, progress must go through `process.stderr` a line at a time. */
export function isLogKept(): boolean {
  return isKept;
}

/**
 * From now on, everything that this process prints goes to `file` too. Task Scheduler, for one, throws a program's
 * output away.
 */
export function keepLog(file: string): void {
  isKept = true;
  const path = resolve(file);
  const printOnly = process.stderr.write.bind(process.stderr);
  let isFailing = false;

  function append(text: string): void {
    try {
      appendToLog(path, stripVTControlCharacters(text));
      isFailing = false;
    } catch (error) {
      // A log that cannot be written must not stop the backups, so this only warns, once for each spell of failures.
      const warning = `warning: The log ${path} cannot be written, so the run goes on without it: ${messageOf(error)}`;
      const hint = 'hint: Let this account write to that folder, or name another file with --log-file.';
      if (!isFailing) printOnly(`${printable(warning)}\n${hint}\n`);
      isFailing = true;
    }
  }

  function mark(text: string): void {
    append(`${new Date().toISOString().slice(0, 19).replace('T', ' ')} UTC  ${text}\n`);
  }

  for (const stream of [process.stdout, process.stderr]) {
    const write = stream.write;
    stream.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
      append(Buffer.from(chunk).toString());
      return Reflect.apply(write, stream, [chunk, ...rest]);
    };
  }
  // If whoever reads standard error has gone, the run goes on.
  process.stderr.on('error', () => {});
  process.on('uncaughtExceptionMonitor', (error) => mark(`crashed: ${error?.stack ?? messageOf(error)}`));
  process.on('exit', (code) => mark(`ended with exit status ${code} (process ${process.pid})\n`));
  mark(`started: powerbak ${printable(process.argv.slice(2).join(' '))} (process ${process.pid})`);
}
