import { createHash } from 'node:crypto';
import type { SqlRunner } from './sql-server.js';
import { quoteText } from './statements/quote.js';

/**
 * A database has three locks, so that its log backups go on during a long full:
 * `data` for fulls and differentials, `log` for log backups, `restore` for everything done to a standby.
 * A server has one more, for its snapshots.
 */
export type LockKind = 'data' | 'log' | 'restore' | 'snapshot';

/**
 * Lock names are case-sensitive and limited in length, so the database's name is put in lower case, and hashed if it is
 * long.
 */
export function lockName(kind: LockKind, database: string): string {
  const name = database.toLowerCase();
  return `powerbak:${kind}:${name.length <= 200 ? name : createHash('sha256').update(name).digest('hex')}`;
}

/** Each restore from a snapshot holds this lock in shared mode, so that the snapshot is not removed meanwhile. */
export function snapshotUseLock(snapshot: string): string {
  return `powerbak:snapshot-use:${snapshot}`;
}

type LockMode = 'Exclusive' | 'Shared';

/** Sets `@result`, which is negative unless the lock was got. Locks are counted: taken twice, one is released twice. */
export function lockStatement(name: string, mode: LockMode = 'Exclusive'): string {
  return `EXEC @result = sys.sp_getapplock @Resource = ${quoteText(name)}, @LockMode = '${mode}', @LockOwner = 'Session', @LockTimeout = 0;`;
}

export function unlockStatement(name: string): string {
  return `EXEC sys.sp_releaseapplock @Resource = ${quoteText(name)}, @LockOwner = 'Session';`;
}

/** Takes the lock for this session, unless another holds it. It ends with the session, however that ends. */
export async function tryLock(session: SqlRunner, name: string, mode?: LockMode): Promise<boolean> {
  const { rows } = await session.run(`DECLARE @result int;\n${lockStatement(name, mode)}\nSELECT @result AS result;`);
  return Number(rows[0]?.result ?? -1) >= 0;
}

export async function unlock(session: SqlRunner, name: string): Promise<void> {
  await session.run(unlockStatement(name));
}

export async function holdsLock(session: SqlRunner, name: string): Promise<boolean> {
  const { rows } = await session.run(`SELECT APPLOCK_MODE('public', ${quoteText(name)}, 'Session') AS mode;`);
  return rows[0]?.mode === 'Exclusive';
}

/**
 * Limits the wait for SQL Server's own locks. It runs inside EXEC, so that the setting does not stay on a session that
 * goes back to the pool.
 */
export function withLockTimeout(milliseconds: number, sql: string): string {
  return `EXEC (${quoteText(`SET LOCK_TIMEOUT ${milliseconds};\n${sql}`)});`;
}
