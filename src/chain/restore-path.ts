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
  /** That restore is known to hold nothing later than `time`, although its logs might have. */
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
 * The last two are said of a restoring database: it stands after the target, or the newest backup is a full, or a
 * differential of a full that it never had.
 */
type RefusalCode = 'no-full-backup' | 'log-gap' | 'time-not-covered' | 'already-past' | 'other-base';

export interface Refusal<T extends BackupSet> {
  refusal: RefusalCode;
  /** The chain as far as it goes. */
  reachable: T[];
  /** Of a gap: the log record that no backup holds, and the first backup behind it. */
  missingLsn?: Lsn;
  cutOff?: T;
  /** The log that holds the target, if bulk-logged work forbids a stop inside it. */
  bulkLogged?: T;
  /** The restorable moments on either side of the target or the gap. */
  nearest: { before: number | null; after: number | null };
}
