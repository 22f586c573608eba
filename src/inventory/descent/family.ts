import { fitsRun } from './conflicts.js';
import { asRecorded } from './correct-dates.js';
import { byTime, type Evidence, isSameLabel, type Label, type OnlineDatabase } from './evidence.js';
import { findParents } from './find-parents.js';
import { cameAfter, findSuccessions, type IsStandbyOf, livesOnBeside } from './find-successions.js';
import { joinRuns } from './join-runs.js';
import { ancestorsOf, backupsOn, firstRun, type Line, lastRun, lineAt, type Position } from './line.js';
import { isChainLog, type Run } from './run.js';
import { traceBackup, withOnline } from './trace-runs.js';

/**
 * The backups of a database and of every copy made of it. Backups of other families cannot affect whose these are, so
 * each family is traced separately.
 */
interface Family {
  runs: Run[];
  newest: Evidence | undefined;
  hasHearsay: boolean;
}

/** One database, followed through renames, moves and restores. Its name and server are the latest that it had. */
export interface Database<T extends Evidence> extends Label {
  familyGuid: string;
  forkId: string;
  /** Oldest first: one more for each restore in place, failover and switchover. */
  lines: Line[];
  /** Every line of its family. */
  relatedLines: readonly Line[];
  /** Oldest first, those of abandoned forks included. */
  backups: T[];
  /** The same backups, with the dates of a wrong clock corrected. */
  traced: readonly Evidence[];
  /** The volume snapshots that hold it, oldest first. */
  snapshots: T[];
  /** Set if a server shows it as writable. */
  online: OnlineDatabase | undefined;
}

/** What the servers show of a family, and what the YAML says of it. */
export interface Surroundings {
  online: readonly OnlineDatabase[];
  /** Databases that exist but are offline or cannot start. The catalog does not identify them, so names are used. */
  unstarted: readonly Label[];
  isStandbyOf: IsStandbyOf;
}

export function traceFamily(backups: readonly Evidence[]): Family {
  const [sorted, runs]: [Evidence[], Run[]] = [backups.toSorted(byTime), []];
  for (const backup of sorted) traceBackup(runs, backup);
  return { runs, newest: sorted.at(-1), hasHearsay: backups.some((backup) => backup.isHearsay) };
}

/** `T` is the type of the backups that were traced. */
export function databasesOf<T extends Evidence>(
  family: Family,
  surroundings: Surroundings,
  allSnapshots: readonly T[] = [],
): Database<T>[] {
  const runs = withOnline(family.runs, surroundings.online);
  for (const label of surroundings.unstarted) {
    const index = runs.findLastIndex((run) => isSameLabel(run, label));
    if (index >= 0) runs[index] = { ...(runs[index] as Run), to: Number.POSITIVE_INFINITY };
  }
  const relatedLines = joinRuns(runs);
  findParents(relatedLines);
  const familyGuid = family.newest?.familyGuid ?? surroundings.online[0]?.familyGuid ?? '';
  return findSuccessions(relatedLines, surroundings.isStandbyOf).map((lines) => {
    const line = lines.at(-1) as Line;
    const { databaseName, serverName, origin } = lastRun(line);
    const all = lines.length === 1 ? backupsOn(line) : backupsOfLines(lines);
    const traced = family.hasHearsay ? all.filter((backup) => !backup.isHearsay) : all;
    const backups = traced.map(asRecorded) as T[];
    const online = line.runs.find((run) => run.online)?.online;
    const snapshots = allSnapshots.filter(({ recoveryForkId: forkId, lastLsn: lsn, backupSetGuid, restoredFrom }) =>
      isPositionOf({ lines, relatedLines }, { forkId, lsn, backupSetGuid: restoredFrom ?? backupSetGuid }),
    );
    const { forkId } = line;
    return {
      databaseName,
      serverName,
      origin,
      familyGuid,
      forkId,
      lines,
      relatedLines,
      backups,
      traced,
      snapshots,
      online,
    };
  });
}

