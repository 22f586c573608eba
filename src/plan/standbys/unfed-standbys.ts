import { formatInstant } from '../../common/units.js';
import type { Policy } from '../../config/desired-state.js';
import { type Database, isPositionOf } from '../../inventory/descent/family.js';
import { inventoryOf } from '../../inventory/estate-inventory.js';
import { primaryFileOf, wasMadeAs } from '../../inventory/file-moves.js';
import { familyOf, restoredTo } from '../../inventory/lineage.js';
import { isPassive, standbyKey } from '../../inventory/names.js';
import { type Backup, isKnown, type ObservedServer, targetKey } from '../../inventory/observed-state.js';
import { inScope } from '../../inventory/scope.js';
import type { CatalogDatabase } from '../../sqlserver/catalog/read-catalog.js';
import type { Draft } from '../draft.js';

/** The standbys that powerbak seeded and that no policy feeds any more. Their readers would never notice. */
export function reportUnfedStandbys(
  draft: Draft,
  server: ObservedServer,
  declared: ReadonlySet<string>,
  covered: ReadonlySet<CatalogDatabase>,
): void {
  // A policy's standbys are not known while its source, store or query cannot be read, so nothing is reported on their
  // server then.
  const hasFiles = (name: string): boolean => {
    const store = draft.observed.stores.get(name);
    return isKnown(store) && store.fileCount > 0;
  };
  const isUnknown = (policy: Policy): boolean =>
    policy.servers.some((name) => !isKnown(draft.observed.servers.get(name))) ||
    (policy.servers.length === 0 && !hasFiles(policy.store)) ||
    (!!policy.query && !isKnown(draft.observed.queries.get(policy.name)));
  const policies = [...draft.desired.policies.values()];
  if (policies.some((policy) => isUnknown(policy) && policy.standbys.some((each) => each.server === server.name)))
    return;
  const reported = new Set(
    [...draft.problems, ...draft.actions].flatMap((each) => (each.server === server.name ? (each.database ?? []) : [])),
  );
  for (const database of server.databases) {
    const { name, lastRestore } = database;
    if (!isPassive(database) || !wasMadeAs(primaryFileOf(database), 'standby') || covered.has(database)) continue;
    if (declared.has(standbyKey(draft.observed, server.name, name)) || reported.has(name)) continue;
    if (!inScope(draft.options, server.name, name)) continue;
    const source = sourceOf(draft, database);
    const age = lastRestore ? ` Its data is from ${formatInstant(lastRestore.dataTime)}.` : '';
    draft.problems.push({
      code: 'standby-orphaned',
      severity: 'warning',
      server: server.name,
      database: name,
      message: `No policy restores logs to this standby any more.${source ? ` Its source is now ${targetKey(source.origin ?? '', source.databaseName)}.` : ''}${age} It is kept.`,
      hint: "Move its readers and drop it, or declare it: a standby's name says what it is called on its server.",
    });
  }
}

function sourceOf(draft: Draft, standby: CatalogDatabase): Database<Backup> | undefined {
  const position = restoredTo(standby);
  const family = inventoryOf(draft).family(familyOf(standby));
  return family.find((each) => each.online && position && isPositionOf(each, position));
}
