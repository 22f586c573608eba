import type { Lsn } from '../../chain/backup-set.js';
import { maxBy } from '../../common/collections.js';
import { contradict, logStarts, shareLogs, wentBack } from './conflicts.js';
import { type Evidence, isSameLabel, isSameServer, orderInMsdb } from './evidence.js';
import { firstRun, type Line, lastRun } from './line.js';
import { cameInPlaceOf, hasSameFiles, type Run } from './run.js';

/** Groups one family's runs into lines, following each database through renames, moves and changes of replica. */
export function joinRuns(runs: readonly Run[]): Line[] {
  const replicas = runs.flatMap((run) => run.online?.replicas ?? []);
  const lines: Line[] = [];
  for (const run of runs) {
    const onFork = lines.filter((line) => line.forkId === run.forkId);
    const open = onFork.filter((line) => continues(run, line, runs, replicas));
    // The lines that the run cannot continue still count as rivals. If it builds on a full that only such a line knows,
    // it was reverted along that line, and must not be joined to another whose LSNs happen to fit.
    const closed = onFork.filter((line) => !open.includes(line));
    const fitting = open.filter((line) => !closed.some((rival) => buildsOnRival(run, line, rival)));
    const closeness = (other: Run): number =>
      8 * Number(hasSameFiles(run, other)) +
      4 * Number(followsLogs(run, other)) +
      2 * Number(!!namedFull(run, other)) +
      Number(isSameLabel(run, other));
    const possible = fitting.filter(
      (line) => !fitting.some((rival) => buildsOnRival(run, line, rival) || wasRevertedTo(line, rival)),
    );
    const line = maxBy(possible.length > 0 ? possible : fitting, (each) => Math.max(...each.runs.map(closeness)));
    if (line) line.runs.push(run);
    else lines.push({ forkId: run.forkId, runs: [run] });
  }
  return lines;
}

function continues(run: Run, line: Line, all: readonly Run[], replicas: readonly string[]): boolean {
  if (line.runs.some((other) => (other.online && run.online) || shareLogs(run, other))) return false;
  const twins = line.runs.filter((other) => !areReplicas(run, other, replicas));
  if (twins.some((other) => contradict(run, other))) return false;
  const latest = maxBy(twins, (other) => other.to);
  if (!latest) return true;
  const furthest = maxBy(twins, (other) => other.furthest?.lastLsn ?? 0n) as Run;
  if (wentBack(run, furthest)) return false;
  // The run has other files than the line last had on this server. If the line's files are still in use in another run,
  // the original was renamed and this run is a copy that took its name.
  const here = maxBy(
    twins.filter((other) => other.file && isSameServer(run, other)),
    (other) => other.to,
  );
  const goesOnElsewhere = (other: Run): boolean =>
    !!here && other.forkId === run.forkId && other.to >= run.from && other !== here && hasSameFiles(other, here);
  if (run.file && run.file !== here?.file && all.some(goesOnElsewhere)) return false;
  if (isSameLabel(run, latest) || twins.some((other) => tookTurns(run, other))) return true;
  // Replicas of one availability group continue each other. Each has its own file paths, so the comparison of paths
  // below would wrongly part a replica from a run under the name that the database had before it joined the group.
  if (areMembers(run, maxBy(line.runs, (other) => other.to) as Run, replicas)) return true;
  // A database in an availability group may have been both renamed and failed over between two log backups.
  const member = all.find(({ online }) => online?.replicas && online.databaseName === run.databaseName)?.online;
  const areOnReplicas = [run, latest].every(({ origin }) => member?.replicas?.includes(origin ?? ''));
  if (areOnReplicas && !isSameServer(run, latest) && followsLogs(run, latest)) return true;
  // The backups fit both a rename or move and an attached copy. File paths decide if both are known, since a renamed
  // database keeps its paths.
  if (run.file && latest.file) return run.file === latest.file;
  if (!isSameServer(run, latest) && all.some((other) => goesOnAtHome(other, latest, run))) return false;
  return latest.to <= run.from || followsInMsdb(run, latest);
}

/**
 * Whether `other` shows that the database stayed on the server of `home`, so that `away` is a copy and not a move. It
 * does if it carries on from `home` there, and either overlaps the logs of `away` or builds on none of its backups.
 */
function goesOnAtHome(other: Run, home: Run, away: Run): boolean {
  if (!away.furthest || other === home || other.forkId !== home.forkId || !isSameServer(other, home)) return false;
  if (other.bindingId !== home.bindingId || other.from < home.to || other.to < away.from) return false;
  return !contradict(other, home) && (shareLogs(other, away) || !(followsLogs(other, away) || namedFull(other, away)));
}

