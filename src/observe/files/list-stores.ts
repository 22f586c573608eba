import { unique } from '../../common/collections.js';
import { folderOf } from '../../common/server-path.js';
import { named } from '../../config/desired-state.js';
import { storesOf } from '../../inventory/managed-database.js';
import { isKnown, type Unknown } from '../../inventory/observed-state.js';
import { databaseFolderIn, safeName } from '../../stores/store-layout.js';
import { attempt, type Look, type Readings, readAll } from '../look.js';
import { keptListing, type Memory } from '../memory.js';
import { type ListingRequest, listStore, type StoreListing } from './list-store.js';

const SWEEP = 20_000;

/**
 * Lists the stores in use. All sizes are read again in a folder with a damaged file, since it may have been replaced.
 */
export function listStores(
  look: Look,
  { servers, selection }: Pick<Readings, 'servers' | 'selection'>,
): Promise<Readings['listings']> {
  const { connections, memory, just, narrow, sweep = SWEEP } = look;
  const request = {
    sweep,
    doubted: new Set(damagedPaths(memory, servers).map(logFolderOf)),
    skipped: new Set(selection?.otherNames.map((name) => safeName(name).toLowerCase())),
    within: narrow && [...narrow.kin.folders],
  };
  const { policies, stores: declared } = connections.desired;
  const asked = [...declared.keys()].filter((name) => just?.has(`store ${name}`));
  const stores = unique([...[...policies.values()].flatMap(storesOf), ...asked]);
  return readAll(stores, (name) => listOne(look, name, request));
}

/** Asks again for every size in some folders of logs, in each store that took any of them on trust. */
export function relistLogs(
  look: Look,
  listings: Readings['listings'],
  folders: readonly string[],
): Promise<Readings['listings']> {
  return readAll([...listings.keys()], async (name) => {
    const listing = listings.get(name) as StoreListing | Unknown;
    if (!isKnown(listing)) return listing;
    const doubted = new Set(folders.filter((folder) => listing.logFolders.get(folder)?.isOnTrust));
    if (doubted.size === 0) return listing;
    const within = unique([...doubted].map(databaseFolderIn));
    const again = await listOne(look, name, { sweep: 0, doubted, skipped: new Set(), within });
    if (!isKnown(again)) return again;
    const rest = [...listing.logFolders].filter(([folder]) => !doubted.has(folder));
    return { ...listing, logFolders: new Map([...rest, ...again.logFolders]) };
  });
}

export function damagedPaths({ findings }: Memory, servers: Readings['servers']): string[] {
  const written = [...servers.values()].flatMap((server) => (isKnown(server) ? [...server.notes.values()] : []));
  return [...written, ...findings.damaged.values()].flatMap((note) => ('path' in note ? note.path : []));
}

function listOne(look: Look, name: string, request: Omit<ListingRequest, 'earlier'>): Promise<StoreListing | Unknown> {
  const { connections, memory, scope } = look;
  const { within } = request;
  return attempt(look, `store ${name}`, 'Check that it is mounted, and may be read.', async () => {
    const kept = await keptListing(memory, named(connections.desired.stores, name), scope);
    const logFolders = within?.map((folder) => `${folder}/log/`);
    const earlier = logFolders
      ? new Map(logFolders.flatMap((path) => (kept.value?.has(path) ? [[path, named(kept.value, path)] as const] : [])))
      : kept.value;
    const listing = await listStore(await connections.store(name), { ...request, earlier });
    if (!logFolders) kept.value = new Map(listing.logFolders);
    else {
      for (const path of logFolders) kept.value?.delete(path);
      for (const [path, folder] of listing.logFolders) kept.value?.set(path, folder);
    }
    return listing;
  });
}

/** The folder of a log's path, as `logFolders` is keyed: with a slash at the end. */
export function logFolderOf(path: string): string {
  return `${folderOf(path).replace(/\/$/, '')}/`;
}
