import type { OrphanedUser } from '../catalog/read-orphaned-users.js';
import { quoteName, quoteText } from './quote.js';

/** `ROLLBACK IMMEDIATE` is given where the statement would otherwise wait for every session to leave. */
const SWITCHES = {
  broker: 'ENABLE_BROKER WITH ROLLBACK IMMEDIATE',
  'new-broker': 'NEW_BROKER WITH ROLLBACK IMMEDIATE',
  restricted: 'RESTRICTED_USER WITH ROLLBACK IMMEDIATE',
  chaining: 'DB_CHAINING ON',
  trustworthy: 'TRUSTWORTHY ON',
  directory: "FILESTREAM (DIRECTORY_NAME = N'NAME') WITH ROLLBACK IMMEDIATE",
};

export function switchOnStatement(database: string, setting: keyof typeof SWITCHES): string {
  return `ALTER DATABASE ${quoteName(database)} SET ${SWITCHES[setting]};`;
}

export function ownerStatement(database: string, login: string): string {
  return `ALTER AUTHORIZATION ON DATABASE::${quoteName(database)} TO ${quoteName(login)};`;
}

export function cdcJobStatement(database: string, job: string): string {
  return `EXEC ${quoteName(database)}.sys.sp_cdc_add_job @job_type = ${quoteText(job)};`;
}

export function masterKeyStatement(database: string): string {
  return `USE ${quoteName(database)}; OPEN MASTER KEY DECRYPTION BY PASSWORD = N'PASSWORD'; ALTER MASTER KEY ADD ENCRYPTION BY SERVICE MASTER KEY;`;
}

export function publishStatement(database: string): string {
  return `EXEC sp_replicationdboption ${quoteText(database)}, N'publish', N'true';`;
}

/**
 * The statement that a person can run to give an orphaned user a login. A new login with the user's SID needs no change
 * in the database.
 */
export function loginForUserStatement(database: string, { user, sid, hasNamesake, isWindows }: OrphanedUser): string {
  const name = quoteName(user);
  if (hasNamesake) return `USE ${quoteName(database)}; ALTER USER ${name} WITH LOGIN = ${name};`;
  return `CREATE LOGIN ${name} ${isWindows ? 'FROM WINDOWS' : `WITH PASSWORD = N'PASSWORD', SID = 0x${sid}`};`;
}