/**
 * Whether the run builds on a full that `rival` has and `line` does not know. Two lines that have diverged can reach
 * the same LSN by chance, and such a full then shows which of them the run continues.
 */
function buildsOnRival(run: Run, line: Line, rival: Line): boolean {
  if (line === rival || !line.runs.some((own) => rival.runs.some((other) => shareLogs(own, other)))) return false;
  // File paths count for more: the full that it names may be one of its own that nothing records any more.
  const hasOtherFiles = (other: Run): boolean => !!other.file && other.file !== run.file;
  if (line.runs.some((own) => hasSameFiles(run, own)) && rival.runs.every(hasOtherFiles)) return false;
  return rival.runs.some((other) => {
    const full = fullBefore(run, other);
    const knows = (own: Run): boolean =>
      !!full &&
      (own.onBase.has(full.checkpointLsn) || own.onBase.has(full.firstLsn) || own.baseLsn === full.checkpointLsn);
    return !!full && !line.runs.some(knows);
  });
}

/**
 * Whether the database was reverted, which ended `line` and began `rival` with the same files, or under the same name
 * where those are unknown. A run that fits both then continues `rival`.
 */
function wasRevertedTo(line: Line, rival: Line): boolean {
  const [left, next] = [lastRun(line), firstRun(rival)];
  const hasItsName = isSameLabel(left, next) && !(left.file && next.file) && left.to <= next.from;
  return line !== rival && (hasItsName || cameInPlaceOf(next, left));
}

/**
 * Whether msdb recorded the run's first backup after all those of `earlier`. Dates alone are not enough: one backup
 * dated in the future would make `earlier` seem to overlap every later run.
 */
function followsInMsdb({ backups: [first] }: Run, earlier: Run): boolean {
  return !!first && !earlier.online && earlier.backups.every((backup) => orderInMsdb(first, backup) > 0);
}

/**
 * Whether two runs on one fork come from replicas of one database. Different database GUIDs show that too, as only a
 * restore that was never recovered gets a new GUID and keeps its fork. A replica may lag, so it is no conflict if it
 * does not know of the newest full.
 */
function areReplicas(a: Run, b: Run, replicas: readonly string[]): boolean {
  return (!!a.bindingId && !!b.bindingId && a.bindingId !== b.bindingId) || areMembers(a, b, replicas);
}

function areMembers(a: Run, b: Run, replicas: readonly string[]): boolean {
  const areListed = [a, b].every((run) => replicas.includes(run.origin ?? ''));
  return areListed && a.databaseName === b.databaseName && !isSameServer(a, b);
}

/**
 * Whether the two runs alternated, which shows that they are one database: `earlier` builds on a log or full of
 * `later`, or `later` builds on a full that `earlier` took after `later` began. Neither can happen between a copy and
 * its original, which share no backups taken after the copying.
 */
function tookTurns(later: Run, earlier: Run): boolean {
  if (followsLogs(earlier, later) || namedFull(earlier, later)) return true;
  return (namedFull(later, earlier)?.start ?? Number.NEGATIVE_INFINITY) > later.from;
}

function followsLogs(run: Run, other: Run): boolean {
  const isOwnEnd = (lsn: Lsn): boolean => run.logs.some(({ to }) => to === lsn);
  return logStarts(run).some((lsn) => !isOwnEnd(lsn) && other.logs.some(({ to }) => to === lsn));
}

/** The newest full of `other` that `run` names as a base, leaving out any that `run` has too. */
function namedFull(run: Run, other: Pick<Run, 'fulls'>): Evidence | undefined {
  const isNamed = (lsn: Lsn): boolean => run.onBase.has(lsn) || run.online?.baseLsn === lsn;
  const isOwn = (full: Evidence): boolean => run.fulls.some((own) => own.checkpointLsn === full.checkpointLsn);
  return other.fulls.findLast((full) => (isNamed(full.checkpointLsn) || isNamed(full.firstLsn)) && !isOwn(full));
}

/**
 * The newest full of `other` that `run` may descend from. One from after its first backup is left out: a twin's full can
 * have the same LSN by chance as one that this database took meanwhile under another name.
 */
export function fullBefore(run: Run, other: Run): Evidence | undefined {
  const [first] = run.backups;
  return namedFull(run, { fulls: other.fulls.filter((full) => !first || full.firstLsn <= first.lastLsn) });
}
