import { maxBy, unique } from '../common/collections.js';
import type { Problem } from '../common/problem.js';
import type { DesiredState, Policy } from '../config/desired-state.js';
import type { CatalogDatabase } from '../sqlserver/catalog/read-catalog.js';
import { wasWrittenBy } from './descent/by-name.js';
import type { Evidence } from './descent/evidence.js';
import { type Database, isOnOtherLine } from './descent/family.js';
import type { Position } from './descent/line.js';
import { isOnLineage, type Lineage } from './lineage.js';
import { isSystemName } from './names.js';
import {
  type Backup,
  isKnown,
  type ObservedServer,
  type ObservedState,
  type Place,
  volumeKey,
} from './observed-state.js';
import type { Scope } from './scope.js';

export interface Instance {
  server: ObservedServer;
  database: CatalogDatabase;
}

/** One protected database, with all that is known of it. */
export interface ManagedDatabase {
  /** `SERVER/DATABASE`; for a followed database, `STORE/DATABASE`. */
  key: string;
  policy: Policy;
  name: string;
  /** The name to report it under: its server's, or when following, the store's. */
  server: string;
  /** Its policy names it, or its server has backed up a database of this name into a store. */
  isExpected: boolean;
  /** By the source's clock; when following, a standby's. */
  now: number;
  /** The database itself; in an availability group, the primary if it answers. Null when following, or lost. */
  source: Instance | null;
  /** Set if only its backups or standbys show it, because its server does not answer or no longer has it. */
  lost?: 'unreachable' | 'missing';
  /** The source and its other replicas. */
  replicas: Instance[];
  familyGuid: string | null;
  lineage: Lineage;
  /** Its backups, abandoned forks included. */
  backups: Backup[];
  /** Those of `backups` that are on its lineage. */
  current: Backup[];
  /** Its entries in the policy's existing snapshots, oldest first. They are in no store, and so not in `backups`. */
  snapshots: Backup[];
  /** Those of `backups` and `snapshots` that were taken while the server's clock was wrong. */
  misdated: ReadonlySet<Backup>;
  /** The policies that match it equally well, if several do. `policy` is then a blend of them. */
  conflict?: Policy[] | undefined;
  /** Its identity in the inventory. Undefined if neither the catalog nor a backup identifies it. */
  descent: Database<Backup> | undefined;
  /** The other databases that have had its name on its server. */
  namesakes: Database<Backup>[];
  /** When following, or lost: the other databases that its name may mean. */
  rivals?: Database<Backup>[];
  /** When following: those of `backups` that were taken of the database that it was copied from. */
  inherited?: ReadonlySet<Backup>;
  /** The other managed databases of its family, which may need the same files. */
  relatives: ManagedDatabase[];
}

/** What the inventory is taken from, and where it reports what it cannot settle. */
export interface Survey {
  desired: DesiredState;
  observed: ObservedState;
  options: Scope;
  problems: Problem[];
  /** The time by this machine's clock, for when no server answers. Only a report may go by it. */
  localTime?: number | undefined;
}

export function isSystemDatabase({ source, lost, name }: ManagedDatabase): boolean {
  return source ? source.database.isSystem : !!lost && isSystemName(name);
}

/** Whether a restoring database at `position` is within this database's history, and so can take its later logs. */
export function isBehindOn({ lineage, descent }: ManagedDatabase, position: Position): boolean {
  return isOnLineage(lineage, position.forkId, position.lsn) && !(descent && isOnOtherLine(descent, position));
}

/**
 * A time by which a backup had surely finished. For a misdated one, that is the finish of the next correctly dated
 * backup, or now if there is none.
 */
export function takenBy({ misdated, current, now }: ManagedDatabase, backup: Backup): number {
  if (!misdated.has(backup)) return backup.finish;
  const later = current.filter((each) => each.lastLsn >= backup.lastLsn && !misdated.has(each));
  return maxBy(later, (each) => -each.finish)?.finish ?? now;
}

/** The server that answers in place of a source: a standby's if it can be, or else the drills', or else any. */
export function standInFor({ servers }: ObservedState, policy: Policy): ObservedServer | undefined {
  const names = [...policy.standbys.map(({ server }) => server), policy.drills?.server, ...servers.keys()];
  return names.map((name) => servers.get(name ?? '')).find((each) => isKnown(each));
}

/** Whether the policy would take this database for one of its own, going by the server that it is on or came from. */
export function isFrom({ servers, writtenBy }: Policy, database: Database<Evidence>): boolean {
  return servers.length > 0 ? servers.includes(database.origin ?? '') : !writtenBy || wasWrittenBy(database, writtenBy);
}

/** The database's snapshots on the volume that the policy declares. */
export function snapshotsUnder(policy: Policy, descent: Database<Backup> | undefined): Backup[] {
  const volume = policy.snapshots && volumeKey(policy.snapshots);
  return descent?.snapshots.filter(({ snapshot }) => snapshot && volumeKey(snapshot.volume) === volume) ?? [];
}

/** The policy's own store first. */
export function storesOf(policy: Policy): string[] {
  return unique([policy.store, ...policy.options.mirrorTo, ...policy.copies.map((copy) => copy.store)]);
}

export function goodPlace(backup: Backup, store?: string): Place | undefined {
  return backup.places.find((place) => !place.fault && (store === undefined || place.store === store));
}

/** Where its files are, whether they can be read now or have to be brought back from an archive tier first. */
export function heldPlace(backup: Backup, store?: string): Place | undefined {
  const isHeld = ({ fault }: Place): boolean => !fault || fault.kind === 'archived';
  return backup.places.find((place) => isHeld(place) && (store === undefined || place.store === store));
}

/** Its files are there and whole, as far as can be told without restoring them. */
export function isRestorable(backup: Backup): boolean {
  if (backup.isSnapshot || backup.isDamaged) return backup.snapshot?.isBase ?? false;
  return goodPlace(backup) !== undefined || backup.outside?.get(backup.origin ?? '') === 'readable';
}

/** Whether it is unknown if the backup can be restored, because its files could not be checked. */
export function isUncertain(backup: Backup): boolean {
  if (isRestorable(backup)) return false;
  return (
    backup.places.some((place) => place.fault?.kind === 'unknown') ||
    [...(backup.outside?.values() ?? [])].includes('unknown')
  );
}
