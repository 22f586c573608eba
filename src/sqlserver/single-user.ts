// powerbak makes a database single-user to get it to itself. Whatever happens next, it must not stay so.

import { dropNoteStatement, noteKey, writeNoteStatement } from './notes.js';
import type { SqlRunner } from './sql-server.js';
import { isSingleUserCondition, readmitStatement, type UserAccess } from './statements/database-statements.js';

/**
 * Opens a database to its users again. The session that evicted them is tried first, since it may be the one user
 * allowed. If it is gone, any other will do.
 */
export async function readmit(
  session: SqlRunner,
  pool: SqlRunner,
  database: string,
  before?: UserAccess,
): Promise<void> {
  const sql = readmitStatement(database, before);
  await session
    .run(sql)
    .catch(() => pool.run(sql))
    .catch(() => {});
}

/**
 * The key of the note that says that powerbak is about to evict a writable database's users. It includes the access to
 * go back to.
 */
export function evictionKey(database: string, before: UserAccess): string {
  return noteKey('evicted', database.toLowerCase(), before);
}

/**
 * Runs `work`, which evicts the users of a writable database. If this process dies meanwhile, the note tells the next
 * run that powerbak, and not a person, made the database single-user. If the login may not write notes, it runs without
 * one.
 */
export async function whileEvicting<T>(
  server: SqlRunner,
  { database, before, now }: { database: string; before: UserAccess; now: number },
  work: () => Promise<T>,
): Promise<T> {
  if (before === 'single') return work();
  const key = evictionKey(database, before);
  await server.run(writeNoteStatement(key, { since: now, lasts: 0 })).catch(() => {});
  try {
    return await work();
  } finally {
    await server.run(`IF NOT ${isSingleUserCondition(database)} BEGIN ${dropNoteStatement(key)} END`).catch(() => {});
  }
}
