import { byName } from '../../common/collections.js';
import { PowerbakError } from '../../common/errors.js';
import type { Problem } from '../../common/problem.js';
import { rightForm } from '../../config/check/database-names.js';
import type { DesiredState } from '../../config/desired-state.js';
import { matchesPattern, nameKey } from '../../inventory/names.js';
import { isKnown, type ObservedServer, type ObservedState } from '../../inventory/observed-state.js';
import { newDraft } from '../draft.js';
import { type Declared, declaredStandby, standbysOn, withoutStandby } from './choose-standbys.js';
import { type Failover, type FailoverChoices, planFailover } from './plan-failover.js';

export interface FailoverRequest extends FailoverChoices {
  /** The sources' names, or `*` patterns. */
  databases: readonly string[];
  /** The standbys' server. */
  to: string;
}

export interface Failovers {
  /** Every database of the request. One that will not take over has an error and no step. */
  each: Failover[];
  /** The problems that belong to no database in `each`. */
  problems: Problem[];
}

/**
 * Plans each database separately, so that one's obstacle does not stop the others. With a single name, an obstacle is
 * thrown.
 */
export function planFailovers(desired: DesiredState, observed: ObservedState, request: FailoverRequest): Failovers {
  const server = takingOver(observed, request.to);
  const patterns = request.databases.filter((name) => name.includes('*'));
  const names = request.databases.filter((name) => !patterns.includes(name));
  const draft = newDraft(desired, observed, request);
  const all = patterns.length > 0 ? standbysOn(draft, server).sort((a, b) => byName(a.name, b.name)) : [];
  for (const name of request.databases) {
    const hint = rightForm(name);
    if (hint && !standbysOn(draft, server).some((each) => matchesPattern(name, each.name)))
      throw new PowerbakError(`${request.to} holds no declared standby of ${name}.`, hint);
  }
  const matching = (pattern: string): Declared[] => {
    const found = all.filter(({ name }) => matchesPattern(pattern, name));
    if (found.length > 0) return found;
    throw new PowerbakError(
      `${request.to} holds no declared standby of a database that matches ${pattern}.`,
      'status lists the standbys. For a database with none, use restore.',
    );
  };
  // A mistyped name stops it all, before anything is done.
  const chosen = [...names.map((name) => declaredStandby(desired, name, request.to)), ...patterns.flatMap(matching)];
  const isAlone = request.databases.length === 1 && patterns.length === 0;
  const once = new Map(chosen.map((each) => [nameKey(each.name, server.info.isCaseSensitive), each]));
  const each = [...once.values()].map((declared) =>
    planFailover(newDraft(desired, observed, request), declared, server, { ...request, isAlone }),
  );
  return { each, problems: patterns.length > 0 ? withoutStandby(draft, patterns, all, request.to) : [] };
}

export function takingOver({ servers }: ObservedState, to: string): ObservedServer {
  const server = servers.get(to);
  if (isKnown(server)) return server;
  throw new PowerbakError(
    server?.error ?? `No policy declares a standby on ${to}.`,
    server?.hint ?? "Give --to the standby's server, as the YAML names it.",
  );
}

/** The rest of a failover whose tail has been saved. It is refused if the standby would not get to the end of that. */
export function planAfterTail(
  desired: DesiredState,
  observed: ObservedState,
  before: Failover,
  choices: FailoverChoices,
): Failover {
  const tail = before.actions.find(({ kind }) => kind === 'backup-tail')?.files?.[0];
  const draft = newDraft(desired, observed, choices);
  return planFailover(draft, before, takingOver(observed, before.server), {
    ...choices,
    tailBackup: false,
    isAlone: false,
    savedTail: tail,
  });
}
