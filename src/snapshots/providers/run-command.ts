import { spawn } from 'node:child_process';
import { text } from 'node:stream/consumers';
import { codeOf, messageOf, PowerbakError } from '../../common/errors.js';
import { formatDuration, LONGEST_TIMER, MINUTE, SECOND } from '../../common/units.js';

interface RunOptions {
  /** The next step, should it fail. */
  hint: string;
  signal?: AbortSignal;
  timeout?: number;
  env?: Record<string, string>;
  onOutput?(): void;
}

export type Run = typeof runCommand;

/** A process that is stuck in the kernel outlives SIGKILL. After this it is left behind, so that powerbak can exit. */
const TIME_TO_DIE = 5 * SECOND;

/** Returns a program's output. No shell is involved, and no error repeats the arguments, which may be secret. */
export function runCommand([program = '', ...args]: string[], options: RunOptions): Promise<string> {
  const { hint, signal, timeout = 2 * MINUTE, env, onOutput } = options;
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const child = spawn(program, args, {
      env: { ...process.env, ...env },
      stdio: ['ignore', 'pipe', 'pipe'],
      windowsHide: true,
      // A process group of its own, so that what a script has started is stopped with it.
      detached: process.platform !== 'win32',
    });
    const output = Promise.all([child.stdout, child.stderr].map((stream) => text(stream).catch(() => undefined)));
    if (onOutput) for (const stream of [child.stdout, child.stderr]) stream.on('data', onOutput);
    let stopped: unknown;
    const stop = (reason: unknown): void => {
      stopped ??= reason;
      try {
        if (child.pid) process.kill(process.platform === 'win32' ? child.pid : -child.pid, 'SIGKILL');
      } catch {
        // It has just ended.
      }
      const leave = (): void => {
        clearTimeout(timer);
        for (const stream of [child.stdout, child.stderr]) stream.destroy();
        child.unref();
        reject(stopped);
      };
      setTimeout(leave, TIME_TO_DIE).unref();
    };
    const late = (): void => stop(new PowerbakError(`${program} did not end within ${formatDuration(timeout)}`, hint));
    const timer = setTimeout(late, Math.min(timeout, LONGEST_TIMER));
    const cancel = (): void => stop(signal?.reason);
    signal?.addEventListener('abort', cancel);

    child.once('error', (error) => {
      const reason = codeOf(error) === 'ENOENT' ? 'it is not installed, or not on the PATH' : messageOf(error);
      reject(new PowerbakError(`Cannot run ${program}: ${reason}`, hint));
    });
    child.once('close', async (code, killedBy) => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', cancel);
      const [stdout, stderr = ''] = await output;
      if (stopped) return reject(stopped);
      if (code === 0 && stdout !== undefined) return resolve(stdout);
      const said = stderr.trim().replace(/\s+/g, ' ').slice(-500);
      reject(new PowerbakError(`${program} failed (${killedBy ?? `exit code ${code}`})${said && `: ${said}`}`, hint));
    });
  });
}
