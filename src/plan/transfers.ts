import { groupBy } from '../common/collections.js';
import { baseName } from '../common/server-path.js';
import { MINUTE } from '../common/units.js';
import { named, type Policy, storePathFor } from '../config/desired-state.js';
import { goodPlace, type ManagedDatabase } from '../inventory/managed-database.js';
import type { Backup, Place } from '../inventory/observed-state.js';
import type { BackupMedia } from '../sqlserver/statements/media-clauses.js';
import type { Action, CopyStep, Mending, Staged } from './action.js';
import { isUsableStore } from './backups/backup-settings.js';
import { mediaAt } from './backups/plan-backups.js';
import { addAction, type Draft, idsOf } from './draft.js';
import { locksIn } from './retention/locks.js';
import { snapshotAccess } from './snapshots/snapshot-bases.js';
import { checkersOf, copyIn, storedBackup } from './verifying/read-order.js';

/** How a server gets at a backup. */
export interface Access {
  media: BackupMedia;
  /** Null for a snapshot, and for another tool's file outside every store. */
  place: Place | null;
  /** The files have to be copied to `place` first. */
  needsCopy: boolean;
}

/** A server, and the store that it restores from. */
interface Restorer {
  server: { name: string };
  store: string;
  staged?: Staged | undefined;
}

/**
 * How a server can read a backup. It uses `store` if the backup is there or can be copied there. Failing that, a
 * restore that is not staged uses any place that the server can read.
 */
export function accessTo(
  draft: Draft,
  backup: Backup,
  { server: { name: server }, store, staged }: Restorer,
): Access | undefined {
  const metadata = backup.snapshot && snapshotAccess(draft, backup, server)?.media;
  if (backup.isSnapshot || backup.isDamaged)
    return staged ? undefined : metadata && { media: metadata, place: null, needsCopy: false };
  const at = (place: Place | undefined, needsCopy = false): Access | undefined => {
    const media = place && mediaAt(draft, staged ? stagedPlace(place, staged) : place, server, backup.position);
    return media && { media, place, needsCopy };
  };
  const direct = at(goodPlace(backup, store));
  if (direct) return direct;
  const sendable = copySource(draft, backup, store);
  if (staged) return at(sendable && { ...sendable, store }, true);
  const reaches = (place: Place): boolean =>
    !place.fault && storePathFor(named(draft.desired.stores, place.store), server) !== undefined;
  const found = at(sendable && { ...sendable, store }, true) ?? at(backup.places.find(reaches));
  if (found || backup.outside?.get(server) !== 'readable') return found;
  return { media: { devices: backup.devices, position: backup.position }, place: null, needsCopy: false };
}

function stagedPlace({ files }: Place, { store, folder }: Staged): Parameters<typeof mediaAt>[1] {
  return { store, files: files.map(({ path }) => ({ path: `${folder}/${path}` })) };
}

/** How a policy has files sent to or from one of its stores. */
export function transferSettings(
  { copies }: Policy,
  store: string,
): Pick<CopyStep, 'bandwidth' | 'compress' | 'stallTimeout'> {
  const copy = copies.find((each) => each.store === store);
  return {
    bandwidth: copy?.bandwidth,
    compress: copy?.compress ?? false,
    stallTimeout: copy?.stallTimeout ?? 5 * MINUTE,
  };
}

/** The good copy from which `store` can be given this backup, if it can be. */
export function copySource(draft: Draft, backup: Backup, store: string): Place | undefined {
  const canTransfer = (name: string): boolean =>
    named(draft.desired.stores, name).access.kind !== 'sql' && isUsableStore(draft, name);
  // Neither another tool's file nor one that merely cannot be read just now is overwritten.
  const isInTheWay = (place: Place): boolean =>
    place.store === store &&
    (!place.fault ||
      place.fault.kind === 'unknown' ||
      place.fault.kind === 'archived' ||
      (place.fault.kind === 'damaged' && !place.owned));
  if (!canTransfer(store) || backup.places.some(isInTheWay)) return undefined;
  // A file that the store has locked against deletion cannot be replaced either.
  if (backup.places.some((place) => place.store === store) && locksIn(draft, store).of(backup)?.left) return undefined;
  return backup.places.find((place) => !place.fault && canTransfer(place.store));
}

/** The copies planned for one database, so that each is made once however many steps need it. */
export type Transfers = Map<Backup, Map<string, Action>>;

/** Copies a backup to those of `stores` that lack it. Stores with the same settings share one read. */
export function planTransfers(
  draft: Draft,
  db: ManagedDatabase,
  transfers: Transfers,
  backup: Backup,
  stores: string[],
  why: string,
): void {
  const planned = transfers.get(backup) ?? new Map<string, Action>();
  const steps = stores.flatMap((store): CopyStep[] => {
    const from = planned.has(store) ? undefined : copySource(draft, backup, store);
    if (!from) return [];
    const paths = from.files.map((file) => file.path);
    const faulty = backup.places.find((place) => place.store === store && place.owned);
    const repair = {
      replace: faulty?.fault?.kind === 'damaged',
      mends: faulty && mending(draft, db, backup, store, paths),
    };
    const settings = { original: db.policy.store, ...transferSettings(db.policy, store) };
    return [{ type: 'copy', from: from.store, to: [store], paths, ...repair, ...settings }];
  });
  for (const group of groupBy(steps, (step) => JSON.stringify({ ...step, to: null })).values()) {
    const step = { ...(group[0] as CopyStep), to: group.flatMap((each) => each.to) };
    const pool = backup.type === 'log' ? 'log' : 'data';
    const action = addAction(draft, {
      kind: 'copy-file',
      about: `${step.to.join(',')}:${fileLabel(backup)}`,
      server: db.server,
      database: db.name,
      databaseKey: db.key,
      reason: `from ${step.from} to ${step.to.join(' and ')}: ${step.replace ? 'the file there is damaged' : why}`,
      dependsOn: idsOf(backup.plannedBy),
      lane: `copy-${pool}:${step.to.join(',')}:${db.key}`,
      pool,
      store: step.from,
      files: step.paths,
      bytes: backup.bytes,
      step,
    });
    for (const store of step.to) planned.set(store, action);
    transfers.set(backup, planned);
  }
}

function mending(draft: Draft, db: ManagedDatabase, backup: Backup, store: string, paths: string[]): Mending {
  const stored = storedBackup(draft, db, backup);
  return { ...checkersOf(draft, db), backup: { ...stored, copies: [...stored.copies, copyIn(db, store, paths)] } };
}

/** Names a backup in an action's id. A planned one has a new file name in every plan, so that is left out. */
export function fileLabel(backup: Backup): string {
  if (backup.snapshot) return backup.snapshot.name;
  const place = backup.places[0];
  return !backup.plannedBy && place?.owned && backup.position === 1
    ? baseName(place.files[0]?.path ?? '')
    : backup.backupSetGuid;
}
