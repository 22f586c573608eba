import { setTimeout as sleep } from 'node:timers/promises';
import type { Permission } from '../options.js';
import { sqlError } from '../sql/errors.js';
import { emptyContent, isSecondary, isSystem, requireDatabase } from './databases.js';
import { sidOf } from './security/principals.js';
import type { Database, Server, Session } from './state.js';

const POLL_MILLISECONDS = 5;

type Client = Pick<Session, 'login' | 'scheme' | 'program' | 'permissions' | 'needsUser' | 'output' | 'hangUp'>;

export function openSession(server: Server, client: Client): Session {
  let id = 51;
  while (server.sessions.has(id)) id++;
  const session: Session = {
    ...client,
    server,
    id,
    loginTime: server.clock.wall(),
    database: requireDatabase(server, 'master'),
    transaction: null,
    temporary: emptyContent(),
    settings: new Map(),
    lastRowCount: 0,
    lastError: 0,
    request: null,
  };
  server.sessions.set(id, session);
  return session;
}

/** Cancels what the session is doing, closes its connection and frees all that it holds. */
export function endSession(session: Session): void {
  const { server } = session;
  if (server.sessions.get(session.id) !== session) return;
  server.sessions.delete(session.id);
  session.request?.abort();
  letGo(session);
  session.hangUp();
}

/** As for the next user of a pooled connection. `home` is the database that it logged in to. */
export function resetSession(session: Session, home: Database): void {
  letGo(session);
  Object.assign(session, { database: home, transaction: null, temporary: emptyContent(), settings: new Map() });
}

function letGo(session: Session): void {
  const { server } = session;
  for (const [resource, holders] of server.locks) {
    const others = holders.filter((holder) => holder.session !== session);
    if (others.length > 0) server.locks.set(resource, others);
    else server.locks.delete(resource);
  }
  for (const database of suspendedBy(session)) database.suspended = null;
}

export function suspendedBy(session: Session): Database[] {
  return [...session.server.databases.values()].filter(
    ({ suspended }) => suspended?.by === session && !suspended.isStuck,
  );
}

export function may({ permissions }: Session, permission: Permission): boolean {
  return permissions.includes('sysadmin') || permissions.includes(permission);
}

/** The sessions that are in the database or have a transaction open in it. */
export function usersOf(database: Database, except?: Session): Session[] {
  return [...database.server.sessions.values()].filter((session) => {
    return session !== except && (session.database === database || session.transaction?.work.has(database));
  });
}

/** Whether anything keeps this session from having the database to itself, as DROP, RESTORE and detaching need. */
export function isDatabaseInUse(session: Session, database: Database): boolean {
  const { running, suspended } = database;
  return usersOf(database).length > 0 || running.size > 0 || !!suspended || isSeatTaken(session, database);
}

/** Whether the database is single-user, and some other session is that user. */
export function isSeatTaken(session: Session, database: Database): boolean {
  const { userAccess, seat, server } = database;
  if (userAccess !== 'SINGLE_USER') return false;
  const isKept = seat !== null && seat !== session && server.sessions.get(seat.id) === seat;
  return (isKept && server.unconfirmed.singleUserKeepsSeat) || usersOf(database, session).length > 0;
}

/**
 * A user is matched to a login by its SID, whatever their names. Any login may enter a system database as guest, except
 * model.
 */
export function hasAccess(session: Session, database: Database): boolean {
  if (!session.needsUser || may(session, 'sysadmin') || (isSystem(database) && database.id !== 3)) return true;
  const sid = sidOf(session);
  return database.ownerSid === sid || database.image.content.users.some((user) => user.sid === sid);
}

const CLOSED = { RESTORING: 927, SUSPECT: 926, OFFLINE: 942, RECOVERY_PENDING: 945 } as const;

export function checkReadable(session: Session, database: Database): void {
  if (database.state !== 'ONLINE' && database.state !== 'EMERGENCY')
    throw sqlError(CLOSED[database.state], database.name);
  if (session.server.faults.recoveryStatus?.[database.name] === 'blank') throw sqlError(945, database.name);
  if (isSeatTaken(session, database)) throw sqlError(924, database.name);
  if (!hasAccess(session, database)) throw sqlError(916, session.login, database.name);
  const isRestricted = database.userAccess === 'RESTRICTED_USER' && !may(session, 'dbcreator');
  if (isRestricted && database.ownerSid !== sidOf(session)) throw sqlError(923, database.name);
}

export function isReadOnly(database: Database): boolean {
  return database.readOnly || database.undoFile !== null || database.state === 'EMERGENCY' || isSecondary(database);
}

export function checkWritable(session: Session, database: Database): void {
  checkReadable(session, database);
  if (isReadOnly(database)) throw sqlError(3906, database.name);
}

/** Waits in real time, and throws if the request is cancelled. */
export function pause(session: Session, milliseconds: number): Promise<void> {
  return sleep(milliseconds, undefined, { signal: session.request?.signal });
}

/** Resolves to whether `ready` came true in time. The limit passes in real time or on the server's clock. */
export async function waitUntil(
  session: Session,
  ready: () => boolean,
  limit = Number.POSITIVE_INFINITY,
): Promise<boolean> {
  const { clock } = session.server;
  const [realEnd, clockEnd] = [Date.now() + limit, clock.now() + limit];
  while (!ready()) {
    if (Date.now() >= realEnd || clock.now() >= clockEnd) return false;
    await pause(session, POLL_MILLISECONDS);
  }
  return true;
}
