import { type BackupSet, isLaterThan } from '../../chain/backup-set.js';
import type { Backup } from '../../media/assemble-backups.js';
import { isLeftover } from '../../media/containers/powerbak-archive.js';
import { describeBackup } from '../../report/describe/describe-backup.js';
import { ownPathOf, parseOwnPath, safeName } from '../../stores/store-layout.js';
import type { UnreadableFile } from './find-backups.js';
import type { Place } from './places.js';
import { ARCHIVED } from './read-files.js';
import type { Part } from './staging.js';

interface Unread {
  unreadable: UnreadableFile[];
  /** The database's own backups that lack a stripe. */
  incomplete: BackupSet[];
  unlisted: Place[];
  /** The database's backups that only msdb tells of. */
  recorded: (BackupSet & { devices?: string[] })[];
  latestForkId: string | undefined;
}

/** What could not be read, and may hold later work of a database than its whole backups do. */
export function findUnread(
  name: string,
  sets: Backup<Part>[],
  { unreadable, incomplete, unlisted, recorded, latestForkId }: Unread,
): string[] {
  const isOutdone = (set: BackupSet): boolean => sets.some((other) => !isLaterThan(set, other, latestForkId));
  // msdb knows a broken file as this database's even if it is filed under a name that the database had for a while.
  const later = unreadable.length > 0 ? recorded.filter((set) => !isOutdone(set)) : [];
  const known = new Set(later.flatMap(({ devices = [] }) => devices.flatMap((device) => ownPathOf(device) ?? [])));
  return [
    ...unreadable
      .filter((file) => known.has(file.listed?.path ?? '') || mayBeLater(file, name, sets))
      .map(({ path, error }) => `${path} ${error === ARCHIVED ? 'is in an archive tier' : 'cannot be read'}`),
    ...incomplete.filter((set) => !isOutdone(set)).map((set) => `the ${describeBackup(set)} lacks a stripe`),
    ...unlisted.filter((place) => place.isFor?.(name) ?? true).map((place) => `${place.name} cannot be listed`),
  ];
}

function mayBeLater({ path, error, listed }: UnreadableFile, name: string, sets: Backup<Part>[]): boolean {
  // Only archived and broken files are judged here. A file that is unreadable for another reason may be sound, and
  // `unreadableProblems` holds it against every database. A leftover never was a backup.
  const isJudgedByName = error === ARCHIVED || ['unfinished', 'damaged', 'not-a-backup'].includes(error.reason);
  if (!isJudgedByName || isLeftover(path)) return false;
  const isNewest = (time: number, among = sets): boolean => !among.some((set) => set.start > time);
  const own = parseOwnPath(listed?.path ?? '');
  const { opening } = error;
  if (opening) {
    // Another tool may have appended later logs to the one that opens the file.
    const rivals = opening.type === 'log' && !own ? sets.filter((set) => set.type === 'log') : sets;
    return opening.databaseName === name && isNewest(opening.start, rivals);
  }
  // Any program may call its files .bak, so a file that is no backup counts only if its path has the database's name.
  if (error.reason === 'not-a-backup' && !own && !listed?.path.toLowerCase().includes(name.toLowerCase())) return false;
  if (!own) return isNewest(listed?.modified ?? Number.POSITIVE_INFINITY);
  // Backups that are planned together start in any order, so only one from a later plan is surely later than this file.
  const isOutdone = sets.some(
    (set) => (parseOwnPath(ownPathOf(set.files[0]?.path ?? '') ?? '')?.planned ?? set.start) > own.planned,
  );
  const folders = sets.map((set) => parseOwnPath(ownPathOf(set.files[0]?.path ?? '') ?? '')?.databaseFolder);
  // An archived file may be sound, and lie in the folder of a name that the database had earlier.
  const isOfEarlierName = error === ARCHIVED && folders.includes(own.databaseFolder);
  return (own.databaseFolder === safeName(name) || isOfEarlierName) && !isOutdone;
}
