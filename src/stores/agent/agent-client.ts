import { guardCalls, type Watched } from '../../common/hangs.js';
import { MINUTE } from '../../common/units.js';
import type { Agent } from '../../config/desired-state.js';
import { readSecret } from '../../config/read-secret.js';
import { readAuthority } from '../http/https-pool.js';
import type { AgentLink } from '../transfer/links.js';
import { watchFlow } from '../transfer/watch-flow.js';
import { type Grant, signGrant } from './grant.js';
import { type Caller, peerName, postJson, readReply } from './start-call.js';

const SILENCE = MINUTE;
const GRANT_LIFE = 10 * MINUTE;
/**
 * The agent is allowed a little more silence than it allows its own disks, so that its error, which names the disk,
 * arrives first.
 */
const PATIENCE = 1.2;

interface CallOptions<Event> {
  signal?: AbortSignal;
  /** How long the agent may stay silent. One minute by default. */
  stallTimeout?: number;
  onEvent?(event: Event): void;
  onAlive?(): void;
}

interface AskOptions<Event> extends Pick<CallOptions<Event>, 'onEvent'> {
  /** The route that is tried, with the same input, until a silent agent answers again. This one by default. */
  probe?: string;
}

export interface AgentClient {
  /** Runs a route of the agent's table, with the token. */
  call<Result, Event = never>(route: string, input: object, options?: CallOptions<Event>): Promise<Result>;
  /**
   * Like `call`, for routes that answer quickly or keep sending. It gives up after seconds of silence, and later calls
   * then fail at once.
   */
  ask<Result, Event = never>(route: string, input: object, options?: AskOptions<Event>): Promise<Result>;
  close(): void;
  caller(): Caller;
  grant(file: Omit<Grant, 'expires'>): Promise<AgentLink>;
}

/** Reads no secret and connects to nothing until it is first used. */
export function agentClient(agent: Agent): AgentClient {
  const { name, url, fingerprint } = agent;
  let credentials: { token: string; caller: Caller } | undefined;
  const load = () => {
    if (credentials) return credentials;
    const token = readSecret(agent.token);
    const address = { name, url, fingerprint, ca: readAuthority(`agent ${name}`, agent.caFile) };
    credentials = { token, caller: { address, authorization: `Bearer ${token}` } };
    return credentials;
  };

  const call: AgentClient['call'] = async (route, input, { signal, stallTimeout = SILENCE, onEvent, onAlive } = {}) => {
    const { caller } = load();
    const flow = watchFlow(`The call to ${peerName(caller.address)}`, { signal, stallTimeout });
    try {
      const response = await flow.watch(postJson(caller, route, input, flow));
      const alive = (): void => {
        flow.alive();
        onAlive?.();
      };
      alive();
      return await flow.watch(readReply(caller.address, response, { ...flow, alive }, onEvent));
    } catch (error) {
      credentials = undefined; // The token may have been rotated.
      throw error;
    } finally {
      flow.close();
    }
  };

  const guard = guardCalls(`Agent ${name} at ${url}`, 'Check the agent, its disks and the network.', PATIENCE);
  const ask: AgentClient['ask'] = (route, input, { onEvent, probe = route } = {}) => {
    const watched =
      <Result>(wanted: string, listener?: typeof onEvent): Watched<Result> =>
      (signal, onAlive) =>
        call(wanted, input, { signal, onAlive, onEvent: listener, stallTimeout: Infinity });
    return guard.run(route, watched(route, onEvent), watched(probe));
  };

  // Grants expire by the agent's clock, which need not agree with this one.
  let clock: { asked: number; now: Promise<number> } | undefined;
  const agentTime = async (): Promise<number> => {
    if (!clock || performance.now() - clock.asked > MINUTE)
      clock = { asked: performance.now(), now: call('clock', {}) };
    try {
      return await clock.now;
    } catch (error) {
      clock = undefined;
      throw error;
    }
  };

  return {
    call,
    ask,
    close: guard.close,
    caller: () => load().caller,
    async grant(file) {
      const expires = (await agentTime()) + GRANT_LIFE;
      const { token, caller } = load();
      return { kind: 'agent', address: caller.address, grant: signGrant({ ...file, expires }, token) };
    },
  };
}
