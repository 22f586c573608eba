import { PowerbakError } from '../common/errors.js';
import type { Agent } from '../config/desired-state.js';
import { agentClient } from '../stores/agent/agent-client.js';
import type { Volume, VolumeSettings, VolumeState } from './volume.js';

/** The settings go along only for the agent to compare with its own. */
export function agentVolume(agent: Agent, { provider, volume, expose }: VolumeSettings): Volume {
  const client = agentClient(agent);
  const call = <Result>(verb: string, input: object, signal?: AbortSignal): Promise<Result> =>
    client.call(`volume/${verb}`, { provider, volume, expose, ...input }, { signal });
  const send = async (verb: string, input: object, signal?: AbortSignal): Promise<void> => {
    await call(verb, input, signal);
  };
  // An agent of the first release does not know `reflink`, and its hint advises settings that it would refuse.
  const explain = (error: unknown): never => {
    if (provider !== 'reflink' || !(error instanceof PowerbakError) || !error.message.includes('in its settings'))
      throw error;
    throw new PowerbakError(error.message, `${error.hint} If it does not know \`provider: reflink\`, upgrade it.`);
  };
  return {
    list: (paths) => client.ask<VolumeState>('volume/list', { provider, volume, expose, paths }).catch(explain),
    prepare: (name, files) => send('prepare', { name, files }),
    take: (name, signal) => send('take', { name }, signal),
    commit: (name, record) => send('commit', { name, record }),
    expose: (name) => send('expose', { name }),
    remove: (name) => send('remove', { name }),
    grow: (bytes) => send('grow', { bytes }),
    close: async () => client.close(),
  };
}
