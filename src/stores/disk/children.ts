import { type ChildProcess, fork } from 'node:child_process';
import type { Socket } from 'node:net';
import { fileURLToPath } from 'node:url';
import { CHILD_FAILED_HINT } from '../../common/child-process.js';
import { messageOf, PowerbakError } from '../../common/errors.js';
import { SilentError } from '../../common/hangs.js';
import { type SilenceWatch, watchSilence } from '../../common/silence.js';
import { MINUTE } from '../../common/units.js';
import { type ByteQueue, byteQueue } from './byte-queue.js';
import { type Direction, PIPES, type Reply, unpackError } from './messages.js';

// A call to a hung mount never returns. It would block this process or one of its four threads, and then its exit.
// So such calls are made in child processes, which can be killed.

/**
 * A group of calls that share one child process, and so all fail if one of them hangs. An idle child may serve any lane
 * next.
 */
export interface Lane {
  root: string;
  name: string;
  /** How long its child may be silent. */
  limit(): number;
  /** Whether a call keeps this process from exiting. */
  keepsAlive: boolean;
}

export interface CallOptions {
  onProgress?: (part: unknown) => void;
  bytes?: { buffer: Buffer; direction: Direction };
}

interface Pending extends CallOptions {
  resolve(result: unknown): void;
  reject(error: Error): void;
}

interface Child {
  process: ChildProcess;
  isReady: boolean;
  incoming: ByteQueue;
  openFiles: number;
  pending: Map<number, Pending>;
  lane?: Lane;
  watch?: SilenceWatch;
  idleTimer?: NodeJS.Timeout;
}

const IDLE_LIFE = MINUTE;
const START_LIMIT = MINUTE;
/**
 * On some file systems even a killed process stays stuck. Once this many are stuck in one folder, no more are started
 * for it.
 */
const MOST_STUCK = 3;
const HINT = 'Check that its disk or share is reachable, or mount it again.';

const living = new Set<Child>();
const busy = new Map<string, Child>();
const idle = new Set<Child>();
/** Killed and not yet gone, with the folder that each is stuck in. */
const stuck = new Map<Child, string>();
let lastId = 0;

process.on('exit', () => {
  for (const child of living) child.process.kill('SIGKILL');
});

const keyOf = ({ name, root }: Lane): string => `${name} ${root}`;
const silent = (lane: Lane): Error => new SilentError(`The folder ${lane.root} hangs`, lane.limit(), HINT);

export function callChild(lane: Lane, name: string, input: unknown[], options: CallOptions = {}) {
  return new Promise<unknown>((resolve, reject) => {
    const child = busy.get(keyOf(lane)) ?? lease(lane);
    const id = ++lastId;
    const { bytes } = options;
    // A failed write means that the child has died, which is reported by its exit.
    child.process.send?.(
      { id, name, input, bytes: bytes && { length: bytes.buffer.length, direction: bytes.direction } },
      () => {},
    );
    if (bytes?.direction === 'there') pipeOf(child.process, 'there')?.write(bytes.buffer);
    child.pending.set(id, { resolve, reject, ...options });
    child.watch ??= watchSilence((silence) => {
      if (silence < (child.isReady ? lane.limit() : START_LIMIT)) return;
      stuck.set(child, lane.root);
      end(child, silent(lane));
    }, lane);
  });
}

function lease(lane: Lane): Child {
  if ([...stuck.values()].filter((root) => root === lane.root).length >= MOST_STUCK) throw silent(lane);
  const child = [...idle].at(-1) ?? start();
  idle.delete(child);
  clearTimeout(child.idleTimer);
  child.lane = lane;
  busy.set(keyOf(lane), child);
  return child;
}

/** Undefined for a child that could not be started. */
function pipeOf({ stdio }: ChildProcess, direction: Direction): Socket | undefined {
  return stdio?.at(PIPES[direction]) as Socket | undefined;
}

function start(): Child {
  const options = { windowsHide: true, execArgv: [], env: { ...process.env, UV_THREADPOOL_SIZE: '16' } };
  const started = fork(fileURLToPath(new URL('child-main.js', import.meta.url)), [String(process.pid)], {
    ...options,
    serialization: 'advanced',
    // The child does not inherit this process's output. If it got stuck, it would hold that open, and whoever reads it
    // would wait for ever.
    stdio: ['ignore', 'ignore', 'ignore', 'ipc', 'overlapped', 'overlapped'],
  });
  const back = pipeOf(started, 'back');
  const incoming = byteQueue(() => back?.resume());
  back?.on('data', (chunk: Buffer) => incoming.feed(chunk) || back?.pause());
  for (const pipe of [pipeOf(started, 'there'), back]) pipe?.on('error', () => {}).unref();
  const child: Child = { process: started, isReady: false, incoming, openFiles: 0, pending: new Map() };
  const lost = (cause: string): void => {
    stuck.delete(child);

    end(child, new PowerbakError(`The process that reads ${child.lane?.root} failed: ${cause}`, CHILD_FAILED_HINT));
  };
  started.on('message', (reply: Reply) => receive(child, reply));
  started.on('error', (error) => lost(messageOf(error)));
  started.on('exit', (code, signal) => lost(signal ?? `exit code ${code}`));
  started.unref();
  started.channel?.unref();
  living.add(child);
  return child;
}

async function receive(child: Child, reply: Reply): Promise<void> {
  child.isReady = true;
  child.watch?.heard();
  if ('ready' in reply) return;
  const call = child.pending.get(reply.id);
  if (!call) return;
  if ('part' in reply) return void call.onProgress?.(reply.part);
  child.openFiles = reply.openFiles;
  if ('result' in reply && call.bytes?.direction === 'back')
    await child.incoming.fill(call.bytes.buffer.subarray(0, Number(reply.result)));
  if (!child.pending.delete(reply.id)) return;
  if ('error' in reply) call.reject(unpackError(reply.error));
  else call.resolve(reply.result);
  if (child.pending.size > 0) return;
  stopWatching(child);
  if (child.openFiles > 0) return;
  leaveLane(child);
  idle.add(child);
  child.idleTimer = setTimeout(() => end(child), IDLE_LIFE).unref();
}

function stopWatching(child: Child): void {
  child.watch?.stop();
  child.watch = undefined;
}

function leaveLane(child: Child): void {
  if (child.lane) busy.delete(keyOf(child.lane));
  child.lane = undefined;
}

function end(child: Child, error?: Error): void {
  if (!living.delete(child)) return;
  stopWatching(child);
  leaveLane(child);
  idle.delete(child);
  child.process.kill('SIGKILL');
  // Unsent bytes would keep this process alive.
  for (const direction of ['there', 'back'] as const) pipeOf(child.process, direction)?.destroy();
  if (child.process.connected) child.process.disconnect();
  if (error) for (const call of child.pending.values()) call.reject(error);
  child.pending.clear();
}
