import { unique } from '../common/collections.js';
import { PowerbakError } from '../common/errors.js';
import { SECOND } from '../common/units.js';
import { waitAtMost } from '../common/wait-at-most.js';
import type { DesiredState } from '../config/desired-state.js';
import { didYouMean } from '../config/did-you-mean.js';
import type { ObservedState } from '../inventory/observed-state.js';
import { inScope } from '../inventory/scope.js';
import { type Connections, openConnections } from '../observe/connections.js';
import { logFolderOf, relistLogs } from '../observe/files/list-stores.js';
import { emptyMemory, saveMemory } from '../observe/memory.js';
import { observe, type WiderLook } from '../observe/observe.js';
import { readEstate } from '../observe/read-estate.js';
import { readServerInfo, type ServerInfo } from '../sqlserver/catalog/read-server-info.js';
import { type BackupList, databasesNamed, listBackups } from '../status/list-backups.js';
import { ownPathOf, safeName } from '../stores/store-layout.js';

/** The list can be made without the servers, which only save it reading headers, so it does not wait long for one. */
const PATIENCE = 5 * SECOND;

interface ListOptions {
  databases?: readonly string[];
  /** With none, every store of the YAML. */
  stores?: readonly string[] | undefined;
  cacheFolder?: string | undefined;
}

/** The backups in the stores, whether or not a policy or a server knows of them. */
export async function readList(desired: DesiredState, options: ListOptions = {}): Promise<BackupList> {
  const { databases = [] } = options;
  const stores = storesNamed(desired, options.stores);
  const [connections, memory] = [openConnections(desired), emptyMemory(options.cacheFolder)];
  try {
    const readers = await answeringSoon(connections);
    const just = new Set([
      ...[...readers.keys()].map((name) => `server ${name}`),
      ...stores.map((name) => `store ${name}`),
    ]);
    const servers = new Map([...desired.servers.keys()].map((name) => [safeName(name), name]));
    // The server in `SERVER/DATABASE` may be named as in a header, which a folder's name does not show. So the
    // database's name is also tried by itself.
    const only = databases.flatMap((pattern) => [pattern, pattern.slice(pattern.indexOf('/') + 1)]);
    const isWanted = (folder: string, database: string): boolean =>
      inScope({ only }, servers.get(folder) ?? folder, database);
    const wider = { stores: new Set(stores), isWanted, families: new Set<string>(), isPartial: databases.length > 0 };
    const observed = await observeEach({ connections, memory, just, readers, wider }, databases);
    return listBackups(desired, observed, { databases, stores });
  } finally {
    await Promise.all([saveMemory(memory), connections.close()]);
  }
}

export function storesNamed({ stores }: DesiredState, names: readonly string[] | undefined): string[] {
  const declared = [...stores.keys()];
  if (declared.length === 0)
    throw new PowerbakError('The YAML declares no store.', 'Add one, or give inspect a folder.');
  const unknown = names?.find((name) => !stores.has(name));
  if (unknown !== undefined) throw new PowerbakError(`There is no store ${unknown}.`, didYouMean(unknown, declared));
  return unique(names ?? declared);
}

async function answeringSoon({ desired, server }: Connections): Promise<Map<string, ServerInfo>> {
  const answers = await Promise.all(
    [...desired.servers.keys()].map(async (name) => {
      const info = await waitAtMost(PATIENCE, readServerInfo(server(name))).catch(() => undefined);
      return info ? [[name, info] as const] : [];
    }),
  );
  return new Map(answers.flat());
}

/** Observes with no stretches and no cached sizes for the named databases, so that each of their logs can be listed. */
async function observeEach(look: WiderLook, databases: readonly string[]): Promise<ObservedState> {
  const readings = await readEstate(look);
  const first = await observe(look, readings, () => true);
  const backups = databasesNamed(look.connections.desired, first, databases).flatMap((each) => each.backups);
  // Only logs with a row in msdb are ever put in a stretch or given a cached size.
  const recorded = backups.filter(({ type, id }) => type === 'log' && id !== undefined);
  const folders = new Set(recorded.flatMap(({ deviceName }) => ownPathOf(deviceName) ?? []).map(logFolderOf));
  if (folders.size === 0) return first;
  readings.listings = await relistLogs(look, readings.listings, [...folders]);
  return observe(look, readings, (path) => !folders.has(logFolderOf(path)));
}
