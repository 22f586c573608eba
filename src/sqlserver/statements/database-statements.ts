import { quoteName, quoteText } from './quote.js';

export type UserAccess = 'multi' | 'single' | 'restricted';

export function recoveryModelStatement(database: string, model: 'full' | 'bulk-logged' | 'simple'): string {
  return `ALTER DATABASE ${quoteName(database)} SET RECOVERY ${model.toUpperCase().replace('-', '_')};`;
}

/**
 * Makes a database single-user. Send it in one batch with the statement that needs the database, or a reader may
 * connect first and be that user.
 */
export function evictStatement(database: string, graceMilliseconds: number): string {
  const seconds = Math.ceil(graceMilliseconds / 1000);
  const rollback = seconds > 0 ? `AFTER ${seconds} SECONDS` : 'IMMEDIATE';
  return `ALTER DATABASE ${quoteName(database)} SET SINGLE_USER WITH ROLLBACK ${rollback};`;
}

/** A condition: the database is online and single-user. */
export function isSingleUserCondition(database: string): string {
  return `EXISTS (SELECT 1 FROM sys.databases WHERE name = ${quoteText(database)} AND state = 0 AND user_access = 1)`;
}

/** Undoes an eviction. It does nothing to a database that is restoring or already open to all. */
export function readmitStatement(database: string, before: UserAccess = 'multi'): string {
  return `IF ${isSingleUserCondition(database)}
  ALTER DATABASE ${quoteName(database)} SET ${before.toUpperCase()}_USER WITH ROLLBACK IMMEDIATE;`;
}

export function startStatement(database: string): string {
  return `ALTER DATABASE ${quoteName(database)} SET ONLINE;`;
}

export function stopStatement(database: string): string {
  return `ALTER DATABASE ${quoteName(database)} SET OFFLINE WITH ROLLBACK IMMEDIATE;`;
}

/** Without NO_INFOMSGS, since the summary message is the evidence that the check ran to its end. */
export function checkStatement(database: string): string {
  return `DBCC CHECKDB (${quoteText(database)}) WITH ALL_ERRORMSGS;`;
}

export function dropStatement(database: string): string {
  return `DROP DATABASE ${quoteName(database)};`;
}
