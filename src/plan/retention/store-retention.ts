import { type BackupType, isBaseOf, type RedoPoint } from '../../chain/backup-set.js';
import { holdersOf, type Policy, type Retention, reliesOnSnapshots, standbyName } from '../../config/desired-state.js';
import { isOnLineage, redoPointOf, restoredTo } from '../../inventory/lineage.js';
import {
  goodPlace,
  heldPlace,
  isBehindOn,
  isRestorable,
  isUncertain,
  type ManagedDatabase,
  storesOf,
} from '../../inventory/managed-database.js';
import { findDatabase } from '../../inventory/names.js';
import { type Backup, isKnown, type Place, targetKey } from '../../inventory/observed-state.js';
import { isUsableStore } from '../backups/backup-settings.js';
import { canTakeDifferential } from '../backups/due-backups.js';
import { clockDispute, datedInFuture } from '../check-clocks.js';
import type { Draft } from '../draft.js';
import { doubtAboutSnapshots, neededBySnapshot } from '../snapshots/snapshot-bases.js';
import type { StandbyProgress } from '../standbys/plan-standby.js';
import { keepReasons } from './keep-reasons.js';
import { describeLock, heldByLocks, type Lock } from './locks.js';
import { describeOwner, isInOurHands, ownershipRule } from './ownership.js';

/** What one store is to hold of one database. */
export interface StoreRetention {
  store: string;
  retention: Retention | undefined;
  /** The backups that this store should have and lacks, and that can be copied from another. */
  lacking: Backup[];
  /** The reason for each backup in it that stays. The rest have expired. */
  kept: Map<Backup, string>;
  expired: Backup[];
  /** Those of `kept` that this policy needs, whoever owns them. A related database's policy must not delete them. */
  needed: Map<Backup, string>;
  /** The store's locks that hold backups which would otherwise have expired. */
  locks: Lock[];
}

/** What is planned for a database, and whether to count it as done. */
export interface PlannedWork {
  planned: Backup[];
  standbys: Map<string, StandbyProgress>;
  asIfApplied: boolean;
}

export function nothingPlanned(): PlannedWork {
  return { planned: [], standbys: new Map(), asIfApplied: false };
}

const ALL_TYPES: BackupType[] = ['full', 'diff', 'log'];

export function retentionIn(policy: Policy, store: string): Retention | undefined {
  return policy.copies.find((copy) => copy.store === store)?.retention ?? policy.retention;
}

/** The policy's own store first. */
export function retentionByStore(draft: Draft, db: ManagedDatabase, work: PlannedWork): StoreRetention[] {
  const byStore = ownRetention(draft, db, work);
  if (byStore.every(({ expired }) => expired.length === 0)) return byStore;
  // A file goes only if no policy keeps it.
  for (const other of db.relatives) {
    for (const { store, needed } of ownRetention(draft, other, nothingPlanned())) {
      const own = byStore.find((each) => each.store === store);
      for (const backup of own?.expired.filter((each) => needed.has(each)) ?? [])
        own?.kept.set(backup, `policy ${other.policy.name} keeps it for ${other.key}: ${needed.get(backup)}`);
    }
  }
  const left = ({ expired, kept }: StoreRetention): Backup[] => expired.filter((backup) => !kept.has(backup));
  return byStore.map((each) => {
    const held = heldByLocks(draft, each.store, left(each));
    for (const [backup, lock] of held) each.kept.set(backup, describeLock(lock));
    return { ...each, expired: left(each), locks: [...held.values()] };
  });
}

/**
 * Keeps the full that the next differential will build on. Newer copy-only fulls can satisfy the other rules without
 * becoming the base, so it could otherwise expire.
 */
function neededAsBase(db: ManagedDatabase, backup: Backup): string | undefined {
  if (backup.type !== 'full' || !db.source || !db.policy.backups.differential || !canTakeDifferential(db))
    return undefined;
  const { differentialBaseGuid, differentialBaseLsn } = db.source.database;
  const next = { differentialBaseGuid, differentialBaseLsn, familyGuid: db.familyGuid ?? '' };
  return isBaseOf(backup, next) ? 'the base of the next differential' : undefined;
}

