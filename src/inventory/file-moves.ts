import { baseName, folderOf, joinServerPath } from '../common/server-path.js';
import type { DatabaseFile } from '../media/backup-file.js';
import { safeName, shortHash } from '../stores/store-layout.js';

/** Where a restored database's files go, and what they are called: `STEM.FILE_ID.mdf`. */
export interface FileLayout {
  stem: string;
  /** Without one, a file stays in the folder that it has at the source. */
  dataFolder: string | undefined;
  logFolder: string | undefined;
  /** The files of the database that is being replaced. Each new file goes in the folder of the one that it replaces. */
  formerFiles?: DatabaseFile[] | undefined;
  /** A file also takes the name of the one that it replaces. */
  keepsNames?: boolean;
}

/**
 * Why powerbak restored a database. It is part of every file's name, so powerbak can recognize its own standby or drill
 * even if the restore was cut off and left no history.
 */
export type Purpose = 'standby' | 'drill' | 'restore' | `scratch-of-${string}`;

/** The purpose of a database that is restored or copied under another name than its original's. */
export function scratchOf(original: string): Purpose {
  return `scratch-of-${safeName(original.toLowerCase())}`;
}

const SCRATCH_FILE = /^([\w~-]+)\.powerbak-(scratch-of-[\w~-]+?)-[0-9a-f]{4}(?:-[0-9a-f]{8})?\.1\.mdf$/;

/**
 * The `scratch-of-NAME` purpose in a scratch copy's file names. Undefined for any other database, and for a scratch
 * copy that has been renamed.
 */
export function scratchPurposeOf(database: { name: string; files: readonly DatabaseFile[] }): string | undefined {
  const [, name, purpose] = SCRATCH_FILE.exec(baseName(primaryFileOf(database) ?? '')) ?? [];
  return name && name === safeName(database.name) ? purpose : undefined;
}

/**
 * The common start of a restored database's file names. `isTaken` says whether another database's files already use a
 * stem, as a renamed database's do.
 */
export function fileStem(
  database: string,
  purpose: Purpose,
  isTaken: (lowerCaseStem: string) => boolean = () => false,
): string {
  // The hash keeps `Sales` and `sales` apart where the file system would not.
  for (let attempt = 0; ; attempt++) {
    const stem = `${safeName(database)}.powerbak-${purpose}-${shortHash(database, String(attempt)).slice(0, 4)}`;
    if (!isTaken(stem.toLowerCase())) return stem;
  }
}

export function freshStem(stem: string, nonce: string): string {
  return stem.slice(0, -4) + shortHash(stem, nonce).slice(0, 4);
}

const OWN_FILE = /^([\w~-]+\.powerbak-(standby|drill|restore|scratch-of-[\w~-]+)-[0-9a-f]{4})\.\d+\.\w+$/;

export function stemOf(physicalName: string): string | undefined {
  return OWN_FILE.exec(baseName(physicalName))?.[1];
}

export function primaryFileOf(database: { files: readonly DatabaseFile[] }): string | undefined {
  return database.files.find((file) => file.fileId === 1)?.physicalName;
}

export function wasMadeAs(primaryFile: string | undefined, purpose: Purpose): boolean {
  return OWN_FILE.exec(baseName(primaryFile ?? ''))?.[2] === purpose;
}

export function movedPath(
  file: Pick<DatabaseFile, 'fileId' | 'type'> & Partial<Pick<DatabaseFile, 'physicalName'>>,
  layout: FileLayout,
): string {
  const former = layout.formerFiles?.find((each) => each.fileId === file.fileId && each.type === file.type);
  if (former && layout.keepsNames) return former.physicalName;
  const usual = file.type === 'L' ? layout.logFolder : layout.dataFolder;
  const folder = former ? folderOf(former.physicalName) : (usual ?? folderOf(file.physicalName ?? ''));
  const extension = { D: file.fileId === 1 ? 'mdf' : 'ndf', L: 'ldf', S: 'filestream', F: 'fulltext' }[file.type];
  return joinServerPath(folder, `${layout.stem}.${file.fileId}.${extension}`);
}

/** A standby's undo file goes beside its primary data file, and not in a store, where retention deletes files. */
export function undoFileFor(primaryFile: string): string {
  return joinServerPath(folderOf(primaryFile), `${baseName(primaryFile).replace(/\.[^.]*$/, '')}.undo`);
}
