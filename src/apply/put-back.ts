import { messageOf } from '../common/errors.js';
import type { Problem } from '../common/problem.js';
import type { ActionResult } from '../plan/action.js';
import { type LostSetting, lostSettings, type Role } from '../plan/restores/lost-settings.js';
import { type OrphanedUser, readOrphanedUsers } from '../sqlserver/catalog/read-orphaned-users.js';
import { readRecovered } from '../sqlserver/catalog/read-recovered.js';
import type { SqlRunner } from '../sqlserver/sql-server.js';
import { readmitStatement } from '../sqlserver/statements/database-statements.js';
import { loginForUserStatement } from '../sqlserver/statements/setting-statements.js';

type PutBack = NonNullable<ActionResult['putBack']>;

/**
 * Puts back the settings that recovery has reset. The database is already open, so any failure here is only a warning.
 */
export async function putBack(
  sql: SqlRunner,
  where: { server: string; database: string },
  role: Role,
): Promise<PutBack> {
  const result: PutBack = { settings: [], problems: [] };
  const leave = ({ name, statement }: LostSetting, why: string): void =>
    void result.problems.push({
      code: 'setting-lost',
      severity: 'warning',
      ...where,
      message: `Recovery has reset ${name}. That was not put back: ${why.replace(/\.$/, '')}.`,
      hint: statement
        ? `If it is needed: ${statement}`
        : 'If it is needed, restore the database again so that it is kept.',
    });
  try {
    // A tail-log backup that was taken in single-user mode leaves the restored database single-user too.
    await sql.run(readmitStatement(where.database));
    for (const lost of lostSettings(where.database, await readRecovered(sql, where.database), role)) {
      if (lost.unless !== undefined || !lost.statement) leave(lost, lost.unless ?? '');
      else
        await sql.run(lost.statement).then(
          () => result.settings.push(lost.name),
          (error) => leave(lost, messageOf(error)),
        );
    }
    result.problems.push(...lockedOut(where, (await readOrphanedUsers(sql, where.database)) ?? []));
  } catch (error) {
    result.problems.push({
      code: 'setting-lost',
      severity: 'warning',
      ...where,
      message: `It is recovered, but its settings could not be read: ${messageOf(error)}`,
      hint: 'Check its owner, Service Broker, TRUSTWORTHY, DB_CHAINING, the jobs of change data capture and its logins.',
    });
  }
  return result;
}

function lockedOut(where: { server: string; database: string }, users: OrphanedUser[]): Problem[] {
  if (users.length === 0) return [];
  return [
    {
      code: 'login-missing',
      severity: 'warning',
      ...where,
      message: `This server has no login for its ${users.length > 1 ? 'users' : 'user'} ${users.map(({ user }) => user).join(', ')}.`,
      hint: `If ${users.length > 1 ? 'they are' : 'it is'} needed: ${users.map((user) => loginForUserStatement(where.database, user)).join(' ')}`,
    },
  ];
}
