import { sqlError } from '../../sql/errors.js';
import { findDatabase, nameKey, requireDatabase, SA_SID } from '../databases.js';
import { write } from '../log.js';
import { type Option, type Options, readOptions } from '../options.js';
import type { Login, Session } from '../state.js';
import { findLogin, hashPassword, loginsOf, newLogin, newSid, SERVER_ROLES, windowsSid } from './principals.js';

const DEFAULTS = 'DEFAULT_DATABASE= DEFAULT_LANGUAGE=';
const OF_SQL_LOGINS = `${DEFAULTS} PASSWORD= CHECK_POLICY= CHECK_EXPIRATION=`;

function requireLogin(session: Session, name: string): Login {
  const login = findLogin(session.server, name, session);
  if (!login) throw sqlError(15151, 'login', name);
  return login;
}

function save(session: Session, sid: string, login?: Login): void {
  const { server } = session;
  const changed = login && { ...login, modified: server.clock.wall() };
  write(session, requireDatabase(server, 'master'), [{ kind: 'login', sid, login: changed }]);
}

function checkNameIsFree(session: Session, name: string): void {
  if (findLogin(session.server, name, session) || SERVER_ROLES.includes(nameKey(session.server, name)))
    throw sqlError(15025, name);
}

export function createLogin(session: Session, name: string, fromWindows: boolean, given: Option[]): void {
  const { server } = session;
  const options = readOptions(given, 'CREATE LOGIN', fromWindows ? DEFAULTS : `${OF_SQL_LOGINS} SID=`);
  if (!fromWindows && given[0]?.name !== 'PASSWORD') throw sqlError(102, given[0]?.name ?? name);
  if (fromWindows !== name.includes('\\')) throw sqlError(fromWindows ? 15407 : 15006, name);
  checkNameIsFree(session, name);
  const logins = loginsOf(server, session);
  const sid = fromWindows ? windowsSid(name) : (options.text('SID') ?? newSid());
  if (!fromWindows && sid.length !== 32) throw sqlError(15419);
  if (logins.some((login) => login.sid === sid)) throw sqlError(15433);
  const id = Math.max(256, ...logins.map((login) => login.id)) + 1;
  save(session, sid, withOptions(session, newLogin(server, { name, id, sid, hash: fromWindows ? null : '' }), options));
}

export function alterLogin(session: Session, name: string, given: Option[]): void {
  const login = requireLogin(session, name);
  const options = readOptions(given, 'ALTER LOGIN', `${login.hash === null ? DEFAULTS : OF_SQL_LOGINS} NAME=`);
  const altered = { ...withOptions(session, login, options), name: options.text('NAME') ?? login.name };
  if (options.get('PASSWORD')?.to === 'HASHED' && login.checksPolicy) throw sqlError(15021, 'PASSWORD');
  if (options.has('NAME')) checkNameIsFree(session, altered.name);
  save(session, login.sid, altered);
}

function withOptions({ server }: Session, login: Login, options: Options): Login {
  const isOn = (name: string): boolean | undefined => {
    const value = options.text(name)?.toUpperCase();
    if (value !== undefined && value !== 'ON' && value !== 'OFF') throw sqlError(102, value);
    return value === undefined ? undefined : value === 'ON';
  };
  const checksPolicy = isOn('CHECK_POLICY') ?? login.checksPolicy;
  const checksExpiration = isOn('CHECK_EXPIRATION') ?? login.checksExpiration;
  if (checksExpiration && !checksPolicy) throw sqlError(15122);
  const database = options.text('DEFAULT_DATABASE');
  if (database !== undefined && !findDatabase(server, database)) throw sqlError(15010, database);
  const password = options.get('PASSWORD');
  return {
    ...login,
    ...{ checksPolicy, checksExpiration },
    hash: password ? hashOf(password, checksPolicy) : login.hash,
    passwordSet: password ? server.clock.wall() : login.passwordSet,
    defaultDatabase: database ?? login.defaultDatabase,
    language: options.text('DEFAULT_LANGUAGE') ?? login.language,
  };
}

function hashOf({ value, to }: Option, checksPolicy: boolean): string {
  const text = String(value);
  if (to === 'HASHED') {
    if (!/^0200[0-9A-F]{136}$/.test(text)) throw sqlError(15021, 'PASSWORD');
    return text;
  }
  if (checksPolicy && text.length < 8) throw sqlError(15116);
  return hashPassword(text);
}

export function enableLogin(session: Session, name: string, isEnabled: boolean): void {
  const login = requireLogin(session, name);
  save(session, login.sid, { ...login, isDisabled: !isEnabled });
}

export function dropLogin(session: Session, name: string): void {
  const { server } = session;
  const login = requireLogin(session, name);
  if (login.sid === SA_SID) throw sqlError(15405, name);
  if ([...server.sessions.values()].some((each) => each.login === login.name)) throw sqlError(15434, name);
  if ([...server.databases.values()].some(({ ownerSid }) => ownerSid === login.sid)) throw sqlError(15174, name);
  save(session, login.sid);
}

export function setServerRole(session: Session, role: string, member: string, isMember: boolean): void {
  const key = nameKey(session.server, role);
  if (!SERVER_ROLES.includes(key)) throw sqlError(15151, 'server role', role);
  const login = requireLogin(session, member);
  if (login.sid === SA_SID) throw sqlError(15405, member);
  save(session, login.sid, { ...login, roles: login.roles.filter((each) => each !== key).concat(isMember ? key : []) });
}
