// Tests for backups that share a recovery fork but cannot belong to one history, because the database's files were
// copied and attached, or reverted to an older copy. Clocks are often wrong, so LSNs count for more than dates.

import type { Lsn } from '../../chain/backup-set.js';
import { clearOf, startOf } from '../../chain/backup-times.js';
import { type Evidence, isSameLabel, isTimed, type OnlineDatabase, orderInMsdb } from './evidence.js';
import { baseOf, isChainLog, type LogRange, type Run } from './run.js';

function overlaps(ranges: readonly LogRange[], from: Lsn, to: Lsn): boolean {
  return ranges.some((range) => range.from < to && from < range.to);
}

function startedAfter(later: Evidence, earlier: Evidence): boolean {
  return startOf(later) >= clearOf(earlier);
}

/**
 * Whether `backup` came after `full` but names an older full as its base, so that its database never took `full`. A
 * backup that ran at the same time as the full may rightly name the older one, and does not count.
 */
function ignoresFull(backup: Evidence, full: Evidence): boolean {
  const base = baseOf(backup);
  if (base === undefined || base >= full.firstLsn || backup === full) return false;
  if (!isSameLabel(backup, full) && startedAfter(backup, full) && orderInMsdb(backup, full) >= 0) return true;
  return backup.lastLsn > full.lastLsn && (startedAfter(backup, full) || startedAfter(full, backup));
}

/**
 * Whether `backup` was taken after `earlier` but ends at a lower LSN. That suggests a revert, though a clock that was
 * set back looks the same.
 */
function fallsBehind(backup: Evidence, earlier: Evidence | undefined): boolean {
  if (!earlier || !isTimed(backup) || backup.lastLsn >= earlier.lastLsn) return false;
  // A log that names this full as its base is in the same history, even though it ends at a lower LSN.
  if (backup.type === 'log' && earlier.type === 'full' && (baseOf(backup) ?? -1n) >= earlier.firstLsn) return false;
  const order = orderInMsdb(backup, earlier);
  return order === 0 ? startedAfter(backup, earlier) : order > 0 && backup.start >= earlier.finish;
}

export function fitsRun(backup: Evidence, run: Run): boolean {
  const { firstLsn, lastLsn } = backup;
  if (isChainLog(backup) && overlaps(run.logs, firstLsn, lastLsn)) return false;
  const isOnLatestBase = baseOf(backup) === run.baseLsn;
  if (!isOnLatestBase && run.fulls.some((full) => ignoresFull(backup, full))) return false;
  if (lastLsn >= (run.furthest?.lastLsn ?? 0n)) return true;
  // A log that adjoins the run's logs fits, whatever its date. The exception is an empty log at their start: taken
  // after them, it shows that the database was reverted to that point.
  const joins = ({ from, to }: LogRange): boolean => to === firstLsn || (from === lastLsn && firstLsn < lastLsn);
  const joinsLogs = backup.type === 'log' && run.logs.some(joins);
  return joinsLogs || !fallsBehind(backup, run.furthest);
}

/** Whether the run has a log or full backup beyond the latest that the online database's catalog knows of. */
export function isBehind({ logEnd, baseLsn }: OnlineDatabase, run: Run): boolean {
  return (
    (logEnd !== null && run.logs.some(({ to }) => to > logEnd)) ||
    (baseLsn !== null && run.fulls.some((full) => full.firstLsn > baseLsn))
  );
}

/**
 * Whether the runs' log backups overlap, which proves two histories. One database never has the same LSNs in two logs
 * of its chain, even if different replicas take them.
 */
export function shareLogs(a: Run, b: Run): boolean {
  return a.logs.some(({ from, to }) => overlaps(b.logs, from, to));
}

export function contradict(a: Run, b: Run): boolean {
  const knowsNothingOf = (run: Run, other: Run): boolean =>
    (!!run.online && isBehind(run.online, other)) ||
    [...run.onBase.values()].some((backup) => other.fulls.some((full) => ignoresFull(backup, full)));
  return shareLogs(a, b) || knowsNothingOf(a, b) || knowsNothingOf(b, a);
}

/**
 * The first LSN of each unbroken range of the run's logs, and the LSN at which its online database's next log starts.
 */
export function logStarts({ logs, online }: Run): Lsn[] {
  return [...logs.map(({ from }) => from), ...(online?.logEnd ? [online.logEnd] : [])];
}

/**
 * Whether `later` resumes at a lower LSN than `earlier` had reached, as after a revert. If the logs of one run continue
 * those of the other, it was only the clock that went back.
 */
export function wentBack(later: Run, earlier: Run): boolean {
  const { furthest } = earlier;
  const first = later.backups.find((backup) => isTimed(backup) && (!furthest || startedAfter(backup, furthest)));
  if (!furthest || !first || !fallsBehind(first, furthest)) return false;
  const goesOn = earlier.logs.some(({ to }) => to >= furthest.lastLsn && logStarts(later).includes(to));
  return !goesOn && !later.logs.some(({ to }) => logStarts(earlier).includes(to));
}
