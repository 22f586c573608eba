import { groupBy } from '../common/collections.js';
import { count } from '../common/units.js';
import type { ManagedDatabase } from '../inventory/managed-database.js';
import { isKnown } from '../inventory/observed-state.js';
import { coversHousekeeping } from '../inventory/scope.js';
import { isUsableStore } from '../plan/backups/backup-settings.js';
import type { Draft } from '../plan/draft.js';
import { notKnown, type Objective, objective } from './objective.js';

/**
 * Judges that each policy has databases to protect. A policy whose server cannot be asked lists none, and would
 * otherwise look healthy.
 */
export function judgePolicies(draft: Draft, dbs: readonly ManagedDatabase[]): Objective[] {
  const { desired, observed, options } = draft;
  if (desired.policies.size === 0)
    return [objective({ kind: 'selection', verdict: 'unknown', evidence: 'the YAML declares no policy' })];
  const counts = groupBy(
    dbs.flatMap((db) => db.conflict ?? db.policy),
    (policy) => policy.name,
  );
  return [...desired.policies.values()].flatMap(({ name, servers, store, query, suspend }) => {
    if (suspend) return [];
    const away = servers.find((server) => !isKnown(observed.servers.get(server)));
    const cause =
      (away && `${away} cannot be reached`) ||
      (query && !isKnown(observed.queries.get(name)) && 'its query failed') ||
      (servers.length === 0 && !isUsableStore(draft, store) && `the store ${store} cannot be read`);
    if (cause) return notKnown('selection', `the databases of policy ${name} are not all known, as ${cause}`, name);
    const found = counts.get(name)?.length ?? 0;
    if (found === 0 && !coversHousekeeping(options)) return [];
    const evidence = `policy ${name} has ${found > 0 ? count(found, 'database') : 'no database'}`;
    return objective({
      kind: 'selection',
      target: name,
      verdict: found > 0 ? 'met' : 'missed',
      evidence,
      isReported: true,
    });
  });
}
