import { isInFuture } from '../chain/find-misdated.js';
import { type Backup, isKnown, type ObservedServer } from '../inventory/observed-state.js';
import { readServerInfo } from '../sqlserver/catalog/read-server-info.js';
import type { Connections } from './connections.js';
import { orUnknown } from './unknown.js';

/**
 * Reads a server's clock again if a backup seems to be in its future. A look can take minutes, and a backup that began
 * during it must not be taken for misdated.
 */
export async function recheckClocks(
  connections: Connections,
  servers: ObservedServer[],
  backups: Backup[],
): Promise<void> {
  const newest = backups.reduce((time, backup) => Math.max(time, backup.start), 0);
  const behind = servers.filter((server) => isInFuture(newest, server.info.now));
  await Promise.all(
    behind.map(async (server) => {
      const info = await orUnknown(() => readServerInfo(connections.server(server.name)), '');
      if (isKnown(info)) server.lookedUntil = info.now;
    }),
  );
}
