// Through a child's pipes, a large copy takes twice the CPU. An agent does little else, so it reads and writes the
// bytes of such files itself, on at most two of Node's four threads. If a hung mount blocks those two, every part goes
// through a child again.

import { type FileHandle, open } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { SECOND } from '../../common/units.js';

const THREADS = 2;

let isAllowed = false;
let inUse = 0;
/** Files that wait to be closed. Closing may hang too, so it counts against the two threads. */
const unclosed: FileHandle[] = [];

/** Only for a process whose exit code does not matter, since `endIfStuck` may have to kill it. */
export function allowShortCuts(): void {
  isAllowed = true;
}

/** Node cannot exit while one of its threads is stuck. Call this when all work has ended or been given up. */
export async function endIfStuck(): Promise<void> {
  if (inUse > 0) await sleep(SECOND);
  if (inUse > 0) process.kill(process.pid, 'SIGKILL');
}

export interface ShortCut {
  /** Gives undefined, and does nothing, if no thread is free. */
  take(move: (file: FileHandle) => Promise<number>): Promise<number | undefined>;
  close(): void;
}

/** This process's own handle on a file that a child also has open. It is opened on first use. */
export function shortCutTo(path: string, flags: 'r' | 'r+'): ShortCut {
  let opening: Promise<FileHandle | undefined> | undefined;
  return {
    async take(move) {
      if (!isAllowed || inUse >= THREADS) return undefined;
      return withThread(async () => {
        opening ??= open(path, flags).catch(() => undefined);
        const file = await opening;
        return file && move(file);
      });
    },
    close: () =>
      void opening?.then((file) => {
        if (file) unclosed.push(file);
        closeNext();
      }),
  };
}

async function withThread<T>(call: () => Promise<T>): Promise<T> {
  inUse++;
  try {
    return await call();
  } finally {
    inUse--;
    closeNext();
  }
}

function closeNext(): void {
  const file = inUse < THREADS && unclosed.pop();
  if (file) void withThread(() => file.close()).catch(() => {});
}
