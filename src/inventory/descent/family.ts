import { fitsRun } from './conflicts.js';
import { asRecorded } from './correct-dates.js';
import { byTime, type Evidence, isSameLabel, type Label, type OnlineDatabase } from './evidence.js';
import { findParents } from './find-parents.js';
import { findSuccessions, type IsStandbyOf, livesOnBeside } from './find-successions.js';
import { joinRuns } from './join-runs.js';
import { ancestorsOf, backupsOn, firstRun, type Line, lastRun, lineAt, type Position } from './line.js';
import { isChainLog, type Run } from './run.js';
import { traceBackup, withOnline } from './trace-runs.js';

/**
 * The backups of a database and of every copy that was made of it. Nothing outside a family bears on whose they are,
 * so each is traced by itself. It holds nothing from a catalog, and can be kept from one look to the next.
 */
export interface Family {
  runs: Run[];
  newest: Evidence | undefined;
  hasHearsay: boolean;
}

/** A line of descent. Its name and server are those that it bore last. */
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
  /** Databases that are there but cannot start, and so do not say who they are. */
  unstarted: readonly Label[];
  isStandbyOf: IsStandbyOf;
}

export function newFamily(): Family {
  return { runs: [], newest: undefined, hasHearsay: false };
}

/** Costs only as much as the new backups do, unless one is older than a backup that the family has. */
export function addToFamily(family: Family, backups: readonly Evidence[]): void {
  family.hasHearsay ||= backups.some((backup) => backup.isHearsay);
  let added = backups.toSorted(byTime);
  if (family.newest && added[0] && byTime(added[0], family.newest) < 0)
    added = added.concat(...family.runs.splice(0).map((run) => run.backups)).sort(byTime);
  for (const backup of added) traceBackup(family.runs, backup);
  family.newest = added.at(-1) ?? family.newest;
}

/** `T` is the type of the backups that were added. */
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
    return backupsOn(line).filter((backup) => backup.start <= firstRun(next).from);
  });
}

/** Other databases' backups that lead to its own: those of its original, up to the point at which it was copied. */
export function inheritedBy<T extends Evidence>({ lines }: Database<T>): T[] {
  const inherited = new Set<Evidence>();
  for (const line of lines) {
    for (const [ancestor, lsn] of ancestorsOf(line)) {
      const isOtherTwin = lines.some((own) => own.forkId === ancestor.forkId && !ancestorsOf(own).has(ancestor));
      if (lines.includes(ancestor) || isOtherTwin) continue;
      // An empty log at that very point may be from long after, and would say that the copy was idle too.
      const leadsThere = ({ firstLsn, lastLsn }: Evidence): boolean => firstLsn < lsn && lastLsn <= lsn;
      for (const backup of backupsOn(ancestor))
        if (leadsThere(backup) && !backup.isHearsay) inherited.add(asRecorded(backup));
    }
  }
  return [...inherited].sort(byTime) as T[];
}

/** Whether a position on one of the database's forks is on another line of that fork, or may be. */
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

/** Whether the one took the other's place on the same fork: its files were put back from an older copy. */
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
 * For each time that it went back, a backup that shows so, while `matters` is true of any backup from before. Its later
 * backups soon pass the LSNs that it lost, and without this one they would seem to go on from the lost work.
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
