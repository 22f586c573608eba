import { groupBy } from '../../common/collections.js';
import { flag, hex, type Row, text, textOrNull } from '../rows.js';
import { SqlError } from '../sql-error.js';
import type { SqlRunner } from '../sql-server.js';
import { MADE_NOTES_QUERY, madeKey, type Noted, notedBy } from './made-notes.js';

export interface LoginSettings {
  name: string;
  /** In lower-case hex. */
  sid: string;
  kind: 'sql' | 'windows' | 'entra';
  isDisabled: boolean;
  defaultDatabase: string;
  language: string | null;
  checksPolicy: boolean;
  checksExpiration: boolean;
}

export interface ServerLogin extends LoginSettings, Noted {
  /** A digest of the password's hash, made by the server. Null if there is no hash, or it is hidden. */
  passwordDigest: string | null;
  roles: string[];
}

/** The types of principal that can log in, and that a user can stand for. */
export const LOGIN_TYPES = "('S', 'U', 'G', 'E', 'X')";

const COLUMNS = `p.name, p.sid, p.type, p.is_disabled, p.default_database_name, p.default_language_name,
  l.is_policy_checked, l.is_expiration_checked`;
const FROM = 'sys.server_principals AS p LEFT JOIN sys.sql_logins AS l ON l.principal_id = p.principal_id';

/**
 * A login's mark. It leaves out `modify_date`, because granting a role or permission on the standby's server must not
 * stop powerbak from updating the password.
 */
const MARK = `CONCAT(CONVERT(nvarchar(30), p.create_date, 126), N' ',
  CONVERT(nvarchar(30), CAST(LOGINPROPERTY(p.name, 'PasswordLastSetTime') AS datetime), 126), N' ', p.is_disabled)`;

const QUERIES = `SELECT HAS_PERMS_BY_NAME(NULL, NULL, 'VIEW ANY DEFINITION') AS sees_all;
SELECT p.principal_id, ${COLUMNS}, HASHBYTES('SHA2_256', l.password_hash) AS digest, ${MARK} AS mark
FROM ${FROM} WHERE p.type IN ${LOGIN_TYPES} ORDER BY p.name;
SELECT m.member_principal_id, r.name FROM sys.server_role_members AS m
JOIN sys.server_principals AS r ON r.principal_id = m.role_principal_id ORDER BY r.name;
${MADE_NOTES_QUERY};`;

export function loginMarkQuery(sid: string): string {
  return `(SELECT ${MARK} FROM sys.server_principals AS p WHERE p.sid = 0x${sid})`;
}

/** Every login, by its SID. No hash leaves the server. */
export async function readLogins(server: SqlRunner): Promise<Map<string, ServerLogin>> {
  const [[permission] = [], logins = [], members = [], notes = []] = (await server.run(QUERIES)).resultSets;
  // The views leave out the other logins with no error, which would look as if they were missing.
  if (!flag(permission?.sees_all))
    throw new SqlError('permission', "powerbak's login may not see the others.", 'Grant it VIEW ANY DEFINITION.');
  const rolesOf = groupBy(members, (row) => row.member_principal_id);
  const noted = notedBy(notes);
  return new Map(
    logins.map((row) => {
      const settings = settingsFrom(row);
      const roles = (rolesOf.get(row.principal_id) ?? []).map((role) => text(role.name));
      const note = noted(madeKey('login', settings.sid), text(row.mark));
      return [settings.sid, { ...settings, ...note, roles, passwordDigest: hex(row.digest) }];
    }),
  );
}

/** Used only while a step runs. The hash must go nowhere but into the statement that is sent. */
export async function readLoginWithHash(
  server: SqlRunner,
  sid: string,
): Promise<(LoginSettings & { hash: string | null }) | undefined> {
  const [row] = (await server.run(`SELECT ${COLUMNS}, l.password_hash FROM ${FROM} WHERE p.sid = 0x${sid};`)).rows;
  return row && { ...settingsFrom(row), hash: hex(row.password_hash) };
}

function settingsFrom(row: Row): LoginSettings {
  return {
    name: text(row.name),
    sid: hex(row.sid) ?? '',
    kind: row.type === 'S' ? 'sql' : row.type === 'U' || row.type === 'G' ? 'windows' : 'entra',
    isDisabled: flag(row.is_disabled),
    defaultDatabase: text(row.default_database_name) || 'master',
    language: textOrNull(row.default_language_name),
    checksPolicy: flag(row.is_policy_checked),
    checksExpiration: flag(row.is_expiration_checked),
  };
}
