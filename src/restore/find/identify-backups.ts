import type { BackupSet } from '../../chain/backup-set.js';
import type { DesiredState } from '../../config/desired-state.js';
import { backupsUntilLeft } from '../../inventory/descent/by-name.js';
import type { Evidence } from '../../inventory/descent/evidence.js';
import { type Database, inheritedBy } from '../../inventory/descent/family.js';
import { isTailBackup } from '../../inventory/describe.js';
import { type Inventory, type ServerCatalog, takeInventory } from '../../inventory/inventory.js';
import { findWriters } from '../../inventory/writers.js';
import type { Backup } from '../../media/assemble-backups.js';
import type { HistoryEntry } from '../../sqlserver/catalog/backups/read-history.js';
import { ownPathOf } from '../../stores/store-layout.js';
import { snapshotOf } from '../snapshots/snapshot-backups.js';
import type { Part } from './staging.js';

/** A backup as the inventory sees it. One that only msdb tells of has no `set`. */
export interface Identified extends Evidence {
  set?: Backup<Part>;
}

/** What is known apart from the files. All of it is optional, as the headers alone are enough for an inventory. */
export interface Known {
  desired?: DesiredState | undefined;
  servers?: readonly ServerCatalog[];
  history?: readonly HistoryEntry[];
}

/** The inventory of the backups that a search has found. */
export function identifyBackups(
  sets: readonly Backup<Part>[],
  { desired, servers = [], history = [] }: Known = {},
): Inventory<Identified> {
  const { originOf } = findWriters(
    desired?.servers.keys() ?? [],
    new Map(servers.map(({ name, info }) => [name, info.name])),
  );
  const rows = new Map(history.map((row) => [row.backupSetGuid, row]));
  const found = sets.map((set): Identified => {
    const { parentForkId, parentForkLsn, databaseFiles } = set;
    const path = set.files[0]?.path ?? '';
    const row = rows.get(set.backupSetGuid);
    rows.delete(set.backupSetGuid);
    const parentFork = parentForkId && parentForkLsn ? { forkId: parentForkId, lsn: parentForkLsn } : null;
    // msdb's row overrides the header. It has the writer's own offset from UTC, which a server that reads a header may
    // have to guess.
    const origin = originOf(set.serverName, ownPathOf(path));
    return { ...set, isTail: isTailBackup(set, path), ...row, origin, header: { databaseFiles, parentFork }, set };
  });
  const recorded = [...rows.values()].map((row) => ({
    ...row,
    origin: originOf(row.serverName, ownPathOf(row.deviceName)),
  }));
  const of = (kind?: string): Identified[] => found.filter(({ set }) => snapshotOf(set)?.entry.of === kind);
  return takeInventory<Identified>({
    backups: [...of(undefined), ...recorded],
    snapshots: { ofSources: of('source'), ofStandbys: of('standby') },
    servers,
    desired,
  });
}

/** All that can restore a database, oldest first: its own backups and snapshots, and its original's that lead to them. */
export function setsOf(database: Database<Identified>, writtenBy?: string): Backup<Part>[] {
  const backups = writtenBy ? backupsUntilLeft(database, writtenBy) : database.backups;
  const end = backups.length < database.backups.length ? (backups.at(-1)?.finish ?? 0) : Number.POSITIVE_INFINITY;
  const own = [...backups, ...database.snapshots.filter(({ finish }) => finish <= end)].flatMap(({ set }) => set ?? []);
  const inherited = inheritedBy(database).flatMap(({ set }) => (set ? { ...set, isInherited: true } : []));
  return [...inherited, ...own].sort((a, b) => a.start - b.start || Number(a.lastLsn - b.lastLsn));
}

/** The last of the database's forks that has one of `sets`. Undefined if one is on a fork that the inventory lacks. */
export function latestForkOf({ lines }: Database<Identified>, sets: readonly BackupSet[]): string | undefined {
  const forks = new Set(sets.flatMap((set) => (set.isInherited ? [] : set.recoveryForkId)));
  const known = lines.map(({ forkId }) => forkId).filter((forkId) => forks.has(forkId));
  return known.length < forks.size ? undefined : known.at(-1);
}

export function hasFiles({ backups, snapshots }: Database<Identified>): boolean {
  return snapshots.length > 0 || backups.some(({ set }) => set);
}

/**
 * The value of `--database-of` that picks this database: the GUID of its newest backup file, or else of its newest
 * snapshot.
 */
export function databaseOf({ backups, snapshots }: Database<Identified>): string {
  return (backups.findLast(({ set }) => set) ?? snapshots.at(-1))?.backupSetGuid ?? '';
}
