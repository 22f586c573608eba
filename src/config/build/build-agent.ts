import { isPrivateChannel } from '../../common/hosts.js';
import type { Agent } from '../desired-state.js';
import { at, fail, type Place } from '../yaml/place.js';

export function buildAgent(written: Omit<Agent, 'name'>, place: Place): Agent {
  const agent = { name: place.key, ...written };
  if (!isPrivateChannel(agent.url)) {
    fail(at(place, 'url'), 'Plain HTTP would show the token to the network.', 'Use https://.');
  }
  if (agent.fingerprint === undefined) return agent;
  const fingerprint = agent.fingerprint.replace(/^sha-?256( fingerprint)?[:=]|[:\s]/gi, '').toLowerCase();
  if (!/^[\da-f]{64}$/.test(fingerprint)) {
    fail(at(place, 'fingerprint'), 'This is not a SHA-256 fingerprint.', 'Give its 64 hex digits.');
  }
  return { ...agent, fingerprint };
}
