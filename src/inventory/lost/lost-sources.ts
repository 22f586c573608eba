import type { Policy } from '../../config/desired-state.js';
import { claimer, isSystemName } from '../names.js';
import { isKnown, type ObservedState } from '../observed-state.js';

/** The policy's own servers that did not answer. */
export function lostServers({ servers }: Pick<ObservedState, 'servers'>, policy: Policy): string[] {
  return policy.servers.filter((name) => !isKnown(servers.get(name)));
}

/** Whether all the policy's servers answer, and none has a user database that the policy selects. */
export function isEmptied({ servers, queries }: Pick<ObservedState, 'servers' | 'queries'>, policy: Policy): boolean {
  const queried = queries.get(policy.name) ?? [];
  const isForSystem = !policy.query && policy.databases.every(isSystemName);
  if (policy.servers.length === 0 || isForSystem || !isKnown(queried)) return false;
  const claimOf = claimer(policy, false, queried);
  return policy.servers
    .map((name) => servers.get(name))
    .every((server) => isKnown(server) && !server.databases.some(({ name, isSystem }) => !isSystem && claimOf(name)));
}

/**
 * The policy most likely to have a database of this name on a server that cannot be asked. Queries cannot be run there,
 * so as a last resort a policy with a query counts if `hasHeld` is true of it.
 */
export function likelyPolicy(
  policies: readonly Policy[],
  name: string,
  isSystem: boolean,
  hasHeld: (policy: Policy) => boolean,
): Policy | undefined {
  const ranks = [
    policies.filter((policy) => claimer(policy, false)(name, isSystem) === 'exact'),
    policies.filter((policy) => claimer(policy, false)(name, isSystem)),
    policies.filter((policy) => policy.query && claimer(policy, false, [name])(name) && hasHeld(policy)),
  ];
  const best = ranks.find((rank) => rank.length > 0) ?? [];
  return best.find(hasHeld) ?? best[0];
}
