import type { BackupSet, Lsn } from './backup-set.js';
import type { Position } from './position.js';

/** With neither `time` nor `beforeLsn`, the latest moment. */
export interface RestoreTarget {
  /** UTC milliseconds. */
  time?: number;
  /** Everything before this log record. A backup's `lastLsn` names the end of that backup. */
  beforeLsn?: Lsn;
  /** The fork on which the latest moment is, if that is known by more than the backups' dates. */
  latestForkId?: string | undefined;
  /** Where a restoring database stands. Only differentials and logs are then chosen. */
  from?: Position;
  /** The database at `from` is known to hold nothing later than `time`, even if a log that it restored runs past it. */
  isShortOfTime?: boolean;
}

export interface RestorePath<T extends BackupSet> {
  refusal?: undefined;
  /** In the order of restoring. */
  steps: T[];
  /** The last steps: logs that may run past the target, and so need a stop. The first to reach it ends the restore. */
  stopIn: T[];
  /** Differentials that are newer than the latest reachable moment, but whose full is missing. */
  orphans: T[];
}

/**
 * The last two codes are only for a database that is already restoring. `already-past`: it stands after the target.
 * `other-base`: no log leads to the newest backup, which is a full, or a differential of a full that it never had.
 */
type RefusalCode = 'no-full-backup' | 'log-gap' | 'time-not-covered' | 'already-past' | 'other-base';

export interface Refusal<T extends BackupSet> {
  refusal: RefusalCode;
  /** The chain as far as it goes. */
  reachable: T[];
  /** For a `log-gap`: the log record that no backup holds, and the first backup that the gap cuts off. */
  missingLsn?: Lsn;
  cutOff?: T;
  /** The log that holds the target, if bulk-logged work forbids a stop inside it. */
  bulkLogged?: T;
  /** The restorable moments on either side of the target or the gap. */
  nearest: { before: number | null; after: number | null };
}
