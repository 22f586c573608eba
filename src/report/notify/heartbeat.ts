import { messageOf } from '../../common/errors.js';
import type { Problem } from '../../common/problem.js';
import { SECOND } from '../../common/units.js';
import type { DesiredState, Heartbeat } from '../../config/desired-state.js';
import { readSecret } from '../../config/read-secret.js';
import type { Scope } from '../../inventory/scope.js';
import type { EstateStatus } from '../../status/estate-status.js';
import { callSecretUrl } from './call-secret-url.js';

const TIMEOUT = 10 * SECOND;

export function heartbeatsOf({ notifications }: DesiredState): Heartbeat[] {
  return [...notifications.values()].filter((each) => each.kind === 'heartbeat');
}

/**
 * The heartbeats to call: none unless every objective is met. A run with `--only` calls none, since it cannot vouch for
 * the rest and would hide a dead controller.
 */
export function dueHeartbeats(desired: DesiredState, status: EstateStatus | undefined, { only }: Scope): Heartbeat[] {
  return status?.verdict === 'met' && !only?.length ? heartbeatsOf(desired) : [];
}

/** It never throws: a call that failed comes back as a warning. */
export async function callHeartbeat(
  { name, url }: Heartbeat,
  { shard }: Scope,
  cancel?: AbortSignal,
): Promise<Problem[]> {
  try {
    const address = readSecret(url);
    if (shard && shard.count > 1 && !address.includes('{shard}'))
      throw new Error('its URL has no {shard}, so one live shard would hide the death of another');
    await callSecretUrl(address.replaceAll('{shard}', String(shard?.index ?? 0)), { signal: cancel }, TIMEOUT);
    return [];
  } catch (error) {
    return [
      {
        code: 'notification-failed',
        severity: 'warning',
        message: `The heartbeat ${name} was not sent: ${messageOf(error).replace(/\.$/, '')}.`,
        hint: 'Check its URL. Until it is called, whatever waits for it will report this controller as dead.',
      },
    ];
  }
}
