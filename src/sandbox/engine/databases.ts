import { randomUUID } from 'node:crypto';
import type { RecoveryModel } from '../files/backup-set.js';
import { foldText } from '../query/operators.js';
import { sqlError } from '../sql/errors.js';
import type { Content, Database, Image, Server, Settings } from './state.js';

/**
 * Above 2^53 and about to gain a digit, so that tests fail if the product reads an LSN as a double or sorts it as text.
 */
const FIRST_LSN = 97_0000000541_00001n;

export const SA_SID = '01';
export const NO_GUID = '00000000-0000-0000-0000-000000000000';

export function newGuid(): string {
  return randomUUID().toUpperCase();
}

export function nameKey(server: Server, name: string): string {
  return foldText(name, server.options.caseSensitive ?? false);
}

export function findDatabase(server: Server, name: string): Database | undefined {
  return server.databases.get(nameKey(server, name));
}

export function requireDatabase(server: Server, name: string): Database {
  const database = findDatabase(server, name);
  if (!database) throw sqlError(911, name);
  return database;
}

export function isSystem(database: Database): boolean {
  return database.id <= 4;
}

export function isSecondary(database: Database): boolean {
  return database.group !== null && database.group.primary !== database.server;
}

/** The database itself, and its copies on the other replicas. */
export function replicasOf(database: Database): Database[] {
  return database.group?.servers.flatMap((server) => findDatabase(server, database.name) ?? []) ?? [database];
}

/** Call after any change that the catalog views show. */
export function touch(database: Database): void {
  for (const replica of replicasOf(database)) replica.server.stale.add(replica.id);
}

/** Settings are replaced and never changed in place, so databases can share these. */
export const PLAIN_SETTINGS: Settings = {
  dboSid: SA_SID,
  brokerGuid: NO_GUID,
  brokerEnabled: false,
  trustworthy: false,
  chaining: false,
  cdc: false,
  published: false,
  masterKey: null,
  directoryName: null,
  nonTransactedAccess: 'OFF',
  queues: [],
};

export function emptyContent(settings = PLAIN_SETTINGS): Content {
  return { tables: [], properties: [], tde: null, settings, users: [], logins: [], damagedPages: [], lastCommit: null };
}

export function newImage(server: Server, recoveryModel: RecoveryModel, settings: Partial<Settings>): Image {
  const familyGuid = newGuid();
  return {
    familyGuid,
    fork: { id: familyGuid, parent: null },
    nextLsn: FIRST_LSN,
    lastLogBackupLsn: null,
    log: [],
    beginsChain: false,
    differentialBase: null,
    databaseBackupLsn: 0n,
    recoveryModel,
    version: server.databaseVersion,
    compatibilityLevel: server.major * 10,
    content: emptyContent({ ...PLAIN_SETTINGS, brokerGuid: newGuid(), brokerEnabled: true, ...settings }),
    restoredTo: null,
  };
}

/** A database that opens on a newer server takes that server's format for good. */
export function upgrade(image: Image, server: Server): void {
  image.version = server.databaseVersion;
  image.compatibilityLevel = Math.max(100, image.compatibilityLevel);
}

/** Registers a database that has no files yet. */
export function addDatabase(server: Server, name: string, image: Image): Database {
  while (server.databasesById.has(server.lowestFreeId)) server.lowestFreeId++;
  const database: Database = {
    server,
    id: server.lowestFreeId,
    name,
    guid: newGuid(),
    created: server.clock.wall(),
    state: 'ONLINE',
    ownerSid: image.content.settings.dboSid,
    userAccess: 'MULTI_USER',
    seat: null,
    origin: null,
    newDirectory: null,
    readOnly: false,
    undoFile: null,
    files: [],
    containerGroups: [],
    image,
    interrupted: null,
    restoredPastDamage: false,
    running: new Set(),
    lastLogBackupTime: null,
    suspended: null,
    group: null,
    groupDatabaseId: null,
  };
  server.databases.set(nameKey(server, name), database);
  server.databasesById.set(database.id, database);
  touch(database);
  return database;
}

export function removeDatabase(database: Database): void {
  const { server, id, name } = database;
  touch(database);
  server.databases.delete(nameKey(server, name));
  server.databasesById.delete(id);
  server.lowestFreeId = Math.min(server.lowestFreeId, id);
}
