import type { Backup, ObservedServer } from '../../inventory/observed-state.js';
import { folderIn } from '../../inventory/writers.js';
import { readRestoredOwnIds } from '../../sqlserver/catalog/backups/read-restores.js';
import { ownPathOf, safeName } from '../../stores/store-layout.js';
import type { Connections } from '../connections.js';
import type { Recorded } from './merge-histories.js';

/**
 * The rows of msdb that may show which folder a server wrote to. A restore adds a row too, with the path that it read,
 * and that may be in somebody's copy of the folder. So where the writer answers, only its own rows count, and in a
 * folder that is named after no declared server, only those that it has not restored.
 */
export async function rowsOfWriting(
  connections: Connections,
  servers: readonly ObservedServer[],
  recorded: readonly Recorded[],
): Promise<Backup[]> {
  const declared = new Set([...connections.desired.servers.keys()].map((name) => safeName(name).toLowerCase()));
  const isElsewhere = ({ deviceName }: Backup): boolean => {
    const path = ownPathOf(deviceName);
    return path !== undefined && !declared.has(folderIn(path));
  };
  const answering = new Set(servers.map(({ info }) => info.name));
  const found = servers.map(async ({ name, info }) => {
    const rows = recorded.find(({ server }) => server === name)?.backups ?? [];
    const own = rows.filter((row) => row.serverName === info.name);
    const restored = own.some(isElsewhere)
      ? await readRestoredOwnIds(connections.server(name), info).catch(() => undefined)
      : new Set();
    const written = own.filter((row) => restored && !(restored.has(row.id ?? 0) && isElsewhere(row)));
    return written.concat(rows.filter((row) => !answering.has(row.serverName)));
  });
  return (await Promise.all(found)).flat();
}
