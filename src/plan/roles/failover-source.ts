import { unique } from '../../common/collections.js';
import { PowerbakError } from '../../common/errors.js';
import { type Policy, standbyName } from '../../config/desired-state.js';
import { isPositionOf } from '../../inventory/descent/family.js';
import type { Position } from '../../inventory/descent/line.js';
import { inventoryOf } from '../../inventory/estate-inventory.js';
import { databaseFromBackups, followedInventory } from '../../inventory/followed-databases.js';
import { familyOf, restoredTo } from '../../inventory/lineage.js';
import { type Instance, isBehindOn, isFrom, type ManagedDatabase } from '../../inventory/managed-database.js';
import { findDatabase } from '../../inventory/names.js';
import { isKnown, type ObservedServer, targetKey } from '../../inventory/observed-state.js';
import type { CatalogDatabase } from '../../sqlserver/catalog/read-catalog.js';
import type { Draft } from '../draft.js';
import type { Declared } from './choose-standbys.js';

/** The database whose backups go on from where the standby stands, whatever it has been called since. */
export function sourceOfStandby(
  draft: Draft,
  policy: Policy,
  name: string,
  { server, database }: Instance,
): ManagedDatabase | undefined {
  const inventory = policy.servers.length > 0 ? inventoryOf(draft) : followedInventory(draft, [policy]);
  const position = restoredTo(database) as Position;
  const meant = inventory.names.meaning(name, (each) => isFrom(policy, each));
  const own = inventory.family(familyOf(database)).filter((each) => isPositionOf(each, position));
  // Where the name means several, the one that the standby was restored from comes first.
  const candidates = unique([
    ...meant.filter((each) => own.includes(each)),
    ...(meant.length === 1 ? meant : []),
    ...own,
  ]);
  const db = candidates
    .flatMap((each) => databaseFromBackups(draft, policy, policy.servers[0] ?? policy.store, name, each) ?? [])
    .find((each) => isBehindOn(each, position));
  const writable = db?.descent?.online;
  if (writable) throw secondWriter(targetKey(writable.origin ?? '', writable.databaseName), server);
  if (meant.length > 0 && !meant.some((each) => each === db?.descent)) {
    draft.problems.push({
      code: 'standby-diverged',
      severity: 'warning',
      server: server.name,
      database: database.name,
      message: `The newest backups of ${name} do not go on from this standby: its source was restored, reverted or replaced.`,
      hint: `For what ${name} held last, use restore in place of failover.`,
    });
  }
  return db;
}

/**
 * Throws if the source or another standby is writable. A source that still works calls for a switchover, which loses
 * nothing.
 */
export function refuseSecondWriter(
  draft: Draft,
  { policy, name }: Declared,
  own: ObservedServer,
  standby: CatalogDatabase,
): void {
  const copies = [
    ...policy.servers.map((server) => ({ server, name })),
    ...policy.standbys.map((each) => ({ server: each.server, name: standbyName(each, name) })),
  ];
  for (const copy of copies) {
    const server = draft.observed.servers.get(copy.server);
    const database = isKnown(server) ? findDatabase(server, copy.name) : undefined;
    if (
      database === standby ||
      database?.state !== 'online' ||
      database.familyGuid !== (familyOf(standby) ?? database.familyGuid)
    )
      continue;
    throw secondWriter(targetKey(copy.server, database.name), own);
  }
}

function secondWriter(online: string, promoted: ObservedServer): PowerbakError {
  return new PowerbakError(
    `${online} is online, so promoting ${promoted.name} would leave two writable copies.`,
    'To move it without loss, swap the servers in the YAML and run reconcile --allow-switchover.',
  );
}
