// A header keeps whole seconds, and msdb may keep fractions. The functions here round down, so that a backup has the
// same times wherever it was read from.
import type { BackupSet } from './backup-set.js';

function wholeSecond(instant: number): number {
  return Math.floor(instant / 1000) * 1000;
}

/** The moment up to which a log surely holds every commit. It may hold later ones, but does not say how many. */
export function startOf(set: BackupSet): number {
  return wholeSecond(set.start);
}

/** The moment by which a backup is named when it is restored whole: the second in which it finished. */
export function momentOf(set: BackupSet): number {
  return wholeSecond(set.finish);
}

/** The first moment that is surely later than every commit in the set. */
export function clearOf(set: BackupSet): number {
  return momentOf(set) + 1000;
}

/** The latest moment that a restore which ends with this backup is known to reach. */
export function latestMomentOf(set: BackupSet): number {
  return set.type === 'log' ? startOf(set) : momentOf(set);
}
