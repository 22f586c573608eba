import { unique } from '../../common/collections.js';
import { type DesiredState, standbyName } from '../../config/desired-state.js';
import { familyOf } from '../../inventory/lineage.js';
import type { ObservedServer } from '../../inventory/observed-state.js';
import { inScope, type Scope } from '../../inventory/scope.js';

/** A name that a database of some family has, or had. */
export interface Naming {
  name: string;
  familyGuid: string | null;
}

/** The part of the estate that a look reads. Families are read whole or not at all, as half of one would mislead. */
export interface Selection {
  families: string[];
  /** The names that these families have in msdb, to speed up the query. Undefined if unknown, or if there are many. */
  recordedNames?: string[] | undefined;
  /** Every name that they have had. */
  names: string[];
  /** The other families, and the names that only they have had. */
  otherFamilies: ReadonlySet<string | null>;
  otherNames: string[];
}

/** With more names than this, seeking each one in msdb is no faster than scanning it. */
const MOST_SOUGHT = 50;

/** Every family that has had a name in scope, on whichever server. `recorded` are the names in msdb. */
export function chooseFamilies(
  desired: DesiredState,
  scope: Scope,
  servers: readonly ObservedServer[],
  recorded: readonly Naming[],
): Selection {
  const present = servers.flatMap(({ databases }) =>
    databases.map((each) => ({ name: each.name, familyGuid: familyOf(each) })),
  );
  const all = [...present, ...recorded];
  const homes = [...desired.servers.keys(), ...desired.stores.keys()];
  const policies = [...desired.policies.values()];
  const named = unique([...all.map(({ name }) => name), ...policies.flatMap((policy) => policy.databases)]).filter(
    (name) => homes.some((home) => inScope(scope, home, name)),
  );
  // A database that has a standby's name is read too, so that the plan can say why that name is taken.
  const standbys = policies.flatMap((policy) =>
    policy.standbys.flatMap((each) => named.map((name) => standbyName(each, name))),
  );
  const wanted = new Set([...named, ...standbys].map((name) => name.toLowerCase()));
  const families = new Set(
    all.filter(({ name }) => wanted.has(name.toLowerCase())).map(({ familyGuid }) => familyGuid),
  );
  families.delete(null);
  const others = all.filter(({ familyGuid }) => familyGuid && !families.has(familyGuid));
  for (const { name, familyGuid } of all) if (families.has(familyGuid)) wanted.add(name.toLowerCase());
  const recordedNames = unique(recorded.flatMap(({ name, familyGuid }) => (families.has(familyGuid) ? name : [])));
  return {
    recordedNames: recordedNames.length <= MOST_SOUGHT ? recordedNames : undefined,
    families: [...families].flatMap((each) => each ?? []).sort(),
    names: unique(all.flatMap(({ name }) => (wanted.has(name.toLowerCase()) ? name : []))),
    otherFamilies: new Set(others.map(({ familyGuid }) => familyGuid)),
    otherNames: unique(others.map(({ name }) => name)).filter((name) => !wanted.has(name.toLowerCase())),
  };
}
