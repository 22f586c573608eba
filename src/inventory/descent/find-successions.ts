import { maxBy, unique } from '../../common/collections.js';
import { wasMadeAs } from '../file-moves.js';
import { type Evidence, isSameServer, type Label } from './evidence.js';
import { ancestorsOf, backupsOn, firstRun, type Line, lastRun } from './line.js';

/** Whether the YAML declares `standby` as a standby of `source`. */
export type IsStandbyOf = (standby: Label, source: Label) => boolean;

/**
 * The databases of a family, each as the lines that it has been on, oldest first. A new fork is the same database if
 * it was restored in place or took over from its source. Any other is a copy, and so a database of its own.
 */
export function findSuccessions(lines: readonly Line[], isStandbyOf: IsStandbyOf): Line[][] {
  const ordered = unique(lines.flatMap((line) => [...[...ancestorsOf(line).keys()].reverse(), line]));
  /** The lines of each database found so far, keyed by its latest line. */
  const databases = new Map<Line, Line[]>();
  for (const line of ordered) {
    const parent = line.parent?.line;
    const source = parent && databases.has(parent) && tookOver(line, parent, lines, isStandbyOf) ? parent : undefined;
    const replaced = maxBy(
      [...databases.keys()].filter((earlier) => replacedInPlace(line, earlier)),
      (earlier) => lastRun(earlier).to,
    );
    let past: Line[] = [];
    for (const earlier of unique([source, replaced])) {
      const itsLines = (earlier && databases.get(earlier)) ?? [];
      const merged = unique([...past, ...itsLines]).sort((a, b) => ordered.indexOf(a) - ordered.indexOf(b));
      // Skip a merge that would give the database two lines on one fork, since their LSNs could not be compared.
      if (!earlier || unique([...merged, line].map((each) => each.forkId)).length <= merged.length) continue;
      past = merged;
      const next = past[past.indexOf(earlier) + 1] ?? line;
      if (!livesOnBeside(earlier, next)) databases.delete(earlier);
    }
    databases.set(line, [...past, line]);
  }
  return [...databases.values()];
}

/**
 * Whether `line` was still in use after `next` began, as an old primary can be after a failover. That cannot be so if
 * `next` replaced it on the same server, whatever the dates say.
 */
export function livesOnBeside(line: Line, next: Line): boolean {
  const { to, furthest } = lastRun(line);
  const isLater = to > firstRun(next).from || (!!furthest && cameAfter(furthest, line, next));
  return isLater && !hasSamePlace(next, line);
}

/**
 * Whether a backup on `line` was taken after `next` had begun. Failing back takes the new primary's first backup and
 * the old one's tail in the same second, and then the tail holds work from past the fork.
 */
export function cameAfter({ start, lastLsn }: Evidence, line: Line, next: Line): boolean {
  const { from } = firstRun(next);
  return start > from || (start === from && next.parent?.line === line && lastLsn > next.parent.lsn);
}

function hasSamePlace(line: Line, earlier: Line): boolean {
  const [run, before] = [firstRun(line), lastRun(earlier)];
  const isSameEntry =
    run.databaseName === before.databaseName || (!!run.bindingId && run.bindingId === before.bindingId);
  return isSameServer(run, before) && isSameEntry && before.to !== Number.POSITIVE_INFINITY;
}

function replacedInPlace(line: Line, earlier: Line): boolean {
  // A line that is online now came after its ancestors, even if a wrong clock dated them later.
  const isLater =
    lastRun(earlier).to <= firstRun(line).from || (!!lastRun(line).online && ancestorsOf(line).has(earlier));
  return line.forkId !== earlier.forkId && isLater && hasSamePlace(line, earlier);
}

/**
 * Whether `line` took over from `parent` in a failover or switchover. A restored copy looks the same, so this needs
 * evidence: the YAML declares the old server as its standby, it starts at a tail-log backup, or it has the files of a
 * standby that powerbak seeded.
 */
function tookOver(line: Line, parent: Line, family: readonly Line[], isStandbyOf: IsStandbyOf): boolean {
  const [run, before] = [firstRun(line), lastRun(parent)];
  if (isStandbyOf(before, run)) return true;
  const wasRestoredInPlace = family.some(
    (other) => other !== line && replacedInPlace(other, parent) && !ancestorsOf(other).has(line),
  );
  if (wasRestoredInPlace || livesOnBeside(parent, line)) return false;
  const last = backupsOn(parent).at(-1);
  return (!!last?.isTail && last.lastLsn === line.parent?.lsn) || wasMadeAs(run.file, 'standby');
}
