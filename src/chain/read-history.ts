import type { BackupSet, Lsn } from './backup-set.js';
import { type Base, findBases } from './find-bases.js';
import { orderLogs } from './follow-logs.js';

/** One recovery fork and the parts of its ancestors that lead to it. Along it, LSN order is the order of events. */
export interface Timeline<T extends BackupSet> {
  forkId: string;
  has(set: BackupSet): boolean;
  /** Sorted by their last LSN. */
  bases: Base<T>[];
  /** Sorted by `orderLogs`. */
  logs: T[];
}

export interface History<T extends BackupSet> {
  /** Oldest first, without the orphans and the inherited backups. */
  sets: T[];
  /** Differentials whose full is missing. */
  orphans: T[];
  /** One for each fork, starting with the fork that was backed up last. */
  timelines: Timeline<T>[];
}

export function readHistory<T extends BackupSet>(allSets: readonly T[]): History<T> {
  const { bases, orphans } = findBases(allSets);
  const logs = orderLogs(allSets);
  const forkingLogs = new Map(logs.filter((log) => log.forkPointLsn !== null).map((log) => [log.recoveryForkId, log]));
  const forkIds = new Set(allSets.map((set) => set.recoveryForkId));
  const ancestry = new Map([...forkIds].map((forkId) => [forkId, ancestorsOf(forkId, forkingLogs)]));

  // Times are often whole seconds, so a tie goes to the younger fork and then to the later LSN.
  const depthOf = (set: T): number => ancestry.get(set.recoveryForkId)?.size ?? 0;
  const all = [...bases.map((base) => base.top), ...logs].sort(
    (a, b) => a.start - b.start || depthOf(a) - depthOf(b) || Number(a.lastLsn - b.lastLsn),
  );
  const sets = all.filter((set) => !set.isInherited);

  const newestFirst = new Set(sets.map((set) => set.recoveryForkId).reverse());
  const timelines = [...newestFirst].map((forkId) => {
    const ancestors = ancestry.get(forkId);
    const has = (set: BackupSet): boolean =>
      set.recoveryForkId === forkId || set.lastLsn <= (ancestors?.get(set.recoveryForkId) ?? -1n);
    return { forkId, has, bases: bases.filter((base) => has(base.top)), logs: logs.filter(has) };
  });
  return { sets, orphans, timelines };
}

/** Each ancestor of a fork, with the LSN at which the line to that fork leaves it. */
function ancestorsOf(forkId: string, forkingLogs: Map<string, BackupSet>): Map<string, Lsn> {
  const ancestors = new Map<string, Lsn>();
  let log = forkingLogs.get(forkId);
  while (log && log.forkPointLsn !== null && !ancestors.has(log.firstRecoveryForkId)) {
    ancestors.set(log.firstRecoveryForkId, log.forkPointLsn);
    log = forkingLogs.get(log.firstRecoveryForkId);
  }
  return ancestors;
}

/**
 * Whether the database was on `timeline` between two neighbouring backups. Nothing records when a fork began. So if the
 * new fork abandoned work that had been backed up, it does not get the moments before its own first backup.
 */
export function wasLiveBetween(timeline: Timeline<BackupSet>, before: BackupSet, after?: BackupSet): boolean {
  return before.recoveryForkId === timeline.forkId || (timeline.has(before) && !!after && timeline.has(after));
}
