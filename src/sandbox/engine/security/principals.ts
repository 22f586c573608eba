import { createHash, randomBytes } from 'node:crypto';
import { nameKey, requireDatabase, SA_SID } from '../databases.js';
import type { Login, Server, Session } from '../state.js';

/** The fixed server roles, whose ids count up from 3. */
export const SERVER_ROLES =
  'sysadmin securityadmin serveradmin setupadmin processadmin diskadmin dbcreator bulkadmin'.split(' ');

export const newSid = (): string => randomBytes(16).toString('hex').toUpperCase();

/** The servers of a sandbox are in one domain, so a Windows name has one SID on all of them. */
export function windowsSid(name: string): string {
  const account = createHash('sha1').update(name.toLowerCase()).digest('hex').slice(0, 32);
  return `010500000000000515000000${account.toUpperCase()}`;
}

/** As SQL Server has stored passwords since 2012: a version, a salt, and SHA-512 of the password and the salt. */
export function hashPassword(password: string, salt = randomBytes(4).toString('hex')): string {
  const digest = createHash('sha512').update(password, 'utf16le').update(salt, 'hex').digest('hex');
  return `0200${salt}${digest}`.toUpperCase();
}

export function isPasswordOf({ hash }: Login, password: string): boolean {
  return hash !== null && hash === hashPassword(password, hash.slice(4, 12));
}

/** With a session, they include what its open transaction has written. */
export function loginsOf(server: Server, session?: Session): Login[] {
  const master = requireDatabase(server, 'master');
  return (session?.transaction?.work.get(master) ?? master.image).content.logins;
}

export function findLogin(server: Server, name: string, session?: Session): Login | undefined {
  return loginsOf(server, session).find((login) => nameKey(server, login.name) === nameKey(server, name));
}

export function sidOf({ server, login }: Session): string {
  return findLogin(server, login)?.sid ?? SA_SID;
}

export function newLogin(server: Server, identity: Pick<Login, 'name' | 'id' | 'sid' | 'hash'>): Login {
  const now = server.clock.wall();
  return {
    ...identity,
    isDisabled: false,
    defaultDatabase: 'master',
    language: 'us_english',
    checksPolicy: identity.hash !== null,
    checksExpiration: false,
    roles: [],
    created: now,
    modified: now,
    passwordSet: now,
  };
}

/** The listener checks the passwords of these logins itself, so they get a random hash that matches none. */
export function builtInLogins(server: Server): Login[] {
  const { permissions } = server.options;
  const login = (name: string, id: number, sid: string, roles: string[]): Login => ({
    ...newLogin(server, { name, id, sid, hash: hashPassword(newSid()) }),
    roles: roles.filter((role) => SERVER_ROLES.includes(role)),
  });
  return [
    login('sa', 1, SA_SID, ['sysadmin']),
    ...(permissions ? [login('powerbak', 256, newSid(), permissions)] : []),
  ];
}
