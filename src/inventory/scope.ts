import type { DesiredState } from '../config/desired-state.js';
import { shortHash } from '../stores/store-layout.js';
import { matchesPattern } from './names.js';
import type { ObservedState } from './observed-state.js';

/** The part of the estate that one run looks after. */
export interface Scope {
  /** `DATABASE` or `SERVER/DATABASE`, with `*` patterns. */
  only?: readonly string[] | undefined;
  /** `index` counts from 0. */
  shard?: { index: number; count: number } | undefined;
  /** Set for a narrow look (a scan of only a few databases): their names, in lower case. */
  names?: ReadonlySet<string> | undefined;
}

/** The shard depends on the database's name and not its server, so a switchover does not move it to another shard. */
export function inScope(scope: Scope, server: string, database: string): boolean {
  const { only, shard, names } = scope;
  if (names && !names.has(database.toLowerCase())) return false;
  if (shard && Number.parseInt(shortHash(database.toLowerCase()), 16) % shard.count !== shard.index) return false;
  if (!only?.length) return true;
  return only.some(
    (pattern) =>
      matchesPattern(pattern, database) || (pattern.includes('/') && matchesPattern(pattern, `${server}/${database}`)),
  );
}

/** Whether this run also does the work that belongs to no one database. */
export function coversHousekeeping(scope: Scope): boolean {
  return !scope.only?.length && !scope.names && (scope.shard?.index ?? 0) === 0;
}

/** Whether this run must read the history and files of every database, even of those that it leaves to other shards. */
export function readsWholeEstate(desired: DesiredState, scope: Scope): boolean {
  return coversHousekeeping(scope) && ((scope.shard?.count ?? 1) === 1 || hasWorkAcrossShards(desired));
}

/**
 * Whether some work cannot be split by database: a snapshot holds many databases, msdb is purged for all at once, and a
 * policy that follows another tool has to read the files to learn which databases there are.
 */
function hasWorkAcrossShards({ policies, servers }: DesiredState): boolean {
  return (
    [...policies.values()].some((policy) => policy.snapshots || policy.servers.length === 0) ||
    [...servers.values()].some((server) => server.historyRetention !== undefined)
  );
}

/**
 * Which paths of a store this run tidies and reports on, if any. Shard 0 takes all that it has read. Each other shard
 * takes its own databases' folders, unless shard 0 reads those too.
 */
export function tidiedPaths(
  desired: DesiredState,
  { ownFolders }: ObservedState,
  scope: Scope,
): ((path: string) => boolean) | undefined {
  if (coversHousekeeping(scope)) return () => true;
  if (scope.only?.length || scope.names || hasWorkAcrossShards(desired)) return undefined;
  return (path) => !!ownFolders?.has(path.split('/')[1]?.toLowerCase() ?? '');
}
