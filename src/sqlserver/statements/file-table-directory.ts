// The directory of a database's FileTables must be unique on its instance, so a copy beside the original needs another.

import { quoteName, quoteText } from './quote.js';

const SUFFIX = '-powerbak';

export function directoryOption(database: string): string {
  // The name must be valid for a Windows folder. Other characters are escaped, not dropped, so that two databases never
  // get the same one.
  const name = database.replace(/[^\p{L}\p{N}_ -]/gu, (character) => `%${character.codePointAt(0)?.toString(16)}`);
  return `FILESTREAM (DIRECTORY_NAME = ${quoteText(name.slice(0, 255 - SUFFIX.length) + SUFFIX)})`;
}

export function isStandInDirectory(name: string): boolean {
  return name.endsWith(SUFFIX);
}

/** Adds the stand-in directory to a `restoreStateStatement` of that database. Undefined for any other statement. */
export function withOwnDirectory(sql: string, database: string): string | undefined {
  const opening = `RESTORE DATABASE ${quoteName(database)} WITH `;
  return sql.startsWith(opening) ? `${opening}${directoryOption(database)}, ${sql.slice(opening.length)}` : undefined;
}
