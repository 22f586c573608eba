import { type ChildProcess, fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { CHILD_FAILED_HINT } from '../../common/child-process.js';
import { messageOf, PowerbakError } from '../../common/errors.js';
import { MINUTE } from '../../common/units.js';
import type { Leg, Reply, Request, Target } from './exchange.js';

// A call that waits for a KDC cannot be cancelled. In this process it would take one of Node's four threads, and block
// the exit. So tokens are made in a child process, which has a thread for each login and can be killed.

/** An exchange that runs in a child. */
export interface RemoteExchange {
  step(token?: Buffer): Promise<Leg & { spn: string }>;
  close(): void;
}

interface Child {
  process: ChildProcess;
  /** The open exchanges, each with what takes its reply if one is awaited. */
  exchanges: Map<number, ((reply: Reply) => void) | undefined>;
  /** Why it ended. */
  failure?: string;
}

const MOST_EXCHANGES = 64;
/**
 * How long a child takes new logins. Tickets from a keytab end with the child, so a changed key or krb5.conf is noticed
 * within this time.
 */
const LIFE = 10 * MINUTE;

const living = new Set<Child>();
/** The child that takes new exchanges. Any other is killed when its last exchange closes. */
let current: Child | undefined;
let lastId = 0;

process.on('exit', () => {
  for (const child of living) child.process.kill('SIGKILL');
});

export function startExchange(target: Target): RemoteExchange {
  if (!current || current.exchanges.size >= MOST_EXCHANGES) current = start();
  const child = current;
  const id = ++lastId;
  // A failed write means that the child has died, which is reported by its exit.
  const send = (request: Request): void => void child.process.send?.(request, () => {});
  child.exchanges.set(id, undefined);
  return {
    async step(token) {
      const reply = await new Promise<Reply>((resolve) => {
        if (child.failure) return resolve(lost(child, id));
        child.exchanges.set(id, resolve);
        send(token ? { id, token } : { id, start: target });
      });
      if ('leg' in reply) return { ...reply.leg, spn: reply.spn };
      throw new PowerbakError(reply.message, reply.hint);
    },
    close() {
      const isStuck = child.exchanges.get(id) !== undefined;
      child.exchanges.delete(id);
      send({ id, close: true });
      if (isStuck || child !== current) retire(child);
    },
  };
}

function start(): Child {
  const started = fork(fileURLToPath(new URL('child-main.js', import.meta.url)), [], {
    ...{ windowsHide: true, execArgv: [] },
    // Node lets look-ups in DNS have only half of the threads.
    env: { ...process.env, UV_THREADPOOL_SIZE: String(2 * MOST_EXCHANGES) },
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  const child: Child = { process: started, exchanges: new Map() };
  const receive = (reply: Reply): void => {
    const take = child.exchanges.get(reply.id);
    if (take) child.exchanges.set(reply.id, undefined);
    take?.(reply);
  };
  const ended = (failure: string): void => {
    child.failure = failure;
    for (const id of child.exchanges.keys()) receive(lost(child, id));
    retire(child);
  };
  started.on('message', receive);
  started.on('error', (error) => ended(messageOf(error)));
  started.on('exit', (code, signal) => ended(signal ?? `exit code ${code}`));
  started.unref();
  started.channel?.unref();
  setTimeout(retire, LIFE, child).unref();
  living.add(child);
  return child;
}

function lost({ failure }: Child, id: number): Reply {
  return { id, message: `The process that makes Windows logins failed: ${failure}`, hint: CHILD_FAILED_HINT };
}

function retire(child: Child): void {
  if (child === current) current = undefined;
  if (child.exchanges.size === 0 && living.delete(child)) child.process.kill('SIGKILL');
}
