// Resolves a name to databases. Several databases may have had one name in turn, or on several servers at once.
import { momentOf, startOf } from '../../chain/backup-times.js';
import type { Span } from '../../chain/recoverable-spans.js';
import { groupBy, maxBy, unique } from '../../common/collections.js';
import { type Evidence, isSameServer, type Label } from './evidence.js';
import type { Database } from './family.js';
import type { Run } from './run.js';

export interface Names<T extends Evidence> {
  /** The databases that have backups, and whose latest name no other database has since taken on that server. */
  present: Database<T>[];
  /** The databases that have the name now, or failing that had it last. More than one makes the name ambiguous. */
  meaning(name: string, isEligible?: (database: Database<T>) => boolean): Database<T>[];
  /**
   * On each server, the last database that had the name, even if it has since been renamed. A policy that follows
   * another tool's backups resolves its names this way.
   */
  lastBearers(name: string, isEligible: (database: Database<T>) => boolean): Database<T>[];
  /** The other databases that have had the name on any server that this database has been on. */
  namesakesOf(database: Database<T>, name: string): Database<T>[];
}

/** `ignoresCase` is true only of a server that is known to. Elsewhere `shop` and `SHOP` may be two databases. */
export function indexNames<T extends Evidence>(
  databases: readonly Database<T>[],
  ignoresCase: (label: Label) => boolean = () => false,
): Names<T> {
  const backedUp = databases.filter((database) => database.backups.length + database.snapshots.length > 0);
  const uses = groupBy(
    backedUp.flatMap((database) => allRunsOf(database).map((run) => ({ database, run }))),
    ({ run }) => run.databaseName.toLowerCase(),
  );
  const usesOf = (name: string) => uses.get(name.toLowerCase()) ?? [];
  const isCalled = (label: Label, name: string): boolean =>
    label.databaseName === name || (ignoresCase(label) && label.databaseName.toLowerCase() === name.toLowerCase());
  /** Whether no other database has taken the name on that server since. Two that bore it at once both keep it. */
  const keptName = (database: Database<T>, label: Label): boolean => {
    const there = usesOf(label.databaseName).filter(
      ({ run }) => isSameServer(run, label) && isCalled(run, label.databaseName),
    );
    const until = Math.max(...there.flatMap((use) => (use.database === database ? use.run.to : [])));
    return !there.some(({ run }) => run.to > until && (run.from >= until || run.online));
  };
  const present = new Set(backedUp.filter((database) => keptName(database, database)));

  function meaning(name: string, isEligible: (database: Database<T>) => boolean = () => true): Database<T>[] {
    const all = usesOf(name).filter(({ database }) => isEligible(database));
    const now = all.filter(({ database, run }) => present.has(database) && database.databaseName === run.databaseName);
    const once = all.filter(({ database, run }) => keptName(database, run));
    const isExact = ({ run }: { run: Run }): boolean => isCalled(run, name);
    const found = [now.filter(isExact), once.filter(isExact), now, once].find((each) => each.length > 0) ?? [];
    return unique(found.map(({ database }) => database));
  }

  function lastBearers(name: string, isEligible: (database: Database<T>) => boolean): Database<T>[] {
    const meant = meaning(name, isEligible);
    // Skip databases that are now on the same server as one in `meant`. They had the name before it did, even if a
    // rename of the server makes their backups seem to come from another.
    const elsewhere = usesOf(name).filter(({ database }) => !meant.some((each) => isSameServer(each, database)));
    const renamed = elsewhere.filter(
      ({ database, run }) => isEligible(database) && isCalled(run, name) && keptName(database, run),
    );
    return unique([...meant, ...renamed.map(({ database }) => database)]);
  }

  function namesakesOf(database: Database<T>, name: string): Database<T>[] {
    const homes = allRunsOf(database);
    const isNamesake = (run: Run): boolean =>
      isCalled(run, name) && !homes.includes(run) && homes.some((home) => isSameServer(home, run));
    return unique(
      usesOf(name).flatMap((use) => (use.database !== database && isNamesake(use.run) ? use.database : [])),
    );
  }

  return { present: [...present], meaning, lastBearers, namesakesOf };
}

export function allRunsOf({ lines }: Database<Evidence>): Run[] {
  return lines.flatMap((line) => line.runs);
}

/**
 * The periods in which a database had a name. Each runs from its first backup under that name to its next backup under
 * another, if any. The rename came somewhere between `certainTo`, the last backup under the name, and `to`.
 */
export function periodsNamed({ traced }: Database<Evidence>, name: string): (Span & { certainTo: number })[] {
  const periods: (Span & { certainTo: number })[] = [];
  let isOpen = false;
  for (const backup of traced) {
    const hasName = backup.databaseName.toLowerCase() === name.toLowerCase();
    const last = isOpen ? periods.at(-1) : undefined;
    if (hasName && last) last.to = last.certainTo = Math.max(last.to, momentOf(backup));
    else if (hasName) periods.push({ from: startOf(backup), to: momentOf(backup), certainTo: momentOf(backup) });
    else if (last) last.to = Math.max(last.to, startOf(backup));
    isOpen = hasName;
  }
  return periods;
}

/** The databases that a name may have meant at a moment, given the one that it means now. */
export function meaningAt<T extends Evidence>(
  names: Names<T>,
  database: Database<T>,
  name: string,
  time: number,
): Database<T>[] {
  const periodOf = (each: Database<T>) => periodsNamed(each, name).find(({ from, to }) => from <= time && time <= to);
  const namesakes = names.namesakesOf(database, name);
  if (namesakes.length === 0 || periodOf(database)) return [database];
  const existed = [database.traced[0], database.snapshots[0]].some((first) => first && startOf(first) <= time);
  const bearers = namesakes.filter(periodOf);
  const certain = bearers.filter((each) => time <= (periodOf(each)?.certainTo ?? 0));
  if (certain.length > 0) return certain;
  if (bearers.length > 0) return existed ? [...bearers, database] : bearers;
  const lastBegun = (each: Database<T>): number =>
    periodsNamed(each, name).findLast(({ from }) => from <= time)?.from ?? Number.NEGATIVE_INFINITY;
  const before = namesakes.filter((each) => Number.isFinite(lastBegun(each)));
  return [(existed ? undefined : maxBy(before, lastBegun)) ?? database];
}

export function wasWrittenBy(database: Database<Evidence>, server: string): boolean {
  return allRunsOf(database).some((run) => isWriter(run, server));
}

/** `server` may be the name in the backup headers, or the server's name in the YAML. */
function isWriter({ serverName, origin }: Label, server: string): boolean {
  return [serverName, origin].some((name) => name?.toLowerCase() === server.toLowerCase());
}

/**
 * The database's backups up to the point at which it moved away from `server`. Replicas take turns at backups, so a
 * later backup by another replica does not count as a move.
 */
export function backupsUntilLeft<T extends Evidence>({ backups, online }: Database<T>, server: string): T[] {
  const index = backups.findLastIndex((backup) => isWriter(backup, server));
  const last = backups[index];
  if (!last) return backups;
  const earlier = new Set(backups.slice(0, index).map((backup) => backup.serverName));
  const isMember = (backup: T): boolean =>
    [last, backup].every(({ origin }) => online?.replicas?.includes(origin ?? ''));
  const isReplica = (backup: T): boolean =>
    backup.recoveryForkId === last.recoveryForkId &&
    (backup.bindingId !== last.bindingId || earlier.has(backup.serverName) || isMember(backup));
  const end = backups.findIndex((backup, at) => at > index && !isReplica(backup));
  return end < 0 ? backups : backups.slice(0, end);
}
