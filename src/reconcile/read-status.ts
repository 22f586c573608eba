import { PowerbakError } from '../common/errors.js';
import type { Problem } from '../common/problem.js';
import type { DesiredState } from '../config/desired-state.js';
import { isKnown, type ObservedState } from '../inventory/observed-state.js';
import type { Scope } from '../inventory/scope.js';
import type { Connections } from '../observe/connections.js';
import { type EstateStatus, estateStatus } from '../status/estate-status.js';
import { type Explanation, explainRetention } from '../status/explain-retention.js';
import { expiryWarnings } from '../stores/expiry/expiry.js';
import { findExpiries } from '../stores/expiry/find-expiries.js';
import { type ControllerOptions, withController } from './controller.js';

export function readStatus(desired: DesiredState, options: ControllerOptions & Scope = {}): Promise<EstateStatus> {
  return withController(desired, options, async (controller) => {
    const { observed, plan } = await controller.survey({ only: options.only, shard: options.shard });
    const status = estateStatus(desired, observed, options, plan.problems, Date.now());
    return { ...status, problems: [...status.problems, ...(await expiring(controller.connections(), observed))] };
  });
}

/** Warnings of what is about to expire. A server that did not answer the look is not waited for a second time. */
async function expiring(connections: Connections, { servers }: ObservedState): Promise<Problem[]> {
  const clockOf = (name: string): number | undefined => {
    const server = servers.get(name);
    return isKnown(server) ? server.info.now : undefined;
  };
  const expiries = await findExpiries(connections, (kind, name) => kind !== 'server' || clockOf(name) !== undefined);
  return expiries.flatMap((each) =>
    expiryWarnings([each], (each.kind === 'server' && clockOf(each.name)) || Date.now()),
  );
}

/** Why each backup of the databases that match `database` is kept, or is not. */
export function readExplanations(
  desired: DesiredState,
  database: string,
  options: ControllerOptions = {},
): Promise<Explanation[]> {
  return withController(desired, options, async (controller) => {
    const surveyed = await controller.survey({ only: [database] }, true);
    const explanations = explainRetention(desired, surveyed, database, Date.now());
    if (explanations.length > 0) return explanations;
    const [problem] = surveyed.plan.problems;
    throw new PowerbakError(
      problem?.message ?? `No policy has a database that matches ${database}.`,
      problem?.hint ?? 'Run status for the names.',
    );
  });
}
