import type { Lsn } from '../../chain/backup-set.js';
import { maxBy } from '../../common/collections.js';
import { byTime, type Evidence } from './evidence.js';
import type { Run } from './run.js';

/**
 * One history on one recovery fork, within which LSN order is the order of events. A fork has one line, plus one for
 * each attached copy and for each revert of the database's files.
 */
export interface Line {
  forkId: string;
  /** In the order in which they began. */
  runs: Run[];
  /** The line that this one branched from, and the last LSN that the two are known to share. */
  parent?: { line: Line; lsn: Lsn } | undefined;
}

export function firstRun(line: Line): Run {
  return line.runs[0] as Run;
}

export function lastRun(line: Line): Run {
  return maxBy(line.runs, (run) => run.to) as Run;
}

/** Oldest first. */
export function backupsOn({ runs }: Line): Evidence[] {
  const written = runs.filter((run) => run.backups.length > 0);
  return written.length === 1 ? (written[0] as Run).backups : written.flatMap((run) => run.backups).sort(byTime);
}

/** The line's ancestors, nearest first, each with the LSN up to which its history is also this line's. */
export function ancestorsOf(line: Line): Map<Line, Lsn> {
  const ancestors = new Map<Line, Lsn>();
  let limit: Lsn | undefined;
  for (let step = line.parent; step && step.line !== line && !ancestors.has(step.line); step = step.line.parent) {
    limit = limit !== undefined && limit < step.lsn ? limit : step.lsn;
    ancestors.set(step.line, limit);
  }
  return ancestors;
}

/** Where a restoring database stands, and the backup that brought it there if its server remembers. */
export interface Position {
  forkId: string;
  lsn: Lsn;
  backupSetGuid?: string | null | undefined;
  /** The database's name. A source that was left restoring by its tail-log backup has nothing else to tell its line by. */
  databaseName?: string;
}

/** The line that a position is on. Undefined if there is none, or if several could have led to it. */
export function lineAt(lines: readonly Line[], position: Position): Line | undefined {
  const { forkId, lsn, backupSetGuid, databaseName } = position;
  const onFork = lines.filter((line) => line.forkId === forkId);
  if (onFork.length <= 1) return onFork[0];
  const having = (test: (backup: Evidence) => boolean): Line[] =>
    onFork.filter((line) => line.runs.some((run) => run.backups.some(test)));
  const [restoredFrom] = having((backup) => backup.backupSetGuid === backupSetGuid && backup.lastLsn >= lsn);
  const ending = having((backup) => backup.lastLsn === lsn);
  if (restoredFrom || ending.length === 1) return restoredFrom ?? ending[0];
  // A position from before the lines diverged is in the history of them all, so it goes to their common ancestor.
  const leadsToAll = (line: Line): boolean =>
    onFork.every((other) => other === line || lsn <= (ancestorsOf(other).get(line) ?? -1n));
  // When a database and its attached copy switch over together, both tails can end at one LSN.
  const tails = having((backup) => !!backup.isTail && backup.lastLsn === lsn && backup.databaseName === databaseName);
  return onFork.find(leadsToAll) ?? (tails.length === 1 ? tails[0] : undefined);
}
