import { groupBy, mapLimit, sumBy } from '../../common/collections.js';
import { folderOf, relativeServerPath } from '../../common/server-path.js';
import { type StoreConfig, storePathFor } from '../../config/desired-state.js';
import { isTailBackup } from '../../inventory/describe.js';
import { goodPlace } from '../../inventory/managed-database.js';
import type { Backup, Fault, ObservedStore, Place, Stray } from '../../inventory/observed-state.js';
import type { Writers } from '../../inventory/writers.js';
import { assembleBackups } from '../../media/assemble-backups.js';
import type { BackupFile, BackupHeader } from '../../media/backup-file.js';
import { isLeftover } from '../../media/containers/powerbak-archive.js';
import { isPartialTransfer } from '../../stores/partial-transfer.js';
import type { Listing, StoreFile } from '../../stores/store.js';
import {
  databaseFolderIn,
  foldersAbove,
  hasOwnName,
  isOwnPath,
  ownPathOf,
  plannedAt,
} from '../../stores/store-layout.js';
import type { HeaderResult } from '../header-cache.js';
import type { Recorded } from '../history/merge-histories.js';
import { archiveFault, markFault, matchFiles } from './match-files.js';
import { type WiderReading, widerFolders } from './wider-reading.js';
import type { Reading } from './worth-reading.js';

interface StoreSurvey {
  config: StoreConfig;
  /** Without the files that stretches stand for, which are counted by folder. */
  listing: Listing & { inStretches: Map<string, number> };
  histories: Recorded[];
  /** Gains the backups that only a header tells of. */
  byGuid: Map<string, Backup>;
  writers: Writers;
  reading: Reading;
  wider?: WiderReading | undefined;
  /** The paths of the files whose size is not the same in every store. */
  uneven: ReadonlySet<string>;
  readHeader(file: StoreFile): Promise<HeaderResult>;
}

const READS_AT_ONCE = 8;
const LOOKS_LIKE_BACKUP = /\.(bak|trn|dif|diff|bkp|bck|tlog|full)$/i;

/** Finds out what each file of a store is: from msdb where that can be trusted, and else from the file's header. */
export async function catalogueStore(survey: StoreSurvey): Promise<Omit<ObservedStore, 'records'>> {
  const { config, listing, wider } = survey;
  const { short, touched, ...matches } = matchFiles(config, listing, survey.histories, survey.writers);
  const unclaimed = matches.unclaimed.filter((file) => !file.isArchived);
  await mapLimit(unevenBackups(survey, short), READS_AT_ONCE, (backup) => checkFiles(survey, backup, false));
  await mapLimit(short, READS_AT_ONCE, (backup) => checkFiles(survey, backup, true));
  // A backup whose file has an unexpected time is checked only if that needs no server to read the header. Otherwise
  // the number of queries would grow with the number of databases.
  const cheap =
    config.access.kind === 'sql' ? [] : touched.filter((backup) => !backup.thumbprint && !backup.isSnapshot);
  await mapLimit(cheap, READS_AT_ONCE, (backup) => checkFiles(survey, backup, false));

  const strays: Stray[] = [];
  const readable: (BackupFile & { listed: StoreFile })[] = [];
  const related = await relatedFolders(survey, unclaimed);
  for (const folder of wider ? await widerFolders(wider, unclaimed, survey.readHeader) : []) related.add(folder);
  const isWanted = (file: StoreFile): boolean =>
    !survey.reading.isLongRestored(file) &&
    (survey.reading.isWorthReading(file) ||
      related.has(databaseFolderIn(file.path)) ||
      (!!wider && !isOwnPath(file.path)));
  await mapLimit(unclaimed, READS_AT_ONCE, async (file) => {
    if (isPartialTransfer(file.path))
      strays.push({ file, kind: 'partial-transfer', detail: 'it is an unfinished transfer' });
    if (isPartialTransfer(file.path) || isLeftover(file.path) || /\.bkm$/i.test(file.path) || !isWanted(file)) return;
    const result = await survey.readHeader(file);
    if (!('file' in result)) {
      if (result.reason === 'unknown' || LOOKS_LIKE_BACKUP.test(file.path))
        strays.push({ file, kind: strayKind(result.reason), detail: result.detail });
    } else if (!result.file.isArchive) readable.push({ ...result.file, listed: file });
  });
  const byPath = (a: StoreFile, b: StoreFile): number => (a.path < b.path ? -1 : 1);
  // Where a backup is in the store twice, the first file is used. So the one in the folder that it was written to sorts
  // first.
  const isCopy = ({ listed, sets }: (typeof readable)[number]): number =>
    Number(!isOwnPath(listed.path) || !survey.writers.wroteTo(sets[0]?.serverName ?? '', listed.path));
  const { backups, incomplete } = assembleBackups(
    readable.sort((a, b) => isCopy(a) - isCopy(b) || byPath(a.listed, b.listed)),
  );
  for (const set of backups) addFromHeader(survey, set, null);
  for (const set of incomplete) {
    addFromHeader(survey, set, {
      kind: 'incomplete',
      detail: `stripe ${set.missingStripes.join(', ')} of ${set.familyCount} is missing`,
    });
  }
  placeArchived(
    survey,
    matches.unclaimed.filter((file) => file.isArchived),
  );
  strays.sort((a, b) => byPath(a.file, b.file));
  const placed = [...backups, ...incomplete].flatMap(({ backupSetGuid }) =>
    (survey.byGuid.get(backupSetGuid)?.places ?? []).flatMap((place) => place.files),
  );
  const accounted = new Set([...placed, ...strays.map((stray) => stray.file)]);
  return {
    unclaimed: unclaimed.filter(
      (file) => !accounted.has(file) && hasOwnName(file.path) && (!!wider || !survey.reading.isAway(file)),
    ),
    fileCount: listing.files.length + sumBy(listing.inStretches.values(), (count) => count),
    folders: new Set(listing.folders),
    fileCounts: countFiles(listing),
    looksUnmounted: looksUnmounted(survey),
    strays,
  };
}

