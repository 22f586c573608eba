import type { Lsn } from '../../chain/backup-set.js';
import { maxBy } from '../../common/collections.js';
import { isSameLabel } from './evidence.js';
import { fullBefore } from './join-runs.js';
import { ancestorsOf, backupsOn, firstRun, type Line, lineAt } from './line.js';
import { baseOf, cameInPlaceOf, hasSameFiles, isChainLog, type Run } from './run.js';

/** Sets the parent of each line of a family, where the backups show it. */
export function findParents(lines: readonly Line[]): void {
  for (const [index, line] of lines.entries()) {
    const earlier = lines.slice(0, index);
    const twins = earlier.filter((other) => other.forkId === line.forkId);
    line.parent = closest(line, twins);
  }
  for (const [index, line] of lines.entries()) {
    if (line.parent) continue;
    const point = line.runs.find((run) => run.parentFork)?.parentFork;
    const left = point && lineAt(lines, { ...point, databaseName: firstRun(line).databaseName });
    const others = lines.slice(0, index).filter((other) => other.forkId !== line.forkId);
    line.parent = left ? { line: left, lsn: point.lsn } : closest(line, others);
  }
}

function closest(line: Line, candidates: readonly Line[]): Line['parent'] {
  const shared = candidates.flatMap((other) => {
    const lsn = lastSharedLsn(line, other);
    return lsn === undefined ? [] : { line: other, lsn };
  });
  // Several lines on one fork can reach the same LSN by chance. A revert puts files back at their old paths, so lines
  // with the same files come first. If the paths are unknown, a tie goes to the line with the same name and server.
  const first = firstRun(line);
  const reverted = shared.filter(
    ({ line: other }) => other.forkId === line.forkId && other.runs.some((run) => cameInPlaceOf(first, run)),
  );
  const likely = reverted.length > 0 ? reverted : shared;
  const furthest = maxBy(likely, ({ lsn }) => lsn)?.lsn;
  const tied = likely.filter(({ lsn }) => lsn === furthest);
  const isInItsPlace = (run: Run): boolean =>
    run.file && first.file ? hasSameFiles(run, first) : isSameLabel(run, first);
  const inItsPlace = tied.findLast(({ line: other }) => other.forkId === line.forkId && other.runs.some(isInItsPlace));
  return inItsPlace ?? commonPast(tied);
}

/**
 * The nearest line that is, or is an ancestor of, every candidate for parent. When the true parent is unknown, only the
 * history that all the candidates share is certain to be the child's too.
 */
function commonPast(candidates: NonNullable<Line['parent']>[]): Line['parent'] {
  const pasts = candidates.map(({ line, lsn }) => new Map([[line, lsn], ...ancestorsOf(line)]));
  const line = [...(pasts[0]?.keys() ?? [])].find((each) => pasts.every((past) => past.has(each)));
  const limits = [...candidates.map(({ lsn }) => lsn), ...pasts.flatMap((past) => (line && past.get(line)) ?? [])];
  return line && { line, lsn: maxBy(limits, (lsn) => -lsn) as Lsn };
}

/**
 * The highest LSN that `line` is known to share with `other`: the end of a full of `other` that it builds on, or of a
 * log of `other` that its own logs continue.
 */
function lastSharedLsn(line: Line, other: Line): Lsn | undefined {
  const run = firstRun(line);
  const ends = other.runs.flatMap((each) => fullBefore(run, each)?.lastLsn ?? []);
  const log = run.backups.find(({ type, isCopyOnly }) => type === 'log' && !isCopyOnly);
  const [start, base] = log ? [log.firstLsn, baseOf(log)] : [run.online?.logEnd, run.online?.baseLsn];
  // Matching LSNs are not enough: once the line's first logs have expired, a later one may start by chance where a log
  // of `other` ends. So the two lines must also build on the same full.
  const isOnSharedBase =
    !!base &&
    !run.fulls.some((full) => full.checkpointLsn === base) &&
    other.runs.some((each) => each.onBase.has(base));
  // A log of `other` that ends there but builds on a later full than this line does was taken after the two diverged,
  // so that match is a coincidence too.
  const isLinked = backupsOn(other).some(
    (backup) => isChainLog(backup) && backup.lastLsn === start && (baseOf(backup) ?? 0n) <= (base ?? 0n),
  );
  if (start && isOnSharedBase && isLinked && other.forkId === line.forkId) ends.push(start);
  return maxBy(ends, (lsn) => lsn);
}