function ownRetention(draft: Draft, db: ManagedDatabase, work: PlannedWork): StoreRetention[] {
  const { policy } = db;
  const stores = storesOf(policy);
  const existing = db.backups.filter((backup) => backup.places.some((place) => stores.includes(place.store)));
  const counted = work.asIfApplied ? [...existing, ...work.planned] : existing;
  const doubt = reasonToKeepAll(draft, db);
  const neededByStandby = standbyNeeds(draft, db, work);
  const neededBy = (backup: Backup): string | undefined =>
    neededByStandby(backup) ?? neededBySnapshot(db, backup) ?? neededAsBase(db, backup);
  const whyNotOurs = ownershipRule(draft, db);
  const standIns = reliesOnSnapshots(policy) ? db.snapshots.filter(isRestorable) : [];

  const byStore = stores.map((store): StoreRetention => {
    const retention = retentionIn(policy, store);
    const types = policy.copies.find((copy) => copy.store === store)?.types ?? ALL_TYPES;
    const placeIn = (backup: Backup) => backup.places.find((place) => place.store === store);
    const reasonsAmong = (backups: Backup[], where?: string): Map<Backup, string> => {
      if (!retention)
        return new Map(
          backups.map((backup) => [backup, db.conflict ? 'several policies match it' : 'no retention is declared']),
        );
      const reasonsBy = (placeOf: typeof goodPlace) =>
        keepReasons({
          backups: standIns.length > 0 ? [...backups, ...standIns] : backups,
          retention,
          now: db.now,
          isSound: (full) =>
            !db.misdated.has(full) &&
            (!!full.snapshot || (!full.isSnapshot && !full.isDamaged && placeOf(full, where) !== undefined)),
          isSnapshot: (full) => !!full.snapshot,
          isManaged: (full) => !!full.snapshot || full.places.some((place) => isInOurHands(db, place, retention)),
          isCurrent: (full) => isOnLineage(db.lineage, full.recoveryForkId, full.lastLsn),
          neededBy,
        });
      // The rules are applied both without and with the archived fulls, and a backup stays if either result keeps it.
      // So an archived full is kept as usual, but never displaces one that can be restored now.
      const ready = reasonsBy(goodPlace);
      const hasArchived = backups.some(
        (full) => full.type === 'full' && heldPlace(full, where) && !goodPlace(full, where),
      );
      return hasArchived ? new Map([...ready, ...reasonsBy(heldPlace)]) : ready;
    };
    // A backup stays if either view keeps it. `ideal` applies the rules to the backups in all the policy's stores, and
    // `actual` to this store's alone, so that it can be restored from without the others.
    const ideal = reasonsAmong(counted);
    const present = counted.filter(placeIn);
    const hasCopiesElsewhere = stores.length > 1 || present.some(({ places }) => places.length > 1);
    const actual = hasCopiesElsewhere && types.includes('full') ? reasonsAmong(present, store) : ideal;
    const isWanted = (backup: Backup): boolean =>
      types.includes(backup.type) && !heldPlace(backup, store) && !!goodPlace(backup);
    const lacking =
      stores.length > 1 ? [...existing.filter((backup) => ideal.has(backup)), ...work.planned].filter(isWanted) : [];
    const kept = new Map<Backup, string>();
    const needed = new Map<Backup, string>();
    for (const backup of present) {
      const place = placeIn(backup) as Place;
      const need = retention ? (actual.get(backup) ?? ideal.get(backup)) : neededBy(backup);
      const reason = isInOurHands(db, place, retention)
        ? (actual.get(backup) ?? ideal.get(backup) ?? doubt ?? whyNotOurs(backup, place, retention))
        : describeOwner(place);
      if (reason) kept.set(backup, reason);
      if (need && db.relatives.length > 0) needed.set(backup, need);
    }
    return {
      store,
      retention,
      lacking,
      kept,
      needed,
      locks: [],
      expired: present.filter((backup) => !kept.has(backup)),
    };
  });
  return byStore.map((inStore) => keepUntilCopied(inStore, byStore, work));
}

function keepUntilCopied(inStore: StoreRetention, all: StoreRetention[], work: PlannedWork): StoreRetention {
  if (inStore.expired.length === 0 || work.asIfApplied) return inStore;
  const waiting = new Map(
    all.flatMap(({ store, lacking }) =>
      store === inStore.store ? [] : lacking.map((backup) => [backup, store] as const),
    ),
  );
  for (const backup of inStore.expired)
    if (waiting.has(backup)) inStore.kept.set(backup, `the store ${waiting.get(backup)} has no copy of it yet`);
  return { ...inStore, expired: inStore.expired.filter((backup) => !inStore.kept.has(backup)) };
}

export function reasonToKeepAll(draft: Draft, db: ManagedDatabase): string | undefined {
  const { policy } = db;
  const store = storesOf(policy).find((name) => !isUsableStore(draft, name));
  if (store) return `the store ${store} cannot be read`;
  const server = holdersOf(policy).find((name) => !isKnown(draft.observed.servers.get(name)));
  if (server) return `the server ${server} cannot be reached`;
  if (policy.suspend) return 'the policy is suspended';
  if (db.conflict) return 'several policies match it';
  const dispute = clockDispute(draft, policy) ?? (datedInFuture(db).length > 0 && 'a backup is dated in the future');
  if (dispute) return dispute;
  if (db.source && db.source.database.state !== 'online') return `the database is ${db.source.database.state}`;
  return db.backups.some(isUncertain) ? 'a backup of this database cannot be read' : doubtAboutSnapshots(draft, policy);
}

/**
 * Returns a function that says which standby still needs a backup, if any. A standby left on an abandoned fork keeps
 * that fork's later logs too, since they may be the last copy of that work.
 */
function standbyNeeds(draft: Draft, db: ManagedDatabase, work: PlannedWork): (backup: Backup) => string | undefined {
  const needs = db.policy.standbys.flatMap((declared) => {
    const server = draft.observed.servers.get(declared.server);
    const database = isKnown(server) ? findDatabase(server, standbyName(declared, db.name)) : undefined;
    const key = targetKey(declared.server, database?.name ?? standbyName(declared, db.name));
    const progress = work.standbys.get(key);
    const after = work.asIfApplied ? progress?.after : undefined;
    const point: RedoPoint | null | undefined = after ?? (database && redoPointOf(database));
    const route = new Set(progress?.route.filter((backup) => !after || backup.lastLsn > after.lsn));
    const position = after ?? (database && restoredTo(database));
    const follows = !!position && (!!after || isBehindOn(db, position));
    return [{ reason: `the standby ${key} has not restored it yet`, point, route, follows }];
  });
  return (backup) =>
    needs.find(({ point, route, follows }) => {
      if (route.has(backup)) return true;
      if (!point || backup.type !== 'log' || backup.lastLsn <= point.lsn) return false;
      return follows
        ? isOnLineage(db.lineage, backup.recoveryForkId, backup.lastLsn)
        : backup.recoveryForkId === point.forkId && point.forkId !== db.lineage.forkId;
    })?.reason;
}
