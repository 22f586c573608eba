// Decides the path of every file that a restore creates, whoever asks for the restore.
import {
  type FileLayout,
  fileStem,
  movedPath,
  type Purpose,
  primaryFileOf,
  stemOf,
  wasMadeAs,
} from '../../inventory/file-moves.js';
import type { DatabaseFile } from '../../media/backup-file.js';
import type { CatalogDatabase } from '../../sqlserver/catalog/read-catalog.js';
import type { ServerInfo } from '../../sqlserver/catalog/read-server-info.js';
import type { FileMove } from '../../sqlserver/statements/restore-statement.js';
import { shortHash } from '../../stores/store-layout.js';

const stemOwners = new WeakMap<CatalogDatabase[], Map<string, CatalogDatabase>>();

/** Files go to the given folders; else a database keeps the folders that it has; else to the server's defaults. */
export function layoutOn(
  server: { info: ServerInfo; databases: CatalogDatabase[] } | undefined,
  name: string,
  database: CatalogDatabase | undefined,
  purpose: Purpose,
  given: { dataFolder?: string; logFolder?: string } = {},
): FileLayout {
  const databases = server?.databases ?? [];
  const owners =
    stemOwners.get(databases) ??
    new Map(databases.map((each) => [stemOf(primaryFileOf(each) ?? '')?.toLowerCase() ?? '', each]));
  stemOwners.set(databases, owners);
  const primary = database && primaryFileOf(database);
  return {
    stem: fileStem(name, purpose, (stem) => (owners.get(stem) ?? database) !== database),
    dataFolder: given.dataFolder ?? server?.info.dataFolder,
    logFolder: given.logFolder ?? server?.info.logFolder,
    formerFiles: database?.files.filter((file) => !(file.type === 'L' ? given.logFolder : given.dataFolder)),
    // Reconcile knows its standbys and drills by the names of their files, so those always say what a database is.
    keepsNames: purpose === 'restore' && !wasMadeAs(primary, 'standby') && !wasMadeAs(primary, 'drill'),
  };
}

export interface PlacedFiles {
  /** What the database has after the backup, with `physicalName` as the path on the target. */
  files: DatabaseFile[];
  /** For the files that the backup creates. */
  moves: FileMove[];
}

/**
 * Places the files that one backup lists, in a database that has `present`. A full backup starts from none.
 * With no layout, new files stay where the source has them.
 */
export function placeFiles(
  present: readonly DatabaseFile[],
  listed: readonly DatabaseFile[],
  layout: FileLayout | undefined,
): PlacedFiles {
  const isSame = sameFileTest(present, listed);
  const taken = new Set(present.map((file) => file.physicalName));
  const paths = new Map<string, string>();
  const moves: FileMove[] = [];
  // MOVE goes by logical name, which a dropped file may share with a later one. Both get the path of the later one,
  // which is placed first.
  const place = (file: DatabaseFile): DatabaseFile => {
    const { logicalName } = file;
    let path = present.find((each) => isSame(each, file))?.physicalName;
    if (path === undefined && layout) {
      path = paths.get(logicalName) ?? freePath(file, layout, taken);
      if (!paths.has(logicalName)) moves.push({ logicalName, path });
      paths.set(logicalName, path);
      taken.add(path);
    }
    return { ...file, physicalName: path ?? file.physicalName };
  };
  const files = listed.filter((file) => !file.isDropped).map(place);
  // A file that one log both adds and drops is still created on the way.
  for (const file of listed) if (file.isDropped) place(file);
  return { files, moves };
}

/**
 * Gives a test of whether two entries are the same file. File ids are reused and logical names change, so it goes by
 * the unique id, and by the file id only where that is missing.
 */
function sameFileTest(
  present: readonly DatabaseFile[],
  listed: readonly DatabaseFile[],
): (a: DatabaseFile, b: DatabaseFile) => boolean {
  // The primary file is never dropped. If the two sides disagree on it, their unique ids cannot be compared.
  const [ours, theirs] = [present, listed].map((files) => files.find((file) => file.fileId === 1)?.uniqueId);
  const areComparable = !ours || !theirs || ours === theirs;
  return (a, b) => (areComparable && a.uniqueId && b.uniqueId ? a.uniqueId === b.uniqueId : a.fileId === b.fileId);
}

/**
 * A file's usual path, or another if that is taken. A dropped file with the same id may still hold it when the restore
 * begins.
 */
function freePath(file: DatabaseFile, layout: FileLayout, taken: ReadonlySet<string>): string {
  const usual = movedPath(file, layout);
  if (!taken.has(usual)) return usual;
  const suffix = shortHash(file.uniqueId ?? file.logicalName);
  return movedPath(file, { ...layout, keepsNames: false, stem: `${layout.stem}-${suffix}` });
}
