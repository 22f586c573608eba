import { append, maxBy, unique } from '../common/collections.js';
import { rightForm } from '../config/check/database-names.js';
import { type Policy, standbyName } from '../config/desired-state.js';
import { isOwnBackup } from './describe.js';
import { primaryFileOf, scratchOf, scratchPurposeOf, wasMadeAs } from './file-moves.js';
import { familyOf } from './lineage.js';
import type { Instance, Survey } from './managed-database.js';
import { type Claim, claimer, findDatabase, isPassive, nameKey } from './names.js';
import { type Backup, isKnown, type ObservedServer } from './observed-state.js';
import { inScope } from './scope.js';

export interface Selection {
  policy: Policy;
  claim: Claim;
  /** Set if several policies match the database equally well: all of them, including `policy`. */
  conflict?: Policy[] | undefined;
  /** The database on its server, or in an availability group on every replica that answered. */
  replicas: Instance[];
}

/** Which policy has each database on the source servers. Out-of-scope ones are included: they still own their files. */
export function selectDatabases(survey: Survey): Selection[] {
  const selections: Selection[] = [];
  const groups = new Map<string, Selection>();
  for (const server of survey.observed.servers.values()) {
    if (!isKnown(server)) continue;
    for (const selection of selectOn(survey, server)) {
      const [instance] = selection.replicas as [Instance];
      const key = instance.database.replica && `${selection.policy.name}\0${instance.database.name}`;
      const group = key && groups.get(key);
      if (group) group.replicas.push(instance);
      else selections.push(selection);
      if (key && !group) groups.set(key, selection);
    }
  }
  for (const policy of survey.desired.policies.values()) reportMissing(survey, policy);
  return withoutStandbys(survey, withoutScratch(survey, selections));
}

export function primaryOf(replicas: readonly Instance[]): Instance {
  const rank = ({ database }: Instance): number =>
    database.replica?.isPrimary ? 2 : database.state === 'online' ? 1 : 0;
  return maxBy(replicas, rank) as Instance;
}

function selectOn(survey: Survey, server: ObservedServer): Selection[] {
  const claimers = [...survey.desired.policies.values()]
    .filter((policy) => policy.servers.includes(server.name))
    .map((policy) => {
      const queried = survey.observed.queries.get(policy.name);
      return { policy, claimOf: claimer(policy, server.info.isCaseSensitive, isKnown(queried) ? queried : []) };
    });
  return server.databases.flatMap((database) => {
    if (wasMadeAs(primaryFileOf(database), 'drill')) return [];
    const claims = claimers.map(({ policy, claimOf }) => ({
      policy,
      claim: claimOf(database.name, database.isSystem),
    }));
    const winner = winnerOf(survey, claims, server.name, database.name);
    return winner ? [{ ...winner, replicas: [{ server, database }] }] : [];
  });
}

/** Chooses a database's policy. An exact name beats a pattern, and a tie is reported as `policy-conflict`. */
export function winnerOf(
  survey: Survey,
  claims: { policy: Policy; claim: Claim | undefined }[],
  server: string,
  database: string,
): Omit<Selection, 'replicas'> | undefined {
  const claim = claims.some((each) => each.claim === 'exact') ? 'exact' : 'pattern';
  const [winner, ...rivals] = claims.filter((each) => each.claim === claim).map((each) => each.policy);
  if (!winner || rivals.length === 0) return winner && { policy: winner, claim };
  if (inScope(survey.options, server, database)) {
    survey.problems.push({
      code: 'policy-conflict',
      severity: 'error',
      server,
      database,
      message: `The policies ${[winner, ...rivals].map((policy) => policy.name).join(' and ')} both match it. ${winner.servers.length > 0 ? 'It is backed up at the shorter of their ages, and nothing of it is deleted' : 'Neither is applied'}.`,
      hint: 'Name it exactly in one policy, or add it to except in the others.',
    });
  }
  return { policy: winner, claim, conflict: [winner, ...rivals] };
}

/**
 * Leaves out scratch copies made by `restore --as` or `copy` that only a pattern matches. A copy is left out only while
 * it is surely a spare: it has not been renamed, its original is online and has a policy, and powerbak has never backed
 * up that name on that server.
 */
function withoutScratch({ observed }: Survey, selections: Selection[]): Selection[] {
  return selections.filter(({ claim, replicas }) => {
    const { server, database } = primaryOf(replicas);
    const purpose = claim === 'pattern' && !database.replica && scratchPurposeOf(database);
    if (!purpose) return true;
    const isOriginal = ({ database: other }: Instance): boolean =>
      other.familyGuid === familyOf(database) &&
      other.state === 'online' &&
      other !== database &&
      scratchOf(other.name) === purpose;
    const name = nameKey(database.name, server.info.isCaseSensitive);
    const isItsBackup = (backup: Backup): boolean =>
      backup.origin === server.name &&
      nameKey(backup.databaseName, server.info.isCaseSensitive) === name &&
      isOwnBackup(backup);
    return !selections.some((each) => each.replicas.some(isOriginal)) || observed.backups.some(isItsBackup);
  });
}

/**
 * Leaves out declared standbys that only a pattern matches. When two servers ship to each other, `*` on one would
 * otherwise select the standbys that it holds for the other.
 */
function withoutStandbys(survey: Survey, selections: Selection[]): Selection[] {
  const standbys = new Map<string, string[]>();
  for (const { policy, replicas } of selections) {
    const { database } = primaryOf(replicas);
    if (isPassive(database)) continue;
    for (const standby of policy.standbys) append(standbys, standby.server, standbyName(standby, database.name));
  }
  const declared = new Set<unknown>();
  for (const [name, databases] of standbys) {
    const server = survey.observed.servers.get(name);
    if (isKnown(server)) for (const database of databases) declared.add(findDatabase(server, database));
  }
  return selections.filter(({ claim, replicas }) => {
    const { database } = primaryOf(replicas);
    return claim === 'exact' || !isPassive(database) || !declared.has(database);
  });
}

function reportMissing(survey: Survey, policy: Policy): void {
  const servers = policy.servers.map((name) => survey.observed.servers.get(name));
  const [first] = policy.servers;
  if (policy.suspend || first === undefined || !servers.every((server) => isKnown(server))) return;
  for (const database of unique(policy.databases)) {
    if (database.includes('*') || !inScope(survey.options, first, database)) continue;
    if (servers.some((server) => findDatabase(server, database))) continue;
    const isTempdb = nameKey(database, false) === 'tempdb';
    survey.problems.push({
      code: 'database-missing',
      severity: 'error',
      server: first,
      database,
      message: isTempdb
        ? 'tempdb cannot be backed up.'
        : `The policy ${policy.name} names it, but there is no such database. Its backups and standbys are left alone.`,
      hint: rightForm(database) ?? 'Correct the name, restore the database, or remove it from the policy.',
    });
  }
}
