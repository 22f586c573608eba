import { Socket } from 'node:net';
import { Worker } from 'node:worker_threads';
import { die, serveParent } from '../../common/child-process.js';
import { byteQueue } from './byte-queue.js';
import { JOBS, type Jobs, type Progress } from './jobs.js';
import { PART_BYTES, PIPES, packError, type Reply, type Request } from './messages.js';
import { openFiles } from './open-files.js';

// The child process: runs jobs for its parent, and ends with it.

const HEARTBEAT = 50;

const send = serveParent<Request, Reply>(answer);

// Buffers are reused. A new one for each chunk would make V8 collect the whole heap many times a second.
const spares: Buffer[] = [];
const scratch = Buffer.allocUnsafe(PART_BYTES);
const incoming = byteQueue(() => pipe.resume());
const onread = { buffer: scratch, callback: (length: number) => incoming.feed(scratch.subarray(0, length)) };
const pipe: Socket = new Socket({ fd: PIPES.there, readable: true, writable: false, ...{ onread } })
  .on('error', die)
  .resume();
const outgoing = new Socket({ fd: PIPES.back, readable: false, writable: true }).on('error', die);

async function withBytes(run: (buffer: Buffer) => unknown, { length, direction }: NonNullable<Request['bytes']>) {
  const whole = (length <= PART_BYTES && spares.pop()) || Buffer.allocUnsafe(Math.max(length, PART_BYTES));
  const buffer = whole.subarray(0, length);
  if (direction === 'there') await incoming.fill(buffer);
  const result = await run(buffer);
  if (direction === 'there') spares.push(whole);
  else outgoing.write(buffer.subarray(0, Number(result)), () => spares.push(whole));
  return result;
}

async function answer({ id, name, input, bytes }: Request): Promise<void> {
  let lastBeat = performance.now();
  const progress: Progress = (part) => {
    if (part === undefined && performance.now() - lastBeat < HEARTBEAT) return;
    lastBeat = performance.now();
    send({ id, part });
  };
  try {
    const job = JOBS[name as keyof Jobs] as (progress: Progress, ...input: unknown[]) => unknown;
    const result = await (bytes
      ? withBytes((buffer) => job(progress, ...input, buffer), bytes)
      : job(progress, ...input));
    send({ id, result, openFiles: openFiles.size });
  } catch (error) {
    send({ id, error: packError(error), openFiles: openFiles.size });
  }
}

/**
 * A worker thread kills this process when the parent is gone, since a main thread that is stuck in a blocking call
 * never sees `disconnect`. Windows ends children by itself.
 */
function watchParent(): void {
  const watch = `setInterval(() => {
    try { process.kill(${Number(process.argv[2])}, 0); } catch { process.kill(process.pid, 'SIGKILL'); }
  }, 500)`;
  new Worker(watch, { eval: true }).on('error', () => {});
}

if (process.platform !== 'win32') watchParent();
send({ ready: true });
