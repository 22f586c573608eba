import { groupBy, unique } from '../../common/collections.js';
import { inGroupsQuery, OUTSIDE_GROUPS_QUERY } from '../../sqlserver/catalog/selection/selection-queries.js';
import type { Job, Selection } from '../job.js';
import { type Ambiguity, groupDatabases, isPattern } from './group-databases.js';

/** A job, with the names and patterns that it works on within one region. */
export interface Member {
  job: Job;
  selection: Selection;
}

/**
 * A part of a server's databases: those that every query in `within` finds, and none in `without`. Inside a region, a
 * database's name is enough to tell which jobs apply to it.
 */
export interface Region {
  label: string;
  within: string[];
  without: string[];
  members: Member[];
}

interface Division {
  regions: Region[];
  ambiguities: Ambiguity[];
}

/** Divides a server by what only the server can tell: a database's availability group, and what queries find. */
export function findRegions(jobs: Job[]): Division {
  const usesGroups = jobs.some(({ selection }) => selection.groups || selection.isOutsideGroups);
  // Ola Hallengren's jobs select by availability group and PowerBak's by query, so one import never has both.
  return usesGroups ? byGroups(jobs) : byQueries(jobs);
}

/** What each job selects inside a region. The jobs in `found` take the whole region, apart from what they exclude. */
function membersOf(jobs: Job[], found: Job[]): Member[] {
  return jobs.map((job) => {
    const { include, exclude } = job.selection;
    return { job, selection: { include: found.includes(job) ? ['*'] : include, exclude } };
  });
}

/**
 * A database is in at most one availability group, so group names can be divided by the same code as database names.
 */
function byGroups(jobs: Job[]): Division {
  const inGroups = jobs.filter((job) => !job.selection.isOutsideGroups);
  const claims = inGroups.flatMap((job) => (job.selection.groups ? { job, selection: job.selection.groups } : []));
  const { groups, ambiguities } = groupDatabases(claims);
  const named = groups.flatMap(({ databases }) => databases.filter((name) => !isPattern(name)));
  const regions = groups.map(({ databases, except, jobs: own }): Region => {
    const found = own.map(({ job }) => job);
    const query = inGroupsQuery(databases, databases.some(isPattern) ? [...except, ...named] : []);
    const label = databases.includes('*') ? 'in-groups' : `in-${databases[0]}`;
    return { label, within: [query], without: [], members: membersOf(inGroups, found) };
  });
  const takesAll = claims.some(({ selection }) => selection.include.includes('*') && selection.exclude.length === 0);
  const without = regions.flatMap(({ within }) => within);
  const members = membersOf(jobs, []);
  const outside = { label: 'outside-groups', within: [OUTSIDE_GROUPS_QUERY], without: [], members };
  if (takesAll) regions.push(outside);
  else if (inGroups.length === jobs.length) regions.push({ label: 'other', within: [], without, members });
  else {
    const label = without.length > 0 ? 'in-other-groups' : 'in-groups';
    regions.push({ label, within: [inGroupsQuery(['*'], [])], without, members: membersOf(inGroups, []) }, outside);
  }
  return {
    regions,
    ambiguities: ambiguities.map(([one, other]) => [`the availability groups ${one}`, other]),
  };
}

/**
 * Whether two queries find the same database cannot be known here. If their jobs do different work, such as fulls and
 * logs, they probably do, so the overlap gets a region of its own. If they do the same work they probably do not, and
 * any overlap goes to the first.
 */
function byQueries(jobs: Job[]): Division {
  let parts = [{ within: [] as string[], without: [] as string[], found: [] as Job[] }];
  const ambiguities: Ambiguity[] = [];
  const queryOf = (some: Job[]): string => `the query of ${unique(some.map((job) => job.title)).join(' and ')}`;
  for (const [query, own] of groupBy(jobs, (job) => job.selection.query)) {
    if (query === undefined) continue;
    parts = parts.flatMap(({ within, without, found }) => {
      if (own.every((job) => found.some((other) => workOf(other) === workOf(job)))) {
        ambiguities.push([queryOf(found), queryOf(own)]);
        return { within, without, found };
      }
      return [
        { within: [...within, query], without, found: [...found, ...own] },
        { within, without: [...without, query], found },
      ];
    });
  }
  const regions = parts.map(({ within, without, found }) => {
    return { label: within.length > 0 ? 'query' : 'other', within, without, members: membersOf(jobs, found) };
  });
  return { regions, ambiguities };
}

function workOf(job: Job): string {
  return job.backup?.type ?? 'standby';
}