/**
 * The backups whose size differs between stores, less those in `short`, which are checked anyway. Their files have to
 * be opened to find the whole one, as msdb's size is too rough to show that a little is missing.
 */
function unevenBackups({ byGuid, config, uneven }: StoreSurvey, short: Backup[]): Backup[] {
  const isUneven = (backup: Backup): boolean =>
    backup.position === 1 && !!goodPlace(backup, config.name)?.files.some(({ path }) => uneven.has(path));
  const others = new Set(uneven.size > 0 ? [...byGuid.values()].filter(isUneven) : []);
  for (const backup of short) others.delete(backup);
  return [...others];
}

/**
 * Gives archived files their places. No header can be read in an archive tier, so each is taken for the backup that has
 * the same path in a store that was catalogued earlier.
 */
function placeArchived({ byGuid, config }: StoreSurvey, archived: StoreFile[]): void {
  const byPath = new Map(archived.map((file) => [file.path, file]));
  for (const backup of byPath.size > 0 ? byGuid.values() : []) {
    const twin = backup.places.find(
      (place) => place.store !== config.name && place.files.some(({ path }) => byPath.has(path)),
    );
    if (!twin || goodPlace(backup, config.name)) continue;
    const atHand = backup.places.find((place) => place.store === config.name)?.files ?? [];
    const files = twin.files.flatMap(({ path }) => byPath.get(path) ?? atHand.find((file) => file.path === path) ?? []);
    const place = { ...twin, store: config.name, files, fault: archiveFault(files) };
    backup.places = [...backup.places.filter((each) => each.store !== config.name), place];
  }
}

/**
 * The folders that hold backups of a managed database from before a move or a rename. One header is read in each
 * candidate folder to find out.
 */
async function relatedFolders({ reading, readHeader }: StoreSurvey, files: StoreFile[]): Promise<Set<string>> {
  const folders = groupBy(
    files.filter((file) => isOwnPath(file.path) && !reading.isWorthReading(file)),
    ({ path }) => databaseFolderIn(path),
  );
  const related = new Set<string>();
  await mapLimit([...folders], READS_AT_ONCE, async ([folder, inFolder]) => {
    const newestFirst = reading.mayBeRelated(inFolder[0] as StoreFile)
      ? inFolder.sort((a, b) => plannedAt(b.path) - plannedAt(a.path))
      : [];
    // Up to three are tried, as the newest file may still be being written.
    for (const file of newestFirst.slice(0, 3)) {
      const result = await readHeader(file);
      if (!('file' in result)) continue;
      if (result.file.sets.some((set) => reading.families.has(set.familyGuid))) related.add(folder);
      return;
    }
  });
  return related;
}

function strayKind(reason: Exclude<HeaderResult, { file: BackupFile }>['reason']): Stray['kind'] {
  return reason === 'unknown' || reason === 'unfinished' ? reason : 'damaged';
}

/**
 * Reads the headers of a backup's files, and marks it faulty if one is not whole or now holds another backup. A size
 * that differs from msdb's is only a hint of that.
 */
