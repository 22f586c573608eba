import { contentOf } from '../engine/log.js';
import { loginsOf, SERVER_ROLES, sidOf } from '../engine/security/principals.js';
import { may } from '../engine/sessions.js';
import type { Login, Session, User } from '../engine/state.js';
import { columnsOf, type Fields } from '../sql/types.js';
import type { View } from './view.js';

const PRINCIPAL = `name sysname, principal_id int, sid varbinary(85), type char(1), type_desc nvarchar(60),
  is_disabled bit, create_date datetime, modify_date datetime, default_database_name sysname,
  default_language_name sysname, is_fixed_role bit`;
const AUTHENTICATIONS = ['NONE', 'INSTANCE', 'DATABASE', 'WINDOWS'];

const roleId = (role: string): number => SERVER_ROLES.indexOf(role) + 3;

/** Rows that a login may not see are left out with no error. */
function visibleLogins(session: Session): Login[] {
  const [seesAll, own] = [may(session, 'view any definition'), sidOf(session)];
  return loginsOf(session.server, session).filter(({ id, sid }) => seesAll || id === 1 || sid === own);
}

function loginFields(login: Login): Fields {
  return {
    name: login.name,
    principal_id: login.id,
    sid: login.sid,
    ...(login.hash === null ? { type: 'U', type_desc: 'WINDOWS_LOGIN' } : { type: 'S', type_desc: 'SQL_LOGIN' }),
    is_disabled: login.isDisabled,
    create_date: login.created,
    modify_date: login.modified,
    default_database_name: login.defaultDatabase,
    default_language_name: login.language,
    is_fixed_role: false,
  };
}

function roleFields(name: string): Fields {
  const id = roleId(name);
  const sid = id.toString(16).padStart(2, '0').toUpperCase();
  return { name, principal_id: id, sid, type: 'R', type_desc: 'SERVER_ROLE', is_disabled: false, is_fixed_role: true };
}

function userFields({ name, sid, authentication }: Omit<User, 'sid'> & { sid: string | null }, id: number): Fields {
  return {
    name,
    principal_id: id,
    sid,
    ...(authentication === 'WINDOWS' ? { type: 'U', type_desc: 'WINDOWS_USER' } : { type: 'S', type_desc: 'SQL_USER' }),
    authentication_type: AUTHENTICATIONS.indexOf(authentication),
    authentication_type_desc: authentication,
    is_fixed_role: false,
  };
}

export const SECURITY_VIEWS: Record<string, View> = {
  server_principals: {
    columns: columnsOf(PRINCIPAL),
    rows: (session) => [...visibleLogins(session).map(loginFields), ...SERVER_ROLES.map(roleFields)],
  },
  sql_logins: {
    columns: columnsOf(`${PRINCIPAL}, is_policy_checked bit, is_expiration_checked bit, password_hash varbinary(256)`),
    rows: (session) =>
      visibleLogins(session)
        .filter(({ hash }) => hash !== null)
        .map((login) => ({
          ...loginFields(login),
          is_policy_checked: login.checksPolicy,
          is_expiration_checked: login.checksExpiration,
          // Reading a hash needs CONTROL SERVER, which only a sysadmin has here.
          password_hash: may(session, 'sysadmin') ? login.hash : null,
        })),
  },
  server_role_members: {
    columns: columnsOf('role_principal_id int, member_principal_id int'),
    rows: (session) =>
      visibleLogins(session).flatMap(({ id, roles }) =>
        roles.map((role) => ({ role_principal_id: roleId(role), member_principal_id: id })),
      ),
  },
  database_principals: {
    columns: columnsOf(`name sysname, principal_id int, type char(1), type_desc nvarchar(60), sid varbinary(85),
      is_fixed_role bit, authentication_type int, authentication_type_desc nvarchar(60)`),
    rows(session, _args, database) {
      const { settings, users } = contentOf(session, database);
      const own = sidOf(session);
      const seesAll = may(session, 'view any definition') || database.ownerSid === own;
      const { dboSid } = settings;
      const role = { type: 'R', type_desc: 'DATABASE_ROLE' };
      return [
        { ...userFields({ name: 'public', sid: '0105', authentication: 'NONE' }, 0), ...role },
        userFields({ name: 'dbo', sid: dboSid, authentication: dboSid.length > 32 ? 'WINDOWS' : 'INSTANCE' }, 1),
        userFields({ name: 'guest', sid: '00', authentication: 'NONE' }, 2),
        userFields({ name: 'INFORMATION_SCHEMA', sid: null, authentication: 'NONE' }, 3),
        userFields({ name: 'sys', sid: null, authentication: 'NONE' }, 4),
        ...users.map((user, index) => userFields(user, index + 5)).filter(({ sid }) => seesAll || sid === own),
      ];
    },
  },
  symmetric_keys: {
    columns: columnsOf('name sysname, symmetric_key_id int'),
    rows(session, _args, database) {
      const hasKey = database.id === 1 ? session.server.hasMasterKey : contentOf(session, database).settings.masterKey;
      const key = { name: '##MS_DatabaseMasterKey##', symmetric_key_id: 101 };
      return hasKey && may(session, 'view any definition') ? [key] : [];
    },
  },
};
