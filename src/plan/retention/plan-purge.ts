import { groupBy, sumBy, unique } from '../../common/collections.js';
import { count, formatBytes, formatDuration } from '../../common/units.js';
import { describeBackup } from '../../inventory/describe.js';
import { answering } from '../../inventory/estate-inventory.js';
import { goodPlace, type ManagedDatabase } from '../../inventory/managed-database.js';
import { type Backup, isKnown, type Place } from '../../inventory/observed-state.js';
import { recordPathOf } from '../../stores/checksum-records.js';
import { databaseFolderIn } from '../../stores/store-layout.js';
import type { Action, BaseFile } from '../action.js';
import { addAction, type Draft, idsOf, storeLane } from '../draft.js';
import { planTransfers, type Transfers } from '../transfers.js';
import { uncheckedSuccessor } from '../verifying/find-successor.js';
import { readOrder } from '../verifying/read-order.js';
import { chainsOf } from './chains.js';
import { endWait, noteKeeper } from './grace.js';
import { waitForLocks } from './locks.js';
import { type PlannedWork, reasonToKeepAll, retentionByStore, type StoreRetention } from './store-retention.js';
import { isUnusual, mayGoAhead, purgeKey, purgeOf } from './unusual-purge.js';

/**
 * The size from which the check of a chain is recorded in a note. A smaller chain is quick to read again, whereas each
 * note is fetched by every scan.
 */
const WORTH_NOTING = { bytes: 64 * 1024 * 1024, backups: 200 };

/** Fills the copies, and repairs each store from the others. */
export function planCopies(draft: Draft, db: ManagedDatabase, transfers: Transfers, byStore: StoreRetention[]): void {
  const wanted = groupBy(
    byStore.flatMap(({ store, lacking }) => lacking.map((backup) => ({ store, backup }))),
    ({ backup }) => backup,
  );
  for (const [backup, stores] of wanted) {
    planTransfers(
      draft,
      db,
      transfers,
      backup,
      stores.map(({ store }) => store),
      `${describeBackup(backup)} belongs there too`,
    );
  }
}

/**
 * Deletes only what has expired by the backups that exist. What will expire once this plan has run is shown as
 * provisional, so no file goes before its replacement has been seen.
 */
export function planPurge(
  draft: Draft,
  db: ManagedDatabase,
  byStore: StoreRetention[],
  work: PlannedWork,
  earlier: Action[],
): void {
  const { foresee } = draft.options;
  // Whether a purge is unusual depends also on what expires once the planned steps have run. Otherwise a large purge
  // could pass as two small ones, before and after a new full.
  const looksAhead = earlier.length > 0 && (foresee || byStore.some(({ expired }) => expired.length > 0));
  const later = looksAhead ? retentionByStore(draft, db, { ...work, asIfApplied: true }) : [];
  const needed = new Set(earlier.flatMap((action) => action.dependsOn));
  const lastSteps = earlier.filter((action) => !needed.has(action.id)).map((action) => action.id);
  for (const [index, inStore] of byStore.entries()) {
    const { store, retention, kept, expired, locks } = inStore;
    const server = noteKeeper(draft, db);
    const endPurgeWait = (): Action | undefined =>
      server && endWait(draft, server, purgeKey(db, store), { database: db.name, databaseKey: db.key });
    if (!retention) {
      if (server?.notes.size) endPurgeWait();
      continue;
    }
    waitForLocks(draft, { server: db.server, database: db.name }, locks);
    const now = new Set(expired);
    const foreseen = later[index]?.expired.filter((backup) => !now.has(backup) && !backup.plannedBy) ?? [];
    const [all, staying] = [[...expired, ...foreseen], (later[index] ?? { kept }).kept];
    const purge = all.length > 0 ? purgeOf(draft, db, { store, retention }, all, [...staying.keys()]) : undefined;
    const { isAllowed, noting } =
      purge && isUnusual(purge) ? mayGoAhead(draft, purge) : { isAllowed: true, noting: undefined };
    if (noting && expired.length === 0) Object.assign(noting, { provisional: true, dependsOn: lastSteps });
    if (!isAllowed) continue;

    const why = (backup: Backup): string =>
      `${describeBackup(backup)} is not needed for the recovery window of ${formatDuration(retention.recoveryWindow)}`;
    const deleted = planDeletes(draft, db, store, expired, why);
    if (deleted[0]) checkFirst(draft, db, deleted[0], inStore, replacements(store, kept, byStore[0]?.kept, expired));
    const shown = foresee ? planDeletes(draft, db, store, foreseen, why) : [];
    for (const [order, action] of shown.entries()) {
      action.provisional = true;
      if (order === 0) action.dependsOn = [...idsOf(deleted.at(-1)), ...lastSteps];
    }
    // Keep the wait's note until nothing is left to delete, or a purge that spans several scans would have to wait
    // again.
    if (reasonToKeepAll(draft, db) || (all.length > 0 && !foresee)) continue;
    const ending = endPurgeWait();
    if (ending && all.length > 0)
      Object.assign(ending, { provisional: true, dependsOn: idsOf(shown.at(-1) ?? deleted.at(-1)) });
  }
}

