import type { Lsn } from '../../chain/backup-set.js';
import type { DatabaseFile } from '../../media/backup-file.js';
import { backupStatement } from './backup-statement.js';
import { dropStatement, startStatement, stopStatement } from './database-statements.js';
import { deviceList } from './media-clauses.js';
import { quoteName, quoteText } from './quote.js';
import { restoreStateStatement } from './restore-statement.js';

/** An empty database in standby, whose files those of a standby's snapshot then overwrite. */
export interface Placeholder {
  database: string;
  /** Only a restore makes a standby, so the files are first made under this name, and backed up to `backupFile`. */
  mould: string;
  backupFile: string;
  undoFile: string;
  files: (Pick<DatabaseFile, 'fileId' | 'type' | 'logicalName'> & { path: string })[];
}

/**
 * The statements that make the placeholder and leave it offline. None has REPLACE, so none can overwrite a file or a
 * database.
 */
export function placeholderStatements(placeholder: Placeholder): string[] {
  const { database, mould, backupFile, undoFile } = placeholder;
  return [
    ...mouldStatements(placeholder),
    backupStatement({ database: mould, type: 'full', devices: [backupFile], copyOnly: true }),
    dropStatement(mould),
    `RESTORE DATABASE ${quoteName(database)} FROM ${deviceList([backupFile])} WITH STANDBY = ${quoteText(undoFile)};`,
    stopStatement(database),
  ];
}

/**
 * Files get their ids in the order in which they are added. Where the snapshot's ids have a gap, a filler file takes
 * that id and is removed afterwards.
 */
function mouldStatements({ mould, backupFile, files }: Placeholder): string[] {
  const alter = `ALTER DATABASE ${quoteName(mould)}`;
  const all = Array.from({ length: Math.max(...files.map((file) => file.fileId)) }, (_, index) => {
    const file = files.find((each) => each.fileId === index + 1);
    const { logicalName = `${mould}_${index + 1}`, path = `${backupFile}.${index + 1}.ndf` } = file ?? {};
    return { file, logicalName, spec: `(NAME = ${quoteText(logicalName)}, FILENAME = ${quoteText(path)})` };
  });
  const [primary, log, ...further] = all;
  return [
    `CREATE DATABASE ${quoteName(mould)} ON PRIMARY ${primary?.spec} LOG ON ${log?.spec};`,
    ...further.map(({ file, spec }) => `${alter} ADD ${file?.type === 'L' ? 'LOG ' : ''}FILE ${spec};`),
    ...further.filter(({ file }) => !file).map(({ logicalName }) => `${alter} REMOVE FILE ${quoteName(logicalName)};`),
  ];
}

/**
 * The statements that start the placeholder on its new files. They fail unless it is then at the snapshot's LSN, ready
 * for logs.
 */
export function resumeStatements(database: string, redoLsn: Lsn): string[] {
  return [
    startStatement(database),
    restoreStateStatement(database, 'norecovery'),
    `IF NOT EXISTS (SELECT 1 FROM sys.master_files
    WHERE database_id = DB_ID(${quoteText(database)}) AND file_id = 1 AND redo_start_lsn = ${redoLsn})
  RAISERROR(N'The database does not stand at the LSN of the snapshot.', 16, 1);`,
  ];
}

export function deleteFileStatement(path: string): string {
  return `EXEC sys.xp_delete_files ${quoteText(path)};`;
}

/** Keeps a script that is run twice from copying over the database that it made. */
export function unusedFileStatement(path: string): string {
  return `IF EXISTS (SELECT 1 FROM sys.master_files WHERE physical_name = ${quoteText(path)})
  RAISERROR(N'A database uses the files of this script already. Print a new one.', 16, 1);`;
}
