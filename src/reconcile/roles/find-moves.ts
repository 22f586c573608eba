import { groupBy } from '../../common/collections.js';
import {
  type DesiredState,
  named,
  type Policy,
  type Standby,
  standbyName,
  storePathFor,
} from '../../config/desired-state.js';
import { storesOf } from '../../inventory/managed-database.js';
import { claimer, isSystemName } from '../../inventory/names.js';
import { isKnown, type ObservedState } from '../../inventory/observed-state.js';
import { isUsableStore } from '../../plan/backups/backup-settings.js';
import { newDraft } from '../../plan/draft.js';
import { type Declared, standbysOn } from '../../plan/roles/choose-standbys.js';
import { takingOver } from '../../plan/roles/plan-failovers.js';

/** Some or all of one policy's databases have a new source. */
export interface Move {
  policy: Policy;
  /** The standby that took over. */
  standby: Standby;
  /** The databases' names on the old source. */
  names: string[];
  /** Every known database of the policy has moved. */
  isWhole: boolean;
  /** The policy's patterns can be kept, as on the new source they would match no database but the moved ones. */
  keepsPatterns: boolean;
  /** The policy's stores that can be read, and that the new source has a path to. */
  stores: string[];
  /** Those of the policy's servers that cannot be reached. */
  lost: string[];
}

export function findMoves(desired: DesiredState, observed: ObservedState, promoted: Declared[], to: string): Move[] {
  const draft = newDraft(desired, observed, { nonce: '' });
  const server = takingOver(observed, to);
  const standbys = standbysOn(draft, server);
  const moved = new Set(promoted.map(({ name, standby }) => standbyName(standby, name).toLowerCase()));
  return [...groupBy(promoted, ({ policy }) => policy)].map(([policy, some]) => {
    const [{ standby }] = some as [Declared];
    const claimOf = claimer(policy, false);
    const others = [...desired.policies.values()].filter((each) => each !== policy);
    const rivalClaims = others
      .filter((each) => each.servers.some((one) => policy.servers.includes(one)))
      .map((each) => claimer(each, false));
    const isNamedElsewhere = (name: string): boolean => rivalClaims.some((claims) => claims(name) === 'exact');
    const onSource = policy.servers
      .flatMap((name) => [observed.servers.get(name)].filter((each) => isKnown(each)))
      .flatMap(({ databases }) =>
        databases.filter(({ name, isSystem }) => claimOf(name, isSystem) || (policy.query && !isSystem)),
      );
    const own = [
      ...standbys.filter((each) => each.policy === policy),
      ...onSource.filter(({ name }) => !isNamedElsewhere(name)),
      ...policy.databases.filter((name) => !name.includes('*') && !isSystemName(name)).map((name) => ({ name })),
    ];
    const wouldTake = claimer({ ...policy, ...renamed(policy, standby) }, false);
    return {
      ...{ policy, standby, names: some.map(({ name }) => name) },
      isWhole: own.every(({ name }) => moved.has(standbyName(standby, name).toLowerCase())),
      keepsPatterns:
        policy.query === undefined &&
        !others.some(({ servers }) => servers.includes(to)) &&
        !server.databases.some(({ name, isSystem }) => !isSystem && wouldTake(name) && !moved.has(name.toLowerCase())),
      lost: policy.servers.filter((name) => !isKnown(observed.servers.get(name))),
      stores: storesOf(policy).filter(
        (store) => isUsableStore(draft, store) && storePathFor(named(desired.stores, store), to) !== undefined,
      ),
    };
  });
}

/** A policy's names and patterns, as they are on a standby's server. */
export function renamed({ databases, except }: Policy, standby: Standby): Pick<Policy, 'databases' | 'except'> {
  const rename = (name: string): string => (isSystemName(name) ? name : standbyName(standby, name));
  return { databases: databases.map(rename), except: except.map(rename) };
}
