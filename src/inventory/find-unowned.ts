import { groupBy, maxBy, sumBy } from '../common/collections.js';
import { folderOf } from '../common/server-path.js';
import type { StoreFile } from '../stores/store.js';
import { hasOwnName, isOwnPath, plannedAt } from '../stores/store-layout.js';
import { inventoryOf } from './estate-inventory.js';
import type { Orphan } from './find-orphans.js';
import type { ManagedDatabase, Survey } from './managed-database.js';
import { type Backup, countBackups, isKnown } from './observed-state.js';

/** Files with powerbak's names that this YAML never deletes: copies made by hand, and other servers' backups. */
export interface UnownedFolder {
  store: string;
  folder: string;
  files: number;
  bytes: number;
  lastBackup: number;
}

export function findUnowned(survey: Survey, dbs: ManagedDatabase[], orphans: Orphan[]): UnownedFolder[] {
  const { servers, stores } = survey.observed;
  const isAway = ({ origin }: Backup): boolean => servers.has(origin ?? '') && !isKnown(servers.get(origin ?? ''));
  const accounted = new Set([...dbs, ...orphans].map((each) => each.descent));
  const byFamily = groupBy(dbs, (db) => db.familyGuid);
  const loose: { store: string; file: StoreFile; standsFor?: number | undefined }[] = [...stores].flatMap(
    ([store, state]) => (isKnown(state) ? state.unclaimed.map((file) => ({ store, file })) : []),
  );
  for (const descent of inventoryOf(survey).databases) {
    const family = byFamily.get(descent.familyGuid) ?? [];
    const taken = new Set(accounted.has(descent) ? [] : family.flatMap((db) => (db.source ? db.backups : [])));
    const copies = family.flatMap(({ source, policy }) => (source ? [] : policy.copies.map((copy) => copy.store)));
    for (const backup of descent.backups) {
      const isLookedAfter = accounted.has(descent) || taken.has(backup) || isAway(backup);
      for (const { store, files, owned } of backup.position === 1 ? backup.places : []) {
        if ((owned && isLookedAfter) || copies.includes(store)) continue;
        for (const file of files) if (hasOwnName(file.path)) loose.push({ store, file, standsFor: backup.standsFor });
      }
    }
  }
  const unique = new Map(loose.map((each) => [`${each.store}\0${each.file.path}`, each]));
  const groups = groupBy(unique.values(), ({ store, file }) => `${store}\0${databaseFolderOf(file)}`);
  // Sorted to keep the report stable, since a store lists its files in no fixed order.
  return [...groups]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, group]) => {
      const { store, file } = group[0] as (typeof loose)[number];
      return {
        store,
        folder: databaseFolderOf(file),
        files: countBackups(group),
        bytes: sumBy(group, (each) => each.file.bytes ?? 0),
        lastBackup: plannedAt(maxBy(group, (each) => plannedAt(each.file.path))?.file.path ?? ''),
      };
    });
}

function databaseFolderOf({ path }: StoreFile): string {
  const folder = folderOf(path).replace(/\/$/, '');
  return isOwnPath(path) || /\/(full|diff|log)$/i.test(folder) ? folderOf(folder).replace(/\/$/, '') : folder;
}
