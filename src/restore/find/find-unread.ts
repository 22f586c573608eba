import type { BackupSet } from '../../chain/backup-set.js';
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
  /** The database's own. */
  incomplete: BackupSet[];
  unlisted: Place[];
}

/** What could not be read, and may hold later work of a database than its whole backups do. */
export function findUnread(name: string, sets: Backup<Part>[], { unreadable, incomplete, unlisted }: Unread): string[] {
  const isOutdone = (set: BackupSet): boolean =>
    sets.some((other) =>
      other.recoveryForkId === set.recoveryForkId ? other.lastLsn >= set.lastLsn : other.start > set.start,
    );
  return [
    ...unreadable
      .filter((file) => mayBeLater(file, name, sets))
      .map(({ path, error }) => `${path} ${error === ARCHIVED ? 'is in an archive tier' : 'cannot be read'}`),
    ...incomplete.filter((set) => !isOutdone(set)).map((set) => `the ${describeBackup(set)} lacks a stripe`),
    ...unlisted.filter((place) => place.isFor?.(name) ?? true).map((place) => `${place.name} cannot be listed`),
  ];
}

function mayBeLater({ path, error, listed }: UnreadableFile, name: string, sets: Backup<Part>[]): boolean {
  // Other files that may be sound are held against every database, and a leftover never was a backup.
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
  // Any program may call its files .bak, so only the name ties such a one to the database.
  if (error.reason === 'not-a-backup' && !own && !listed?.path.toLowerCase().includes(name.toLowerCase())) return false;
  if (!own) return isNewest(listed?.modified ?? Number.POSITIVE_INFINITY);
  // Backups that are planned together start in any order, so the one that counts is from a later plan.
  const isOutdone = sets.some(
    (set) => (parseOwnPath(ownPathOf(set.files[0]?.path ?? '') ?? '')?.planned ?? set.start) > own.planned,
  );
  const folders = sets.map((set) => parseOwnPath(ownPathOf(set.files[0]?.path ?? '') ?? '')?.databaseFolder);
  // It may be sound, and from before the database was renamed.
  const isOfEarlierName = error === ARCHIVED && folders.includes(own.databaseFolder);
  return (own.databaseFolder === safeName(name) || isOfEarlierName) && !isOutdone;
}
