import { type Policy, type Standby, standbyName } from '../config/desired-state.js';
import type { CatalogDatabase } from '../sqlserver/catalog/read-catalog.js';
import { isKnown, type ObservedServer, type ObservedState, targetKey } from './observed-state.js';

/** `*` is the only wildcard. */
export function matchesPattern(pattern: string, name: string, caseSensitive = false): boolean {
  if (pattern === '*') return true;
  const [first = '', ...parts] = (caseSensitive ? pattern : pattern.toLowerCase()).split('*');
  const text = caseSensitive ? name : name.toLowerCase();
  const last = parts.pop();
  if (last === undefined) return text === first;
  let at = first.length;
  for (const part of parts) {
    const found = text.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return text.startsWith(first) && text.endsWith(last) && at <= text.length - last.length;
}

export function nameKey(name: string, caseSensitive: boolean): string {
  return caseSensitive ? name : name.toLowerCase();
}

export function isSystemName(name: string): boolean {
  return /^(master|model|msdb)$/i.test(name);
}

export type Claim = 'exact' | 'pattern';

/** How a policy claims a database, if it does. `queried` holds the name keys that its query returned. */
export function claimer(
  policy: Policy,
  caseSensitive: boolean,
  queried: readonly string[] = [],
): (name: string, isSystem?: boolean) => Claim | undefined {
  const keysOf = (names: readonly string[]): Set<string> => new Set(names.map((name) => nameKey(name, caseSensitive)));
  const isPattern = (name: string): boolean => name.includes('*');
  const [exact, found, excepted] = [
    keysOf(policy.databases.filter((name) => !isPattern(name))),
    keysOf(queried),
    keysOf(policy.except),
  ];
  const [patterns, exceptPatterns] = [policy.databases.filter(isPattern), policy.except.filter(isPattern)];
  return (name, isSystem = false) => {
    const key = nameKey(name, caseSensitive);
    const matches = (pattern: string): boolean => matchesPattern(pattern, name, caseSensitive);
    if (excepted.has(key) || exceptPatterns.some(matches)) return undefined;
    if (exact.has(key)) return 'exact';
    return found.has(key) || (!isSystem && patterns.some(matches)) ? 'pattern' : undefined;
  };
}

/** The name of the source database whose standby would be called `name`. The inverse of `standbyName`, in any letter case. */
export function sourceNameOf(standby: Standby, policy: Policy, name: string): string | undefined {
  const [prefix = '', suffix] = standby.name.split('{database}');
  const source = suffix === undefined ? policy.databases[0] : name.slice(prefix.length, name.length - suffix.length);
  return source && standbyName(standby, source).toLowerCase() === name.toLowerCase() ? source : undefined;
}

const indexes = new WeakMap<ObservedServer, Map<string, CatalogDatabase>>();

/** Finds a database as the server would, by its collation. */
export function findDatabase(server: ObservedServer, name: string): CatalogDatabase | undefined {
  const { isCaseSensitive } = server.info;
  let index = indexes.get(server);
  if (!index) {
    index = new Map(server.databases.map((database) => [nameKey(database.name, isCaseSensitive), database]));
    indexes.set(server, index);
  }
  return index.get(nameKey(name, isCaseSensitive));
}

/** `SERVER/DATABASE` in a form in which two names are equal if their server takes them to be. */
export function standbyKey({ servers }: ObservedState, server: string, database: string): string {
  const observed = servers.get(server);
  const key = targetKey(server, database);
  return isKnown(observed) && observed.info.isCaseSensitive ? key : key.toLowerCase();
}

/** Restoring or in standby: nobody can have written to it. */
export function isPassive(database: Pick<CatalogDatabase, 'state'>): boolean {
  return database.state === 'restoring' || database.state === 'standby';
}
