import type { BackupType } from '../chain/backup-set.js';
import { DAY } from '../common/units.js';
import { reliesOnSnapshots, type Snapshots } from '../config/desired-state.js';
import { isSystemDatabase, type ManagedDatabase } from './managed-database.js';
import type { Backup } from './observed-state.js';
import { skipsLogs } from './simple-recovery.js';

/** The longest time allowed between this database's backups of each type. Undefined for a type that it does not get. */
export function intervalsOf(db: ManagedDatabase): Partial<Record<BackupType, number | undefined>> {
  const { policy, source } = db;
  const { full, differential, log } = policy.backups;
  if (isSystemDatabase(db)) return { full: full ?? differential ?? log };
  const model = policy.recoveryModel ?? source?.database.recoveryModel;
  const hasNoLog = model === 'simple' || cannotStartChain(db) || skipsLogs(db);
  return { full, diff: differential, log: hasNoLog ? undefined : log };
}

/**
 * Whether the database is read-only and has no log chain. A backup cannot write to it, and so may be unable to start
 * one, but it has no new work to lose either.
 */
export function cannotStartChain({ source }: ManagedDatabase): boolean {
  const { state, isReadOnly, replica, lastLogBackupLsn } = source?.database ?? {};
  return state === 'online' && !!isReadOnly && !replica && lastLogBackupLsn === null;
}

/** The usual time from one full, or one snapshot that stands for a full, to the next. */
export function fullInterval(db: ManagedDatabase): number {
  const { options, snapshots } = db.policy;
  const declared = snapshots && reliesOnSnapshots(db.policy) ? snapshotInterval(snapshots) : intervalsOf(db).full;
  if (declared === undefined) {
    const gaps = gapsBetween(db.backups.filter(({ type }) => type === 'full')).sort((a, b) => a - b);
    return Math.max(DAY, gaps[(gaps.length - 1) >> 1] ?? 7 * DAY);
  }
  const { fullWindow } = options;
  return Math.max(declared, !fullWindow ? 0 : fullWindow.days.length < 7 ? 7 * DAY : DAY);
}

export function snapshotInterval({ every }: Snapshots): number {
  return every ?? 31 * DAY;
}

/** The time from each of `backups`, oldest first, to the next. */
export function gapsBetween(backups: readonly Backup[]): number[] {
  return backups.slice(1).map((backup, index) => backup.start - (backups[index] as Backup).start);
}
