import { groupBy } from '../../common/collections.js';
import { combineQueries } from '../../sqlserver/catalog/selection/combine-queries.js';
import type { Job } from '../job.js';
import { type Ambiguity, type Group, groupDatabases, isPattern, isSystem, matches } from './group-databases.js';
import { findRegions, type Member, type Region } from './regions.js';

/** The databases and jobs that become one policy. With a `query`, it has no `databases`. */
export interface PolicyScope extends Group<Job> {
  label: string;
  query?: string;
}

/** Jobs may overlap in any way, but a database has one policy. This divides one server's databases to fit. */
export function divideDatabases(jobs: Job[]): { scopes: PolicyScope[]; ambiguities: Ambiguity[] } {
  const { regions, ambiguities } = findRegions(jobs);
  const cells = regions.map((region) => {
    const grouped = groupMembers(region.members, (name) => !isSystem(name));
    ambiguities.push(...grouped.ambiguities);
    return grouped.groups.flatMap(oneForEachName);
  });
  const keyOf = ({ databases, except, jobs: own }: Group<Job>): string =>
    JSON.stringify([databases, except, own.map((job) => jobs.indexOf(job))]).toLowerCase();
  // A group that is the same in every region does not depend on the region, so its policy needs no query.
  const commonTo = (all: Group<Job>[][]): ((group: Group<Job>) => boolean) => {
    const keys = all.map((groups) => new Set(groups.map(keyOf)));
    return (group) => keys.every((some) => some.has(keyOf(group)));
  };
  const isCommonName = commonTo(cells);
  const parted = cells.map((groups) =>
    setApart(
      groups,
      groups.filter((group) => isNamed(group) && !isCommonName(group)),
    ),
  );
  const isCommon = commonTo(parted);
  const join = (groups: Group<Job>[] = []): Group<Job>[] => [
    ...groups.filter((group) => !isNamed(group)),
    ...[...groupBy(groups.filter(isNamed), (group) => keyOf({ ...group, databases: [] })).values()].map((same) => ({
      ...(same[0] as Group<Job>),
      databases: same.flatMap((group) => group.databases),
    })),
  ];
  const system = groupMembers(
    jobs.map((job) => ({ job, selection: job.selection })),
    isSystem,
  ).groups;
  return {
    scopes: [
      ...regions.flatMap((region, index) =>
        join(parted[index]?.filter((group) => !isCommon(group))).map((group) => asQuery(group, region)),
      ),
      ...[...join(parted[0]?.filter(isCommon)), ...system].map((group) => ({ ...group, label: labelOf(group) })),
    ],
    ambiguities,
  };
}

function groupMembers(
  members: Member[],
  isWanted: (name: string) => boolean,
): { groups: Group<Job>[]; ambiguities: Ambiguity[] } {
  const { groups, ambiguities } = groupDatabases(
    members.map(({ job, selection: { include, exclude } }) => {
      return { job, selection: { include: include.filter(isWanted), exclude: exclude.filter(isWanted) } };
    }),
  );
  return { groups: groups.map((group) => ({ ...group, jobs: group.jobs.map(({ job }) => job) })), ambiguities };
}

function isNamed({ databases }: Group<Job>): boolean {
  return !databases.some(isPattern);
}

function oneForEachName(group: Group<Job>): Group<Job>[] {
  return isNamed(group) ? group.databases.map((name) => ({ ...group, databases: [name] })) : [group];
}

/**
 * Adds the databases of `named` to the `except` of each pattern that matches them. Their names are about to go into a
 * query, and a name wins over another policy's pattern only when it is under `databases`.
 */
function setApart(groups: Group<Job>[], named: Group<Job>[]): Group<Job>[] {
  const names = named.flatMap(({ databases }) => databases);
  return groups.map((group) =>
    isNamed(group) ? group : { ...group, except: [...group.except, ...names.filter((name) => matches(group, name))] },
  );
}

function asQuery(group: Group<Job>, { label, within, without }: Region): PolicyScope {
  const query = combineQueries({ within, without, names: group.databases });
  return {
    ...group,
    databases: [],
    query,
    label: group.databases.includes('*') ? label : `${labelOf(group)}-${label}`,
  };
}

function labelOf({ databases }: Group<Job>): string {
  if (databases.every(isSystem)) return 'system';
  return databases.includes('*') ? 'user' : (databases[0] ?? '');
}
