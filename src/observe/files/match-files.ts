import { append, sumBy } from '../../common/collections.js';
import { baseName, relativeServerPath } from '../../common/server-path.js';
import { SECOND } from '../../common/units.js';
import { type StoreConfig, storePathFor } from '../../config/desired-state.js';
import type { Backup, Fault } from '../../inventory/observed-state.js';
import type { Writers } from '../../inventory/writers.js';
import type { Listing, StoreFile } from '../../stores/store.js';
import { isOwnPath, ownPathOf } from '../../stores/store-layout.js';
import type { Recorded } from '../history/merge-histories.js';

interface Matches {
  /** Files that no row of msdb accounts for. */
  unclaimed: StoreFile[];
  /** Backups whose files are smaller than msdb says. */
  short: Backup[];
  /**
   * Each database's newest full and differential, if its file was modified at another time than the backup finished.
   */
  touched: Backup[];
}

const CLOCK_SLACK = 5 * SECOND;

/** Gives each backup in msdb its place in one store, from the listing alone. */
export function matchFiles(
  store: StoreConfig,
  listing: Listing,
  histories: readonly Recorded[],
  writers: Writers,
): Matches {
  // powerbak's own names are unique, so they are found in any store and under any spelling of its path.
  // Files are held by their index, which for a million of them takes a fraction of the memory.
  const own = new Map<string, number>();
  const repeated = new Map<string, number[]>();
  const foreign = new Map<string, number>();
  for (const [index, { path }] of listing.files.entries()) {
    if (!isOwnPath(path)) foreign.set(path.toLowerCase(), index);
    else if (own.has(baseName(path))) append(repeated, baseName(path), index);
    else own.set(baseName(path), index);
  }
  /**
   * Finds a file by its name. Someone may have copied a server's folder, so among several of that name the one in the
   * folder that it was written to is preferred.
   */
  const findOwn = (device: string): number | undefined => {
    const [first, others] = [own.get(baseName(device)), repeated.size > 0 && repeated.get(baseName(device))];
    const written = others && ownPathOf(device)?.toLowerCase();
    return (others || []).find((index) => listing.files[index]?.path.toLowerCase() === written) ?? first;
  };
  const holders = new Array<Backup | undefined>(listing.files.length);
  const [short, touched]: [Backup[], Backup[]] = [[], []];
  const newest = new Set<string>();
  for (const { server, backups } of histories) {
    const root = foreign.size > 0 ? storePathFor(store, server) : undefined;
    const findForeign = (device: string): number | undefined =>
      root === undefined ? undefined : foreign.get(relativeServerPath(root, device)?.toLowerCase() ?? '');
    // Newest first: where a file was written over, only the last writer's row is true.
    for (let index = backups.length - 1; index >= 0; index--) {
      const backup = backups[index] as Backup;
      const { devices } = backup;
      const found = devices.map((device) => findOwn(device) ?? findForeign(device));
      const present = found.filter((each) => each !== undefined);
      const files = present.map((each) => listing.files[each] as StoreFile);
      const [first] = files;
      const later = first && holders[present[0] as number];
      if (!first || (later && (later.mediaSetId !== backup.mediaSetId || later.position <= backup.position))) continue;
      for (const each of present) holders[each] = backup;
      const setCount = later?.places.at(-1)?.setCount ?? backup.position;
      const missing = devices.find((_, stripe) => found[stripe] === undefined);
      const fault: Fault | null = missing
        ? { kind: 'incomplete', detail: `its stripe ${baseName(missing)} is missing` }
        : archiveFault(files);
      // powerbak writes one backup to a file, so a later one in that file was appended by someone else, and is not
      // owned.
      const owned =
        backup.position === 1 &&
        files.every(({ path }) => (foreign.size === 0 || isOwnPath(path)) && writers.wroteTo(backup.serverName, path));
      backup.places = backup.places.concat({ store: store.name, files, owned, setCount, fault });
      if (!fault && first.bytes !== null && sumBy(files, (file) => file.bytes ?? 0) < backup.bytes) short.push(backup);
      else if (!fault && backup.type !== 'log' && !newest.has(backup.type + backup.bindingId)) {
        newest.add(backup.type + backup.bindingId);
        if (files.some(({ modified }) => Math.abs((modified ?? 0) - backup.finish) > CLOCK_SLACK)) touched.push(backup);
      }
    }
  }
  return {
    unclaimed: listing.files.filter((_, index) => !holders[index]),
    short,
    touched,
  };
}

export function archiveFault(files: readonly StoreFile[]): Fault | null {
  const isArchived = files.some((file) => file.isArchived);
  return isArchived ? { kind: 'archived', detail: 'it has to be brought back from an archive tier first' } : null;
}

/** The files that have one size in one store, and another in the next. */
export function unevenPaths(listings: readonly Listing[]): Set<string> {
  const [sizes, uneven] = [new Map<string, number>(), new Set<string>()];
  for (const { files } of listings.length > 1 ? listings : []) {
    for (const { path, bytes } of files) {
      if (bytes === null) continue;
      if ((sizes.get(path) ?? bytes) !== bytes) uneven.add(path);
      sizes.set(path, bytes);
    }
  }
  return uneven;
}

/** A place keeps the first fault that is found in it. */
export function markFault(backup: Backup, store: string, fault: Fault): void {
  backup.places = backup.places.map((place) => (place.store === store && !place.fault ? { ...place, fault } : place));
}
