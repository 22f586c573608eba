import type { BackupType } from '../../chain/backup-set.js';
import { groupBy, unique } from '../../common/collections.js';
import { serversOf } from '../../config/desired-state.js';
import { goodPlace, type ManagedDatabase, storesOf } from '../../inventory/managed-database.js';
import { type Backup, isKnown } from '../../inventory/observed-state.js';
import { noteKey, readNote } from '../../sqlserver/notes.js';
import { lastRead, type ReadNote } from '../../sqlserver/read-marks.js';
import type { Checkers, ReadOrder, StoredBackup } from '../action.js';
import { isUsableStore } from '../backups/backup-settings.js';
import type { Draft } from '../draft.js';
import { noteKeeper } from '../retention/grace.js';

function readKey(db: ManagedDatabase, store: string): string {
  return noteKey('read', db.key, db.familyGuid ?? '', store);
}

export function readsIn(draft: Draft, db: ManagedDatabase, store: string): ReadNote | undefined {
  const notes = noteKeeper(draft, db)?.notes;
  return notes && readNote(notes, readKey(db, store));
}

/** The backups whose files in a store could be read through, oldest first. */
export function readableIn(db: ManagedDatabase, store: string): Backup[] {
  return db.backups
    .filter((backup) => !backup.isDamaged && !backup.isSnapshot && goodPlace(backup, store))
    .sort((a, b) => a.finish - b.finish);
}

/**
 * The policy's servers that answer. The source comes first, as it surely has the certificates and the version to read
 * its backups.
 */
export function checkersOf(draft: Draft, db: ManagedDatabase): Checkers {
  const names = [db.source?.server.name, ...serversOf(db.policy)];
  const known = unique(names).map((name) => draft.observed.servers.get(name ?? ''));
  return {
    keeper: noteKeeper(draft, db)?.name ?? db.server,
    servers: known.filter((server) => isKnown(server)).map(({ name, info }) => ({ name, major: info.major })),
  };
}

export function copyIn({ policy }: ManagedDatabase, store: string, paths: string[]): StoredBackup['copies'][number] {
  return { store, paths, isMirror: policy.options.mirrorTo.includes(store) };
}

export function storedBackup(draft: Draft, db: ManagedDatabase, backup: Backup, isVouched = false): StoredBackup {
  const { backupSetGuid, type, position, major, bytes, finish } = backup;
  const copies = storesOf(db.policy).flatMap((store) => {
    const place = isUsableStore(draft, store) ? goodPlace(backup, store) : undefined;
    return place
      ? copyIn(
          db,
          store,
          place.files.map(({ path }) => path),
        )
      : [];
  });
  return { backupSetGuid, type, position, major, bytes, finish, copies, original: db.policy.store, isVouched };
}

/** The order to read some of a database's backups through in one store, in the sequence given. */
export function readOrder(draft: Draft, db: ManagedDatabase, store: string, backups: readonly Backup[]): ReadOrder {
  const { policy } = db;
  const before = new Map<Backup, number>();
  for (const ofType of groupBy<Backup, BackupType>(readableIn(db, store), ({ type }) => type).values())
    for (const [index, backup] of ofType.entries()) before.set(backup, ofType[index - 1]?.finish ?? backup.finish);
  const originals = readsIn(draft, db, policy.store);
  return {
    ...checkersOf(draft, db),
    store,
    noteKey: readKey(db, store),
    family: db.familyGuid ?? '',
    bandwidth: policy.verify?.bandwidth ?? policy.copies.find((copy) => copy.store === store)?.bandwidth,
    backups: backups.map((backup) => ({
      ...storedBackup(draft, db, backup, lastRead(originals, backup) !== undefined),
      after: before.get(backup) ?? backup.finish,
    })),
  };
}

export function pathsIn({ copies }: StoredBackup, store: string): string[] {
  return copies.find((copy) => copy.store === store)?.paths ?? [];
}
