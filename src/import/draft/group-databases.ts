import { groupBy } from '../../common/collections.js';
import { type Selection, SYSTEM_DATABASES } from '../job.js';
import { covers, overlap } from './patterns.js';

/** Databases that the same jobs work on. As in policies, a name wins over a pattern. */
export interface Group<Job> {
  databases: string[];
  except: string[];
  jobs: Job[];
}

/**
 * Two patterns or queries that may match the same database, whose mix of jobs no policy would have. The user is asked
 * to review it.
 */
export type Ambiguity = [string, string];

interface Grouping<Job> {
  groups: Group<Job>[];
  ambiguities: Ambiguity[];
}

interface Selecting {
  selection: Selection;
}

/**
 * Divides the names and patterns of all jobs into groups, so that no database is in two. It reads only `include` and
 * `exclude`.
 */
export function groupDatabases<Job extends Selecting>(jobs: Job[]): Grouping<Job> {
  const mentioned = jobs.flatMap(({ selection }) => [...selection.include, ...selection.exclude]);
  const items = [...groupBy(mentioned, (item) => item.toLowerCase()).values()].flatMap((same) => same.slice(0, 1));
  const { groups, ambiguities } = groupPatterns(items.filter(isPattern), jobs);
  const exact: Group<Job>[] = [];
  for (const name of items.filter((item) => !isPattern(item))) {
    const own = jobsOf([name], jobs);
    const matching = isSystem(name) ? [] : groups.filter((group) => matches(group, name));
    if (own.length === 0) for (const group of matching) group.except.push(name);
    else if (matching.length !== 1 || !matching.every((group) => same(group.jobs, own))) {
      const group = exact.find((group) => same(group.jobs, own) && group.databases.every(isSystem) === isSystem(name));
      if (group) group.databases.push(name);
      else exact.push({ databases: [name], except: [], jobs: own });
    }
  }
  return { groups: [...groups.reverse(), ...exact], ambiguities };
}

function groupPatterns<Job extends Selecting>(patterns: string[], jobs: Job[]): Grouping<Job> {
  const depth = (pattern: string): number => patterns.filter((other) => covers(other, pattern)).length;
  const narrowestFirst = patterns.toSorted((a, b) => depth(b) - depth(a));
  const used = narrowestFirst.filter((pattern) => jobsOf([pattern], jobs).length > 0);
  const groups: Group<Job>[] = [];
  const ambiguities: Ambiguity[] = [];
  for (const [index, pattern] of used.entries()) {
    const own = jobsOf([pattern], jobs);
    const except: string[] = [];
    for (const other of patterns.filter((other) => other !== pattern && overlap(pattern, other))) {
      const shared = jobsOf([pattern, other], jobs);
      const rank = used.indexOf(other);
      if (rank > index && shared.length > 0) continue;
      // `other` would go into this pattern's `except`. But later patterns exclude this one, so a database that matches
      // all three would then be in no group. That case is reported instead.
      const isWanted = (later: string): boolean =>
        overlap(later, pattern) && overlap(later, other) && jobsOf([pattern, other, later], jobs).length > 0;
      if (shared.length === 0 && !used.slice(0, index).includes(other) && used.slice(index + 1).some(isWanted)) {
        ambiguities.push([pattern, other]);
        continue;
      }
      if (rank >= 0 || shared.length === 0) except.push(other);
      if (shared.length > 0 && !same(shared, rank >= 0 ? jobsOf([other], jobs) : own))
        ambiguities.push([pattern, other]);
    }
    const outside = (group: Group<Job>): string[] => except.filter((other) => !group.databases.includes(other));
    const twin = groups.find((group) => same(group.jobs, own) && same(group.except, outside(group)));
    if (twin) twin.databases = [...twin.databases.filter((other) => !covers(pattern, other)), pattern];
    else groups.push({ databases: [pattern], except, jobs: own });
  }
  return { groups, ambiguities };
}

/** The jobs that work on whatever matches all of `items`. */
function jobsOf<Job extends Selecting>(items: string[], jobs: Job[]): Job[] {
  const hits = (patterns: string[]): boolean => {
    return patterns.some((pattern) =>
      items.some((item) => covers(pattern, item) && !(isSystem(item) && isPattern(pattern))),
    );
  };
  return jobs.filter(({ selection }) => hits(selection.include) && !hits(selection.exclude));
}

export function matches({ databases, except }: Group<unknown>, name: string): boolean {
  return databases.some((pattern) => covers(pattern, name)) && !except.some((pattern) => covers(pattern, name));
}

function same<T>(one: T[], other: T[]): boolean {
  return one.length === other.length && one.every((item) => other.includes(item));
}

export function isPattern(item: string): boolean {
  return item.includes('*');
}

export function isSystem(name: string): boolean {
  return SYSTEM_DATABASES.includes(name.toLowerCase());
}
