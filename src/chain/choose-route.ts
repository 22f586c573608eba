// Every restore gets its steps here: seeds and standbys, drills, failover, switchover, `copy` and `restore`.
import { type BackupSet, endOf, type Lsn, type RedoPoint } from './backup-set.js';
import { type Base, findBases } from './find-bases.js';
import { orderLogs } from './follow-logs.js';
import { type Position, whenItFits } from './position.js';
import { logsOf, rollForward, type Stage } from './roll-forward.js';

/** Backups of one line of descent, along which LSN order is the order of events. */
export interface Line<T extends BackupSet> {
  /** Sorted by their last LSN. */
  bases: Base<T>[];
  /** Differentials whose full is not at hand. A database that has restored that full can still take them. */
  orphans: T[];
  /** Sorted by `orderLogs`. */
  logs: T[];
}

export function lineOf<T extends BackupSet>(sets: readonly T[]): Line<T> {
  return { ...findBases(sets), logs: orderLogs(sets) };
}

export interface RouteRequest<T extends BackupSet> {
  /** Where the database stands, unless the restore begins afresh. */
  from?: Position | undefined;
  isEnough(stage: Stage<T>): boolean;
  /** Rules out a full or differential that ends after the goal. */
  isUsable?(backup: T): boolean;
  /**
   * Set when the route is for a standby. A standby prefers logs whenever they reach the goal, and may be seeded again
   * where no differential helps. To keep its delay, it starts from a backup that finished by `notAfter` if it can. A
   * differential that it has refused (`isRefused`) can still be used after a new full.
   */
  standby?: { notAfter?: number | undefined; isRefused(differential: T): boolean };
}

export interface Route<T extends BackupSet> {
  via: 'logs' | 'differential' | 'full';
  steps: T[];
  reachesGoal: boolean;
  /** Where the steps leave the database. Undefined if there is nothing to start from. */
  end: RedoPoint | undefined;
  /** The LSN that the database would reach from `from` with logs alone. */
  logsEnd: Lsn;
}

export function atOrPast(lsn: Lsn): (stage: Stage<BackupSet>) => boolean {
  return ({ point }) => point.lsn >= lsn;
}

/** The cheapest restores that reach the goal: logs, else a differential, else a full. Failing all, how far it gets. */
export function chooseRoute<T extends BackupSet>(line: Line<T>, request: RouteRequest<NoInfer<T>>): Route<T> {
  const { from, isEnough, isUsable = () => true, standby } = request;
  const direct = from ? rollForward(line.logs, from) : [];
  const logsEnd = direct.at(-1)?.point.lsn ?? 0n;
  const along = (via: Route<T>['via'], lead: T[], stages: Stage<T>[]): Route<T> => {
    const enough = stages.findIndex(isEnough);
    const taken = enough < 0 ? stages : stages.slice(0, enough + 1);
    return { via, steps: [...lead, ...logsOf(taken)], reachesGoal: enough >= 0, end: taken.at(-1)?.point, logsEnd };
  };
  /**
   * The route from the newest usable start that finished by `notAfter`. If that one's logs fall short of the goal, the
   * newer starts are tried in turn.
   */
  const fromBest = (via: Route<T>['via'], starts: Base<T>[]): Route<T> | undefined => {
    const usable = starts.filter(({ top }) => isUsable(top));
    const first = usable.findLastIndex(({ top }) => top.finish <= (standby?.notAfter ?? Number.POSITIVE_INFINITY));
    let route: Route<T> | undefined;
    for (const { sets, top } of usable.slice(Math.max(0, first))) {
      route = along(via, sets, rollForward(line.logs, endOf(top)));
      if (route.reachesGoal) break;
    }
    return route;
  };
  if (!from) return fromBest('full', line.bases) ?? along('full', [], []);

  const shortcut = standby ? undefined : fromBest('differential', nextAfterFull(line, from));
  if (shortcut?.reachesGoal) return shortcut;
  const byLogs = along('logs', [], direct);
  if (byLogs.reachesGoal) return byLogs;
  const fitting = bridges(line, from, logsOf(direct), logsEnd).filter(({ top }) => !standby?.isRefused(top));
  const bridged = fromBest('differential', fitting);
  if (bridged?.reachesGoal || !standby) return bridged ?? byLogs;
  const seed = fromBest('full', line.bases);
  return seed?.reachesGoal ? seed : byLogs;
}

/**
 * The differentials of the full that a database has just restored. With nothing restored since that full, it goes on as
 * a fresh restore would.
 */
function nextAfterFull<T extends BackupSet>({ bases }: Line<T>, from: Position): Base<T>[] {
  return bases
    .filter(
      ({ sets: [full], top }) => full?.lastLsn === from.lsn && full.recoveryForkId === from.forkId && full !== top,
    )
    .filter(({ top }) => top.lastLsn > from.lsn && whenItFits(top, from, from.lsn))
    .map(({ top }) => ({ sets: [top], top }));
}

/** The differentials that lead past the end of the logs, each after the logs that it needs. */
function bridges<T extends BackupSet>(line: Line<T>, from: Position, logs: T[], logsEnd: Lsn): Base<T>[] {
  return [...line.bases.map(({ top }) => top), ...line.orphans]
    .filter((top) => top.type === 'diff' && top.lastLsn > logsEnd)
    .sort((a, b) => Number(a.lastLsn - b.lastLsn) || a.finish - b.finish)
    .flatMap((top) => {
      const when = whenItFits(top, from, logsEnd);
      return when ? { sets: when === 'now' ? [top] : [...logs, top], top } : [];
    });
}
