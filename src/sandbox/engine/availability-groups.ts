import { sqlError } from '../sql/errors.js';
import { copyDatabase } from './database/create-database.js';
import { saveFiles } from './database/database-files.js';
import { findDatabase, newGuid, requireDatabase, touch } from './databases.js';
import type { AvailabilityGroup, Server } from './state.js';

/** The first server is the primary. Its databases appear on the others, which then share their rows and their log. */
export function createGroup(name: string, servers: [Server, ...Server[]], databases: string[]): AvailabilityGroup {
  const [primary, ...secondaries] = servers;
  const replicaIds = new Map(servers.map((server) => [server, newGuid()]));
  const group: AvailabilityGroup = {
    id: newGuid(),
    name,
    servers,
    replicaIds,
    primary,
    preferred: null,
    unsynchronized: new Set(),
  };
  for (const source of databases.map((each) => requireDatabase(primary, each))) {
    if (source.image.recoveryModel !== 'FULL') throw sqlError(1468, source.name);
    if (secondaries.some((server) => findDatabase(server, source.name))) throw sqlError(1801, source.name);
    const copies = secondaries.map((server) => {
      const copy = copyDatabase(source, server, source.image);
      if (server.unconfirmed.replicasShareDatabaseGuid) copy.guid = source.guid;
      saveFiles(copy);
      return copy;
    });
    const groupDatabaseId = newGuid();
    for (const database of [source, ...copies]) Object.assign(database, { group, groupDatabaseId });
    touch(source);
  }
  for (const server of servers) server.groups.push(group);
  return group;
}
