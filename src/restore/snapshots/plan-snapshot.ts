import { joinServerPath } from '../../common/server-path.js';
import { undoFileFor } from '../../inventory/file-moves.js';
import type { Backup } from '../../media/assemble-backups.js';
import type { SnapshotEntry } from '../../snapshots/snapshot-record.js';
import { copyFileStatement, type FileCopy } from '../../sqlserver/files/copy-files.js';
import type { RestoreCommand } from '../../sqlserver/statements/restore-statement.js';
import { STOP_ON_ERROR } from '../../sqlserver/statements/restore-stops.js';
import {
  deleteFileStatement,
  type Placeholder,
  placeholderStatements,
  resumeStatements,
  unusedFileStatement,
} from '../../sqlserver/statements/snapshot-restore-statements.js';
import { shortHash } from '../../stores/store-layout.js';
import type { Part } from '../find/staging.js';
import { snapshotOf } from './snapshot-backups.js';

/** How a snapshot's files become the database. */
export interface SnapshotStart {
  entry: SnapshotEntry;
  copies: FileCopy[];
  /** For a standby's snapshot. */
  placeholder?: Placeholder;
}

/** Undefined for a backup in a file. `undoPath` takes the place of an undo file beside the new primary file. */
export function planSnapshot(
  backup: Backup<Part>,
  { database, moves }: RestoreCommand,
  undoPath?: string,
): SnapshotStart | undefined {
  const { entry, folder } = snapshotOf(backup) ?? {};
  if (!entry || folder === undefined) return undefined;
  const files = entry.files.map((file) => ({
    ...file,
    from: joinServerPath(folder, file.path),
    path: moves.find((move) => move.logicalName === file.logicalName)?.path ?? '',
  }));
  const copies = files.map(({ from, path }) => ({ from, to: path }));
  if (entry.of === 'source') return { entry, copies };
  const primary = files.find((file) => file.fileId === 1)?.path ?? '';
  const undoFile = undoPath ?? undoFileFor(primary);
  return {
    entry,
    copies: [...copies, { from: joinServerPath(folder, entry.undoFile ?? ''), to: undoFile }],
    placeholder: { database, mould: mouldName(database), backupFile: markerFor(primary), undoFile, files },
  };
}

export function mouldName(database: string): string {
  return `powerbak_placeholder_${shortHash(database.toLowerCase())}`;
}

/**
 * The path of the placeholder's backup, which doubles as a marker. It is deleted last, so while it is there, the
 * database beside it is only a placeholder.
 */
export function markerFor(primaryFile: string): string {
  return `${primaryFile}.placeholder`;
}

/**
 * The restore of a snapshot as a script. `restore` is the RESTORE statement for the copied files of a source's
 * snapshot.
 */
export function snapshotSql({ entry, copies, placeholder }: SnapshotStart, restore: string): string {
  const copying = copies.map(copyFileStatement);
  const statements = placeholder
    ? [
        ...placeholderStatements(placeholder),
        ...copying,
        ...resumeStatements(placeholder.database, entry.lastLsn),
        deleteFileStatement(placeholder.backupFile),
      ]
    : [unusedFileStatement(copies[0]?.to ?? ''), ...copying, restore];
  return statements.join(`\n${STOP_ON_ERROR}\n`);
}