function backupsOfLines(lines: readonly Line[]): Evidence[] {
  return lines.flatMap((line, index) => {
    const next = lines[index + 1];
    if (!next || !livesOnBeside(line, next)) return backupsOn(line);
    return backupsOn(line).filter((backup) => !cameAfter(backup, line, next));
  });
}

/** The backups that a copy inherits: those of its original, up to the point at which it was copied. */
export function inheritedBy<T extends Evidence>({ lines }: Database<T>): T[] {
  const inherited = new Set<Evidence>();
  for (const line of lines) {
    for (const [ancestor, copiedAt] of ancestorsOf(line)) {
      if (lines.includes(ancestor)) continue;
      // If the database has been a twin of that ancestor, their LSNs can be compared only up to where the two parted.
      const twin = lines.find((own) => own.forkId === ancestor.forkId);
      const partedAt = twin ? (ancestorsOf(twin).get(ancestor) ?? -1n) : copiedAt;
      const lsn = partedAt < copiedAt ? partedAt : copiedAt;
      // Leave out an empty log at exactly the LSN of the copying. An idle original may have taken it much later, and it
      // would suggest that the copy had no changes until then either.
      const leadsThere = ({ firstLsn, lastLsn }: Evidence): boolean => firstLsn < lsn && lastLsn <= lsn;
      for (const backup of backupsOn(ancestor))
        if (leadsThere(backup) && !backup.isHearsay) inherited.add(asRecorded(backup));
    }
  }
  return [...inherited].sort(byTime) as T[];
}

/**
 * Whether a position is, or may be, outside the database's history although it is on one of its forks. An attached copy
 * shares the fork, and so does the work that a revert undid.
 */
export function isOnOtherLine({ lines, relatedLines }: Database<Evidence>, position: Position): boolean {
  if (relatedLines.filter((line) => line.forkId === position.forkId).length <= 1) return false;
  const line = lineAt(relatedLines, position);
  const leadsHere = (own: Line): boolean =>
    own === line || (!!line && position.lsn <= (ancestorsOf(own).get(line) ?? -1n));
  return !lines.some(leadsHere);
}

/** Whether a restoring database at this position was restored from the database's own backups. */
export function isPositionOf(
  { lines, relatedLines }: Pick<Database<Evidence>, 'lines' | 'relatedLines'>,
  position: Position,
): boolean {
  const line = lineAt(relatedLines, position);
  return !!line && lines.includes(line);
}

/** Whether `database` is `earlier` after a revert: it took over the same name and server, on the same fork. */
export function wentBackFrom(database: Database<Evidence>, earlier: Database<Evidence>): boolean {
  const left = earlier.lines.at(-1) as Line;
  return database.lines.some(
    (line) =>
      line !== left &&
      line.forkId === left.forkId &&
      isSameLabel(firstRun(line), earlier) &&
      lastRun(left).to <= firstRun(line).from,
  );
}

/**
 * For each revert of the database, a later backup that proves it by conflicting with the backups from before. Newer
 * backups soon pass the lost LSNs, and without this one they would seem to continue the lost work. A revert is skipped
 * once `matters` is false of every backup from before it.
 */
export function proofsOfGoingBack<T extends Evidence>(
  { lines, relatedLines }: Database<T>,
  matters: (backup: T) => boolean,
): Set<Evidence> {
  const proofs = lines.flatMap((line) => {
    const run = firstRun(line);
    const left = relatedLines
      .filter((other) => other !== line && other.forkId === line.forkId)
      .filter((other) => (backupsOn(other) as T[]).some(matters))
      .flatMap((other) => other.runs.filter((each) => each.to <= run.from));
    return left.flatMap((earlier) => {
      const conflicting = run.backups.filter((backup) => !backup.isHearsay && !fitsRun(backup, earlier));
      return conflicting.find(isChainLog) ?? conflicting.slice(0, 1);
    });
  });
  return new Set(proofs.map(asRecorded));
}
