import { folderOf, joinServerPath } from '../../common/server-path.js';
import { primaryFileOf, undoFileFor } from '../../inventory/file-moves.js';
import type { SnapshotEntry } from '../../snapshots/snapshot-record.js';
import type { CatalogDatabase } from '../../sqlserver/catalog/read-catalog.js';
import { canCopyFiles } from '../../sqlserver/files/copy-files.js';
import { deleteFile, pathKind } from '../../sqlserver/files/server-files.js';
import { dropStatement } from '../../sqlserver/statements/database-statements.js';
import { isSnapshotCopy } from '../steps/lay-out-files.js';
import { databaseOn, type TargetServer } from '../target-server.js';
import { markerFor, mouldName } from './plan-snapshot.js';
import { standbyOf } from './snapshot-obstacle.js';

/**
 * The temporary databases that an unfinished restore of `name` from a standby's snapshot has left. They hold no work.
 */
export async function findPlaceholders(target: TargetServer, name: string): Promise<CatalogDatabase[]> {
  if (!canCopyFiles(target.info)) return [];
  const isOwn = (database?: CatalogDatabase): database is CatalogDatabase =>
    !!database && isSnapshotCopy(primaryFileOf(database) ?? '');
  const [mould, database] = [databaseOn(target, mouldName(name)), databaseOn(target, name)];
  // One that someone has recovered by hand may have been written to.
  const isPlaceholder =
    isOwn(database) &&
    (database.isInStandby || database.state === 'restoring') &&
    (await pathKind(target.server, markerFor(primaryFileOf(database) ?? ''))) === 'file';
  return [...(isOwn(mould) ? [mould] : []), ...(isPlaceholder ? [database] : [])];
}

/** The files of a database that is offline outlive it, so they are deleted by name. */
export async function removePlaceholders({ server, info }: TargetServer, found: CatalogDatabase[]): Promise<void> {
  for (const database of found) {
    await server.run(dropStatement(database.name), { long: true });
    const primary = primaryFileOf(database) ?? '';
    for (const path of [...database.files.map((file) => file.physicalName), undoFileFor(primary), markerFor(primary)])
      await deleteFile(server, info, path);
  }
}

/**
 * The standby's original undo path, which its copied files may still name. It is given only if the target has that
 * folder, and neither the standby nor its files are there.
 */
export async function freeUndoPath(entry: SnapshotEntry, target: TargetServer): Promise<string | undefined> {
  const [file] = entry.files;
  if (entry.of !== 'standby' || !entry.undoFile || !file || standbyOf(entry, target)) return undefined;
  const path = joinServerPath(file.physicalName.slice(0, -file.path.length), entry.undoFile);
  const [folder, ...files] = await Promise.all(
    [folderOf(path), path, file.physicalName].map((each) => pathKind(target.server, each)),
  );
  return folder === 'folder' && files.every((kind) => kind === 'missing') ? path : undefined;
}
