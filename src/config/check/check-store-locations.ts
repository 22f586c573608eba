import { isUrl, isWindowsPath, joinServerPath } from '../../common/server-path.js';
import { type Policy, type StoreAccess, type StoreConfig, storePathFor } from '../desired-state.js';
import { at, describePlace, fail, type Place } from '../yaml/place.js';

/** A folder as one party sees it. `/backup` on two different machines is two folders. */
interface Location {
  seenBy: string;
  /** With `/` between the parts and at the end. */
  folder: string;
  place: Place;
}

const EVERY_SERVER = 'every server';

/** Refuses stores that overlap, since the retention of one could delete the files of the other. */
export function checkStoreLocations(stores: ReadonlyMap<StoreConfig, Place>): void {
  const earlier: [StoreConfig, Location[]][] = [];
  for (const [store, place] of stores) {
    const locations = locationsOf(store, place);
    for (const [other, others] of earlier) {
      for (const one of locations) {
        const clash = others.find((two) => isSameView(one, store, two, other) && isNested(one, two));
        if (!clash) continue;
        const relation = one.folder === clash.folder ? 'is the same place as' : 'overlaps';
        fail(
          one.place,
          `It ${relation} the store ${other.name} (${describePlace(clash.place)}).`,
          'Use one store, or folders side by side. For disks of different servers, give each under `paths`.',
        );
        break;
      }
    }
    earlier.push([store, locations]);
  }
}

/** Refuses a folder of snapshots that overlaps a store, whose listing would take their metadata files for backups. */
export function checkExposeFolders(policies: ReadonlyMap<Policy, Place>, stores: Iterable<StoreConfig>): void {
  for (const store of stores) {
    for (const [{ snapshots }, place] of policies) {
      const path = snapshots && storePathFor(store, snapshots.server);
      if (path === undefined || !snapshots) continue;
      const here = at(place, 'snapshots', 'expose');
      if (isNested(location('', path, here), location('', snapshots.expose, here)))
        fail(here, `It overlaps the store ${store.name}.`, 'Use folders side by side.');
    }
  }
}

function isNested(one: Location, two: Location): boolean {
  return one.folder.startsWith(two.folder) || two.folder.startsWith(one.folder);
}

function isSameView(one: Location, oneStore: StoreConfig, two: Location, twoStore: StoreConfig): boolean {
  const inherits = (general: Location, store: StoreConfig, { seenBy, place }: Location): boolean => {
    return general.seenBy === EVERY_SERVER && seenBy.startsWith('server ') && !store.paths.has(place.key);
  };
  return one.seenBy === two.seenBy || inherits(one, oneStore, two) || inherits(two, twoStore, one);
}

function locationsOf(store: StoreConfig, place: Place): Location[] {
  const locations = [...store.paths].map(([name, path]) => location(`server ${name}`, path, at(place, 'paths', name)));
  if (store.path !== undefined) locations.push(location(EVERY_SERVER, store.path, at(place, 'path')));
  return [...locations, ...accessLocation(store.access, place)];
}

function accessLocation(access: StoreAccess, place: Place): Location[] {
  switch (access.kind) {
    case 'sql':
      return [];
    case 'folder':
      return [location('controller', access.localPath, at(place, 'localPath'))];
    case 'agent':
      return [location(`agent ${access.agent}`, access.folder, at(place, 'folder'))];
    case 's3':
      return [location(`s3 ${access.endpoint}`, `${access.bucket}/${access.prefix}`, at(place, 's3'))];
    case 'azure':
      return [location('azure', joinServerPath(access.url, access.prefix), at(place, 'azure'))];
  }
}

function location(seenBy: string, path: string, place: Place): Location {
  const slashed = isWindowsPath(path) ? path.toLowerCase().replaceAll('\\', '/') : path;
  const isOnNetwork = isUrl(path) || path.startsWith('\\\\');
  return { seenBy: isOnNetwork ? 'network' : seenBy, folder: `${slashed}/`.replace(/\/(\.?\/)+/g, '/'), place };
}
