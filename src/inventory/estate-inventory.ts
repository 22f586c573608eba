import type { DesiredState } from '../config/desired-state.js';
import { type Inventory, takeInventory } from './inventory.js';
import type { Survey } from './managed-database.js';
import { type Backup, isHeld, isKnown, type ObservedServer, type ObservedState } from './observed-state.js';

const taken = new WeakMap<ObservedState, { desired: DesiredState; inventory: Inventory<Backup> }>();

/** The inventory of everything that one scan found. It is computed once for each scan, and then cached. */
export function inventoryOf({ desired, observed }: Pick<Survey, 'desired' | 'observed'>): Inventory<Backup> {
  const earlier = taken.get(observed);
  if (earlier?.desired === desired) return earlier.inventory;
  const snapshots = [...observed.volumes.values()].flatMap((volume) =>
    isKnown(volume) ? volume.snapshots.filter(isHeld).flatMap(({ backups }) => backups) : [],
  );
  const of = (kind: string): Backup[] => snapshots.filter(({ snapshot }) => snapshot?.entry.of === kind);
  const inventory = takeInventory({
    backups: observed.backups,
    snapshots: { ofSources: of('source'), ofStandbys: of('standby') },
    servers: answering(observed),
    desired,
  });
  taken.set(observed, { desired, inventory });
  return inventory;
}

export function answering({ servers }: ObservedState): ObservedServer[] {
  return [...servers.values()].filter((server) => isKnown(server));
}