async function checkFiles(survey: StoreSurvey, backup: Backup, isShort: boolean): Promise<void> {
  const place = backup.places.find((each) => each.store === survey.config.name) as Place;
  for (const file of place.files) {
    const result = await survey.readHeader(file);
    if (!('file' in result)) {
      // The controller may have no right to open what SQL Server wrote. That is a fault only if the file is short too.
      if (result.reason === 'unknown' && !isShort) continue;
      markFault(backup, place.store, {
        kind: result.reason === 'unknown' ? 'unknown' : 'damaged',
        detail: result.detail.replace(/\.$/, ''),
      });
    } else if (!result.file.sets.some((set) => set.backupSetGuid === backup.backupSetGuid)) {
      markFault(backup, place.store, { kind: 'damaged', detail: 'it was overwritten with another backup' });
    }
  }
}

function addFromHeader(
  survey: StoreSurvey,
  set: BackupHeader & { files: (BackupFile & { listed: StoreFile })[] },
  fault: Fault | null,
): void {
  const files = set.files.map((file) => file.listed);
  const path = files[0]?.path ?? '';
  const isInLayout = set.position === 1 && isOwnPath(path);
  const owned = isInLayout && files.every((file) => survey.writers.wroteTo(set.serverName, file.path));
  const backup =
    survey.byGuid.get(set.backupSetGuid) ??
    backupFrom(set, files, survey.writers.originOf(set.serverName, isInLayout ? path : undefined));
  survey.byGuid.set(set.backupSetGuid, backup);
  // Only msdb says whether a log holds bulk-logged work. Without its row, any log from the BULK_LOGGED model is assumed
  // to, so that no report promises a moment inside it.
  if (survey.wider && backup.id === undefined && set.type === 'log' && set.recoveryModel === 'bulk-logged')
    backup.hasBulkLoggedData ??= true;
  const { databaseFiles, parentForkId, parentForkLsn, thumbprints = [] } = set;
  const parentFork = parentForkId && parentForkLsn ? { forkId: parentForkId, lsn: parentForkLsn } : null;
  backup.header = { databaseFiles, parentFork, thumbprints, isSimpleRecovery: set.recoveryModel === 'simple' };
  const existing = backup.places.find((place) => place.store === survey.config.name);
  // A second copy in one store is used only if the first is faulty. Otherwise it gets no place, and is left alone.
  if (existing && (!existing.fault || fault)) return;
  const place = { store: survey.config.name, files, owned, setCount: set.files[0]?.sets.length ?? 1, fault };
  backup.places = [...backup.places.filter((each) => each.store !== place.store), place];
}

function backupFrom(set: BackupHeader, files: StoreFile[], origin: string | null): Backup {
  const path = files[0]?.path ?? '';
  return {
    ...set,
    major: Number.parseInt(set.softwareVersion, 10),
    mediaSetId: 0,
    bytes: files.reduce((total, file) => total + (file.bytes ?? 0), 0),
    userName: '',
    isSnapshot: set.isSnapshot ?? false,
    isDamaged: set.isDamaged ?? false,
    isTail: isTailBackup(set, path),
    thumbprint: null,
    devices: [],
    deviceName: path,
    origin,
    places: [],
  };
}

function countFiles({ files, inStretches }: StoreSurvey['listing']): Map<string, number> {
  const direct = new Map(
    [...inStretches].flatMap(([folder, count]) => (count > 0 ? [[folder.slice(0, -1), count]] : [])),
  );
  let last = '\0';
  for (const { path } of files) {
    // Listings come folder by folder.
    if (!path.startsWith(last) || path[last.length] !== '/' || path.includes('/', last.length + 1))
      last = folderOf(path);
    direct.set(last, (direct.get(last) ?? 0) + 1);
  }
  const counts = new Map<string, number>();
  for (const [deepest, count] of direct)
    for (const folder of foldersAbove(`${deepest}/`)) counts.set(folder, (counts.get(folder) ?? 0) + count);
  return counts;
}

function looksUnmounted({ config, listing, histories }: StoreSurvey): boolean {
  if (listing.files.some((file) => isOwnPath(file.path))) return false;
  const folders = new Set(listing.folders.map((folder) => folder.toLowerCase()));
  const written = histories.flatMap(({ server, backups }) => {
    const root = storePathFor(config, server);
    const isHere = ({ deviceName }: Backup): boolean =>
      root !== undefined && isOwnPath(relativeServerPath(root, deviceName) ?? '');
    return ownPathOf(backups.findLast(isHere)?.deviceName ?? '') ?? [];
  });
  return written.length > 0 && !written.some((path) => folders.has(path.slice(0, path.indexOf('/')).toLowerCase()));
}