/**
 * Makes the first deletion verify the chain that replaces the expired one. As part of that step, the check cannot be
 * left out of a plan that is cut short or only partly approved.
 */
function checkFirst(
  draft: Draft,
  db: ManagedDatabase,
  first: Action,
  inStore: StoreRetention,
  bases: BaseFile[],
): void {
  if (first.step.type !== 'delete-file') return;
  const unchecked = uncheckedSuccessor(draft, db, inStore);
  const [order, total] = [readOrder(draft, db, inStore.store, unchecked), sumBy(unchecked, ({ bytes }) => bytes)];
  const isWorthNoting = db.policy.verify || total >= WORTH_NOTING.bytes || unchecked.length >= WORTH_NOTING.backups;
  first.step.replacedBy = { bases, order: isWorthNoting ? order : { ...order, noteKey: undefined } };
  if (unchecked.length === 0) return;
  first.pool = 'data';
  first.reason += `; the chain that replaces it is read through first (${count(unchecked.length, 'backup')}, ${formatBytes(total)})`;
}

/** The server that records a lock if the store refuses a deletion: `server` if it answers, or else any that does. */
function keeperFor({ observed }: Draft, server: string): string {
  return isKnown(observed.servers.get(server)) ? server : (answering(observed)[0]?.name ?? server);
}

/** The kept fulls that replace `expired`: those in this store, or if it has none, those kept in the policy's own. */
function replacements(
  store: string,
  own: StoreRetention['kept'],
  first: StoreRetention['kept'] | undefined,
  expired: Backup[],
): BaseFile[] {
  const oldest = expired.reduce((time, backup) => Math.min(time, backup.finish), Number.POSITIVE_INFINITY);
  const fullsAmong = (kept: StoreRetention['kept'] | undefined, where?: string): BaseFile[] =>
    [...(kept?.keys() ?? [])].flatMap((full) => {
      const place = full.type === 'full' && full.finish >= oldest ? goodPlace(full, where) : undefined;
      return place
        ? { store: place.store, paths: place.files.map((file) => file.path), backupSetGuid: full.backupSetGuid }
        : [];
    });
  const inStore = fullsAmong(own, store);
  return inStore.length > 0 ? inStore : fullsAmong(first);
}

/**
 * Plans the deletions one after another, each full after the backups that depend on it, so that an interrupted purge
 * leaves only usable backups.
 */
export function planDeletes(
  draft: Draft,
  owner: Pick<ManagedDatabase, 'key' | 'server' | 'name'>,
  store: string,
  expired: Backup[],
  why: (backup: Backup) => string,
): Action[] {
  const placeOf = (backup: Backup): Place => backup.places.find((place) => place.store === store) as Place;
  const byFile = groupBy(chainsOf(expired).flat(), (backup) => placeOf(backup).files[0]?.path);
  const actions: Action[] = [];
  for (const [path = '', backups] of byFile) {
    const backup = backups[0] as Backup;
    const place = placeOf(backup);
    if (backups.length < place.setCount) continue;
    const paths = place.files.map((file) => file.path);
    const action = addAction(draft, {
      kind: 'delete-file',
      about: `${store}:${path}`,
      server: owner.server,
      database: owner.name,
      databaseKey: owner.key,
      reason: why(backup),
      dependsOn: idsOf(actions.at(-1)),
      destructive: true,
      lane: storeLane(store, owner.key),
      urgency: -1,
      store,
      files: paths,
      bytes: sumBy(place.files, (file) => file.bytes ?? backup.bytes / paths.length),
      step: {
        type: 'delete-file',
        store,
        paths,
        keeper: keeperFor(draft, owner.server),
        ...(place.owned ? {} : { onlySets: backups.map((each) => each.backupSetGuid) }),
      },
    });
    actions.push(action);
  }
  const last = actions.at(-1)?.step;
  if (last?.type === 'delete-file') last.records = spentRecords(draft, store, actions);
  return actions;
}

/** The checksum records in the same folders that will cover no file after these deletions, and so can go too. */
function spentRecords({ observed }: Draft, store: string, deletions: Action[]): string[] {
  const listed = observed.stores.get(store);
  if (!isKnown(listed) || listed.records.size === 0) return [];
  const paths = deletions.flatMap(({ files = [] }) => files);
  const going = groupBy(paths, recordPathOf);
  return unique(paths.map(databaseFolderIn)).flatMap((folder) =>
    (listed.records.get(folder) ?? []).flatMap(({ path, files }) =>
      files <= (going.get(path)?.length ?? 0) ? path : [],
    ),
  );
}
