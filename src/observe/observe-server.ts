import { groupBy } from '../common/collections.js';
import { baseName, folderOf } from '../common/server-path.js';
import { primaryFileOf, undoFileFor, wasMadeAs } from '../inventory/file-moves.js';
import type { ObservedServer } from '../inventory/observed-state.js';
import { type Catalog, type Rereading, readCatalog } from '../sqlserver/catalog/read-catalog.js';
import { readServerInfo, type ServerInfo } from '../sqlserver/catalog/read-server-info.js';
import { listFolder } from '../sqlserver/files/server-files.js';
import type { SqlServer } from '../sqlserver/sql-server.js';
import { observeReplicas } from './observe-replicas.js';

export async function observeServer(server: SqlServer, only?: Rereading): Promise<ObservedServer> {
  const info = await readServerInfo(server);
  const catalog = await readCatalog(server, info, only);
  const [lostUndoFiles] = await Promise.all([
    findLostUndoFiles(server, info, catalog),
    observeReplicas(server, info, catalog.databases),
  ]);
  return { name: server.config.name, info, ...catalog, lostUndoFiles, staleNotes: [] };
}

/**
 * The standbys whose undo file is missing. A folder's listing counts only if it shows the data file, since a listing
 * that failed is empty too.
 */
async function findLostUndoFiles(server: SqlServer, info: ServerInfo, catalog: Catalog): Promise<Set<string>> {
  const standbys = catalog.databases
    .filter((database) => database.state === 'standby')
    .map((database) => ({ name: database.name, primary: primaryFileOf(database) ?? '' }))
    .filter(({ primary }) => wasMadeAs(primary, 'standby'));
  const lost = new Set<string>();
  for (const [folder, inFolder] of groupBy(standbys, ({ primary }) => folderOf(primary))) {
    const entries = await listFolder(server, info, folder).catch(() => []);
    const listed = new Set(entries.map((entry) => entry.path));
    for (const { name, primary } of inFolder) {
      if (listed.has(baseName(primary)) && !listed.has(baseName(undoFileFor(primary)))) lost.add(name);
    }
  }
  return lost;
}
