import type { BackupSet } from '../../chain/backup-set.js';
import { MINUTE } from '../../common/units.js';
import { TYPE_NAMES } from '../../inventory/describe.js';

/** `2026-10-25T02:30:00`, with milliseconds only where there are some. */
export function formatWallClock(instant: number, offsetMinutes: number): string {
  return new Date(instant + offsetMinutes * MINUTE).toISOString().replace(/(\.000)?Z$/, '');
}

/** `2026-10-25T02:30:00+02:00`, which `--at` takes as it stands. */
export function formatAtOffset(instant: number, offsetMinutes: number): string {
  const offset = new Date(Math.abs(offsetMinutes) * MINUTE).toISOString().slice(11, 16);
  return `${formatWallClock(instant, offsetMinutes)}${offsetMinutes < 0 ? '-' : '+'}${offset}`;
}

/** A moment on the source's clock, going by the backup that is closest to it. */
export function formatMoment(instant: number, sets: readonly BackupSet[]): string {
  let closest = sets[0];
  for (const set of sets)
    if (!closest || Math.abs(set.start - instant) < Math.abs(closest.start - instant)) closest = set;
  return formatAtOffset(instant, closest?.utcOffsetMinutes ?? 0);
}

/** `log backup of 2026-10-25T02:30:00+02:00` */
export function describeBackup(set: BackupSet & { isSnapshot?: boolean }): string {
  const what = set.isSnapshot ? 'snapshot' : `${TYPE_NAMES[set.type]} backup`;
  return `${what} of ${formatAtOffset(set.start, set.utcOffsetMinutes)}`;
}
