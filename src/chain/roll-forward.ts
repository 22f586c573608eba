import { type BackupSet, endOf, type RedoPoint } from './backup-set.js';
import { startOf } from './backup-times.js';
import { followLogs } from './follow-logs.js';

/** A place where a restore can stand: at its start, or after a log. */
export interface Stage<T extends BackupSet> {
  log?: T;
  point: RedoPoint;
  /**
   * Every commit up to this moment is known to lie before the point, so a restore to that moment needs no more logs.
   */
  provenUntil: number;
}

/**
 * Every stage from `from` to the end of its chain, along one timeline. A log that ends at or before a stage is not
 * restored, but still proves that nothing was committed until it started: an idle database has only such logs.
 */
export function rollForward<T extends BackupSet>(orderedLogs: readonly T[], from: RedoPoint): Stage<T>[] {
  const stages: Stage<T>[] = [{ point: from, provenUntil: Number.NEGATIVE_INFINITY }];
  for (const log of followLogs(orderedLogs, from)) stages.push({ log, point: endOf(log), provenUntil: startOf(log) });

  let next = 0;
  let proven = Number.NEGATIVE_INFINITY;
  for (const stage of stages) {
    for (let log = orderedLogs[next]; log && log.firstLsn <= stage.point.lsn; log = orderedLogs[++next]) {
      // A log that ends after this stage proves nothing about it, and is counted at a later stage.
      if (log.lastLsn > stage.point.lsn) break;
      proven = Math.max(proven, startOf(log));
    }
    proven = Math.max(proven, stage.provenUntil);
    stage.provenUntil = proven;
  }
  return stages;
}

export function logsOf<T extends BackupSet>(stages: readonly Stage<T>[]): T[] {
  return stages.flatMap((stage) => stage.log ?? []);
}
