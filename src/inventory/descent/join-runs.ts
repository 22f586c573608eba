import type { Lsn } from '../../chain/backup-set.js';
import { maxBy } from '../../common/collections.js';
import { contradict, logStarts, shareLogs, wentBack } from './conflicts.js';
import { type Evidence, isSameLabel, isSameServer, orderInMsdb } from './evidence.js';
import { firstRun, type Line, lastRun } from './line.js';
import type { Run } from './run.js';

/** Puts the runs of one family on lines, through renames, moves and the replicas of an availability group. */
export function joinRuns(runs: readonly Run[]): Line[] {
  const replicas = runs.flatMap((run) => run.online?.replicas ?? []);
  const lines: Line[] = [];
  for (const run of runs) {
    const onFork = lines.filter((line) => line.forkId === run.forkId);
    const open = onFork.filter((line) => continues(run, line, runs, replicas));
    // A run that went back along one line fits that line no more, and must not be taken for the sequel of another.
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
  // A copy has taken the original's name if the original's files go on under another.
  const here = maxBy(
    twins.filter((other) => other.file && isSameServer(run, other)),
    (other) => other.to,
  );
  const goesOnElsewhere = (other: Run): boolean =>
    !!here && other.forkId === run.forkId && other.to >= run.from && other !== here && hasSameFiles(other, here);
  if (run.file && run.file !== here?.file && all.some(goesOnElsewhere)) return false;
  if (isSameLabel(run, latest) || twins.some((other) => tookTurns(run, other))) return true;
  // Each replica has files of its own, which say nothing of a name that the database had before it joined.
  if (areMembers(run, maxBy(line.runs, (other) => other.to) as Run, replicas)) return true;
  // It may also have been renamed and failed over between two log backups.
  const member = all.find(({ online }) => online?.replicas && online.databaseName === run.databaseName)?.online;
  const areOnReplicas = [run, latest].every(({ origin }) => member?.replicas?.includes(origin ?? ''));
  if (areOnReplicas && !isSameServer(run, latest) && followsLogs(run, latest)) return true;
  // From here on nothing tells a rename or a move from a copy, but where the files are.
  if (run.file && latest.file) return run.file === latest.file;
  if (!isSameServer(run, latest) && all.some((other) => goesOnAtHome(other, latest, run))) return false;
  return latest.to <= run.from || followsInMsdb(run, latest);
}

/** What seems to have moved away is a copy, if the database goes on under another name where it was, unaware of it. */
function goesOnAtHome(other: Run, home: Run, away: Run): boolean {
  if (!away.furthest || other === home || other.forkId !== home.forkId || !isSameServer(other, home)) return false;
  if (other.bindingId !== home.bindingId || other.from < home.to || other.to < away.from) return false;
  return !contradict(other, home) && (shareLogs(other, away) || !(followsLogs(other, away) || namedFull(other, away)));
}

/** Two lines that have parted may come to the same LSN. A full that only one of them knows then says which goes on. */
function buildsOnRival(run: Run, line: Line, rival: Line): boolean {
  if (line === rival || !line.runs.some((own) => rival.runs.some((other) => shareLogs(own, other)))) return false;
  return rival.runs.some((other) => {
    const full = namedFull(run, other);
    const knows = (own: Run): boolean =>
      !!full &&
      (own.onBase.has(full.checkpointLsn) || own.onBase.has(full.firstLsn) || own.baseLsn === full.checkpointLsn);
    return !!full && !line.runs.some(knows);
  });
}

/** The database went back from `line` and went on as `rival`, so what fits both is the sequel of `rival`. */
function wasRevertedTo(line: Line, rival: Line): boolean {
  const [left, next] = [lastRun(line), firstRun(rival)];
  return line !== rival && isSameLabel(left, next) && left.file === next.file && left.to <= next.from;
}

/** One backup that is dated in the future would make its run seem to go on beside every later one. */
function followsInMsdb({ backups: [first] }: Run, earlier: Run): boolean {
  return !!first && !earlier.online && earlier.backups.every((backup) => orderInMsdb(first, backup) > 0);
}

/**
 * Only a restore that was never recovered stays on its source's fork under another GUID. A replica may lag, so it may
 * rightly know nothing of the newest full.
 */
function areReplicas(a: Run, b: Run, replicas: readonly string[]): boolean {
  return (!!a.bindingId && !!b.bindingId && a.bindingId !== b.bindingId) || areMembers(a, b, replicas);
}

function areMembers(a: Run, b: Run, replicas: readonly string[]): boolean {
  const areListed = [a, b].every((run) => replicas.includes(run.origin ?? ''));
  return areListed && a.databaseName === b.databaseName && !isSameServer(a, b);
}

export function hasSameFiles(a: Run, b: Run): boolean {
  return !!a.file && a.file === b.file && isSameServer(a, b);
}

/** A copy goes on from its original, but never the other way round, and it never learns of a later full. */
function tookTurns(later: Run, earlier: Run): boolean {
  if (followsLogs(earlier, later) || namedFull(earlier, later)) return true;
  return (namedFull(later, earlier)?.start ?? Number.NEGATIVE_INFINITY) > later.from;
}

function followsLogs(run: Run, other: Run): boolean {
  const isOwnEnd = (lsn: Lsn): boolean => run.logs.some(({ to }) => to === lsn);
  return logStarts(run).some((lsn) => !isOwnEnd(lsn) && other.logs.some(({ to }) => to === lsn));
}

/** The newest of the other's fulls that the run builds on. */
export function namedFull(run: Run, other: Run): Evidence | undefined {
  const isNamed = (lsn: Lsn): boolean => run.onBase.has(lsn) || run.online?.baseLsn === lsn;
  const isOwn = (full: Evidence): boolean => run.fulls.some((own) => own.checkpointLsn === full.checkpointLsn);
  return other.fulls.findLast((full) => (isNamed(full.checkpointLsn) || isNamed(full.firstLsn)) && !isOwn(full));
}
