import { type BackupSet, isBaseOf } from '../../chain/backup-set.js';
import { maxBy } from '../../common/collections.js';
import { count, DAY, formatDuration, formatInstant, SECOND } from '../../common/units.js';
import type { Retention } from '../../config/desired-state.js';

interface KeepRequest<T extends BackupSet> {
  /** Of one database, in any order. */
  backups: readonly T[];
  retention: Retention;
  now: number;
  /** Whether a full can be relied on to restore from. */
  isSound(full: T): boolean;
  /** Whether powerbak decides when it is deleted. Another tool may delete its own files at any time. */
  isManaged(full: T): boolean;
  /** Whether it belongs to the database as it is now, and not to an abandoned fork. */
  isCurrent(full: T): boolean;
  /** Whether it is a snapshot that stands in for a full, and would be lost with the database's own volume. */
  isSnapshot?(full: T): boolean;
  /** Why a standby or snapshot needs it, if one does. */
  neededBy(backup: T): string | undefined;
}

/** The reason for keeping each backup that must be kept. Whatever is not in the result has expired. */
export function keepReasons<T extends BackupSet>(request: KeepRequest<T>): Map<T, string> {
  const { backups, retention, now } = request;
  const fulls = backups
    .filter((backup) => backup.type === 'full' && request.isSound(backup))
    .sort((a, b) => a.finish - b.finish || Number(a.lastLsn - b.lastLsn));
  if (!fulls.some(request.isCurrent))
    return new Map(backups.map((backup) => [backup, 'there is no restorable full backup to replace it']));

  const reasons = new Map<T, string>();
  const keep = (backup: T | undefined, reason: string | undefined): void => {
    if (backup && reason && !reasons.has(backup)) reasons.set(backup, reason);
  };
  const windowStart = now - retention.recoveryWindow;
  const inWindow = `inside the recovery window of ${formatDuration(retention.recoveryWindow)}`;
  for (const backup of backups) if (!endedBy(backup, windowStart)) keep(backup, inWindow);

  const anchors = findAnchors(request, fulls, windowStart);
  for (const [anchor, reason] of anchors) keep(anchor, reason);
  // Only the oldest anchor on each fork is needed here: whatever follows a later anchor also follows that one.
  const oldest = new Map(
    [...anchors.keys()].sort((a, b) => Number(b.lastLsn - a.lastLsn)).map((anchor) => [anchor.recoveryForkId, anchor]),
  );
  for (const anchor of oldest.values()) {
    const reason = `in the chain that starts with the ${request.isSnapshot?.(anchor) ? 'snapshot' : 'full backup'} of ${formatInstant(anchor.start)}`;
    for (const backup of backups) if (backup.type !== 'full' && comesAfter(backup, anchor)) keep(backup, reason);
  }
  for (const backup of backups) keep(backup, request.neededBy(backup));
  const files = fulls.filter((full) => request.isManaged(full) && !request.isSnapshot?.(full));
  for (const full of files.filter(request.isCurrent).slice(-Math.max(1, retention.minimumFulls)))
    keep(full, 'a full backup that outlives the volume of the snapshots');
  for (const [full, reason] of periodicFulls(files, retention, now)) keep(full, reason);

  const allFulls = backups.filter((backup) => backup.type === 'full');
  for (const diff of backups.filter((backup) => backup.type === 'diff' && reasons.has(backup))) {
    keep(
      allFulls.findLast((full) => isBaseOf(full, diff)),
      'the base of a differential that is kept',
    );
  }
  return reasons;
}

/** Times are whole seconds, so a backup may hold up to a second more than its finish says. */
function endedBy(backup: BackupSet, moment: number): boolean {
  return backup.finish + SECOND <= moment;
}

/** LSNs order the backups of one fork. Across forks, and while a database is read-only, only time does. */
export function comesAfter(backup: BackupSet, anchor: BackupSet): boolean {
  if (backup.recoveryForkId !== anchor.recoveryForkId) return backup.finish >= anchor.start;
  return backup.lastLsn > anchor.lastLsn || (backup.lastLsn === anchor.lastLsn && backup.start > anchor.finish);
}

/** Finds the anchors: the fulls that are kept with every differential and log after them. `fulls` is oldest first. */
function findAnchors<T extends BackupSet>(request: KeepRequest<T>, fulls: T[], windowStart: number): Map<T, string> {
  const { minimumFulls } = request.retention;
  const anchors = new Map<T, string>();
  const add = (full: T | undefined, reason: string): void => {
    if (full && !anchors.has(full)) anchors.set(full, reason);
  };
  for (const candidates of [fulls.filter(request.isManaged), fulls]) {
    add(
      candidates.findLast((full) => endedBy(full, windowStart)) ?? candidates[0],
      'the full backup from which the recovery window starts',
    );
    const newest = candidates.filter(request.isCurrent).slice(-Math.max(1, minimumFulls));
    for (const full of newest)
      add(
        full,
        newest.length > 1 ? `one of the newest ${count(minimumFulls, 'full backup')}` : 'the newest full backup',
      );
  }
  // A database that was restored to an earlier point continues from there, which may be before every anchor so far. The
  // full that leads to that point then becomes an anchor too. Forks are taken newest first, because each new anchor can
  // make an older fork matter.
  const forks = request.backups.filter((log) => log.forkPointLsn !== null).sort((a, b) => b.finish - a.finish);
  for (const log of forks) {
    const [point, since] = [
      log.forkPointLsn ?? 0n,
      Math.min(windowStart, ...[...anchors.keys()].map((anchor) => anchor.start)),
    ];
    const isOnOwnFork = (anchor: T): boolean =>
      anchor.recoveryForkId === log.recoveryForkId && endedBy(anchor, windowStart);
    if (endedBy(log, since) || [...anchors.keys()].some(isOnOwnFork)) continue;
    const before = fulls.filter(
      (full) => full.finish <= log.finish && full.lastLsn <= point && full.recoveryForkId !== log.recoveryForkId,
    );
    const onParent = before.filter((full) => full.recoveryForkId === log.firstRecoveryForkId);
    for (const full of onParent.length > 0 ? [maxBy(onParent, (each) => each.lastLsn)] : before)
      add(full, 'the full backup that a later restore of the database leads back to');
  }
  return anchors;
}

/** Periods are counted in UTC, and weeks start on Monday. */
const PERIODS = {
  weekly: (time: number): number => Math.floor((time / DAY + 3) / 7),
  monthly: (time: number): number => new Date(time).getUTCFullYear() * 12 + new Date(time).getUTCMonth(),
  yearly: (time: number): number => new Date(time).getUTCFullYear(),
};

export function periodicFulls<T extends BackupSet>(fulls: T[], retention: Retention, now: number): [T, string][] {
  return (['yearly', 'monthly', 'weekly'] as const).flatMap((rule) => {
    const periodOf = PERIODS[rule];
    const firsts = fulls.filter(
      (full, index) => index === 0 || periodOf(full.finish) !== periodOf((fulls[index - 1] as T).finish),
    );
    const recent = firsts.filter((full) => periodOf(now) - periodOf(full.finish) < retention[rule]);
    return recent.map((full): [T, string] => [full, `a ${rule} full backup (${retention[rule]} are kept)`]);
  });
}
