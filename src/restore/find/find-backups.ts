import { groupBy } from '../../common/collections.js';
import { messageOf, PowerbakError } from '../../common/errors.js';
import type { Problem } from '../../common/problem.js';
import { count } from '../../common/units.js';
import { assembleBackups, type Backup, type IncompleteBackup } from '../../media/assemble-backups.js';
import type { Unreadable } from '../../media/file-result.js';
import type { StoreFile } from '../../stores/store.js';
import { isOwnPath } from '../../stores/store-layout.js';
import { splitSnapshots } from '../snapshots/snapshot-backups.js';
import type { TargetServer } from '../target-server.js';
import { type FoundSnapshots, placeSnapshots } from './find-snapshots.js';
import { type HeldFile, placeReader } from './place-reader.js';
import type { Place } from './places.js';
import { ARCHIVED, isUnrelatedFile, mayBeBackup } from './read-files.js';
import { isStaged, type Part, type Staging } from './staging.js';

export interface FoundFiles {
  backups: Backup<Part>[];
  incomplete: IncompleteBackup<Part>[];
  unreadable: UnreadableFile[];
}

export interface UnreadableFile {
  path: string;
  error: Unreadable;
  /** The file's entry in the listing of its place. */
  listed?: StoreFile;
}

export interface BackupFinder {
  /** The places and snapshots that could not be read. */
  problems: Problem[];
  unlisted: Place[];
  /** The path of every file that was listed, relative to its own place. */
  paths: string[];
  /** Reads the files that `isWanted`, less those whose labels are `rejected`. No header is read twice. */
  find(isWanted: (path: string) => boolean, rejected?: ReadonlySet<string>): Promise<FoundFiles>;
}

export async function openFinder(
  places: Place[],
  ofVolumes: FoundSnapshots[],
  staging: Staging,
  target?: TargetServer,
): Promise<BackupFinder> {
  const listings = await Promise.allSettled(places.map(listPlace));
  const failures = listings.flatMap((listing, index) =>
    listing.status === 'rejected' ? [{ index, error: listing.reason }] : [],
  );
  const found = [
    ...ofVolumes,
    ...listings.flatMap((each) => (each.status === 'fulfilled' ? each.value.snapshots : [])),
  ];
  const snapshots = found.flatMap((each) => each.backups);
  if (failures[0] && failures.length === places.length && snapshots.length === 0) throw failures[0].error;
  const readers = places.map((place) => placeReader(place, staging, target));

  async function find(isWanted: (path: string) => boolean, rejected?: ReadonlySet<string>): Promise<FoundFiles> {
    const files: HeldFile[] = [];
    const failed = new Map<string, UnreadableFile>();
    const held = new Set<string>();
    for (const [index, place] of places.entries()) {
      const listing = listings[index];
      // powerbak's files have the same unique path in every store, so a copy is read only if no earlier store gave the
      // file.
      const isNeeded = (path: string): boolean =>
        isWanted(path) && !held.has(path) && !rejected?.has(place.label(path));
      if (listing?.status !== 'fulfilled') continue;
      const needed = [...listing.value.files.values()].filter(({ path }) => isNeeded(path));
      const paths = needed.flatMap(({ path, isArchived }) => (isArchived ? [] : path)).sort();
      for (const listed of needed.filter(({ isArchived }) => isArchived)) {
        const path = place.label(listed.path);
        const key = isOwnPath(listed.path) ? listed.path : path;
        if (!failed.has(key)) failed.set(key, { path, error: ARCHIVED, listed });
      }
      for (const result of (await readers[index]?.(paths)) ?? []) {
        const key = isOwnPath(result.path) ? result.path : place.label(result.path);
        if (result.file) {
          files.push(result.file);
          held.add(key);
          failed.delete(key);
        } else if (!isUnrelatedFile(result) && !failed.has(key)) {
          failed.set(key, {
            path: place.label(result.path),
            error: result.error,
            listed: listing.value.files.get(result.path),
          });
        }
      }
    }
    const { backups, incomplete } = assembleBackups(files);
    const left = snapshots.filter((set) => !set.files.some(({ path }) => rejected?.has(path)));
    return { backups: [...backups, ...left], incomplete, unreadable: oneForEachCertificate([...failed.values()]) };
  }

  const problems = failures.map(
    ({ index, error }): Problem => ({
      code: 'store-skipped',
      severity: 'warning',
      message: `${places[index]?.name} was left out, and may hold newer backups: ${messageOf(error)}`,
      hint: error instanceof PowerbakError ? error.hint : 'Check the way to it.',
    }),
  );
  const unlisted = failures.flatMap(({ index }) => places[index] ?? []);
  const paths = listings.flatMap((each) => (each.status === 'fulfilled' ? [...each.value.files.keys()] : []));
  return { paths, problems: [...problems, ...found.flatMap((each) => each.problems)], unlisted, find };
}

/**
 * Merges the files that need the same certificate into one entry, as there may be thousands. They are grouped by the
 * server's message, which names the certificate.
 */
function oneForEachCertificate(files: UnreadableFile[]): UnreadableFile[] {
  const alike = groupBy(files, (file) => (file.error.lacksCertificate ? file.error.message : file));
  return [...alike.values()].map((some) => {
    const [first, ...more] = some as [UnreadableFile, ...UnreadableFile[]];
    return more.length > 0 ? { ...first, path: `${first.path} and ${count(more.length, 'more file')}` } : first;
  });
}

async function listPlace(place: Place): Promise<{ files: Map<string, StoreFile>; snapshots: FoundSnapshots }> {
  const { only } = place;
  const { files, snapshots } = splitSnapshots(
    only ? [{ path: only, bytes: null, modified: null }] : (await place.store.list()).files,
  );
  const wanted = only ? files : files.filter((file) => mayBeBackup(file) && !isStaged(file.path));
  return { files: new Map(wanted.map((file) => [file.path, file])), snapshots: await placeSnapshots(place, snapshots) };
}
