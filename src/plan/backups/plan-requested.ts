import type { BackupType } from '../../chain/backup-set.js';
import { unique } from '../../common/collections.js';
import type { Problem } from '../../common/problem.js';
import { whichDatabase } from '../../config/check/database-names.js';
import type { DesiredState, Policy } from '../../config/desired-state.js';
import { answering } from '../../inventory/estate-inventory.js';
import { gatherDatabases } from '../../inventory/gather-databases.js';
import type { ManagedDatabase } from '../../inventory/managed-database.js';
import { claimer, matchesPattern, nameKey } from '../../inventory/names.js';
import { isKnown, type ObservedServer, type ObservedState, targetKey } from '../../inventory/observed-state.js';
import type { Plan } from '../action.js';
import { type Draft, newDraft } from '../draft.js';
import { queryFailed, serverUnreachable } from '../estate-problems.js';
import { dueBackups, UNPROTECTED } from './due-backups.js';
import { planBackups } from './plan-backups.js';
import { predictBackups } from './predict-backups.js';
import { followed, refuseRequest } from './refuse-request.js';

/** Backups that are taken now, whether or not they are due. */
export interface BackupRequest {
  /** `DATABASE` or `SERVER/DATABASE`, with `*` patterns. */
  databases: string[];
  /** The names came from a server, so a `*` in one is only a character. */
  areLiteral?: boolean;
  type: BackupType;
  copyOnly?: boolean | undefined;
  reason: string;
}

/** One name of a request. With no `server`, any will do. */
interface Wanted {
  text: string;
  server?: string;
  database: string;
  isPattern: boolean;
}

function readWanted({ servers }: DesiredState, { databases, areLiteral }: BackupRequest): Wanted[] {
  return unique(databases).map((text) => {
    const isPattern = !areLiteral && text.includes('*');
    const [, server = '', database = ''] = /^([^/]+)\/(.+)$/s.exec(text) ?? [];
    // A database's own name may hold a slash.
    const hasServer = [...servers.keys()].some((name) => matchesPattern(server, name));
    return hasServer ? { text, server, database, isPattern } : { text, database: text, isPattern };
  });
}

function isOn(wanted: Wanted, server: string): boolean {
  return wanted.server === undefined || matchesPattern(wanted.server, server);
}

function means(wanted: Wanted, server: ObservedServer, database: string): boolean {
  const { isCaseSensitive } = server.info;
  if (!isOn(wanted, server.name)) return false;
  return wanted.isPattern
    ? matchesPattern(wanted.database, database, isCaseSensitive)
    : nameKey(wanted.database, isCaseSensitive) === nameKey(database, isCaseSensitive);
}

function mayHave(policy: Policy, wanted: Wanted): boolean {
  if (!policy.servers.some((server) => isOn(wanted, server))) return false;
  return wanted.isPattern || policy.query !== undefined || claimer(policy, false)(wanted.database) !== undefined;
}

/**
 * The policies that may have a database of the request. For a name that none may have, it is every policy on a matching
 * server, so that those servers are read and the error can say what is there.
 */
export function policiesFor(desired: DesiredState, request: BackupRequest): Policy[] {
  const policies = [...desired.policies.values()];
  return unique(
    readWanted(desired, request).flatMap((wanted) => {
      const likely = policies.filter((policy) => mayHave(policy, wanted));
      return likely.length > 0 ? likely : policies.filter(({ servers }) => servers.some((name) => isOn(wanted, name)));
    }),
  );
}

/** The backups that were asked for, and nothing else. Each name gives a step or an error. */
export function planRequested(
  desired: DesiredState,
  observed: ObservedState,
  request: BackupRequest,
  nonce: string,
): Plan {
  const draft = newDraft(desired, observed, { nonce });
  // The problems of gathering are dropped, since they may be about other databases. `reconcile` reports those.
  const dbs = gatherDatabases({ ...draft, problems: [] });
  const asked = readWanted(desired, request).map((wanted) => {
    const matches = dbs.filter(({ replicas }) => replicas.some((on) => means(wanted, on.server, on.database.name)));
    return { wanted, matches };
  });
  const refusals = new Map<ManagedDatabase, Problem>();
  const passedOver = new Set<ManagedDatabase>();
  for (const given of unique(asked.flatMap(({ matches }) => matches))) {
    const db = request.copyOnly ? asCopyOnly(given) : given;
    const refusal = refuseRequest(draft, db, request.type);
    if (!refusal) planOne(draft, db, request);
    else {
      const { code, message, hint } = refusal;
      refusals.set(given, { code, severity: 'error', server: db.server, database: db.name, message, hint });
      if (refusal.isByDesign) passedOver.add(given);
    }
  }
  for (const { wanted, matches } of asked) {
    draft.problems.push(...searchProblems(draft, wanted, matches.length > 0));
    if (!wanted.isPattern || matches.every((db) => refusals.has(db))) for (const db of matches) passedOver.delete(db);
  }
  for (const [db, problem] of refusals)
    draft.problems.push(passedOver.has(db) ? { ...problem, severity: 'warning' } : problem);
  const problems = [...new Map(draft.problems.map((problem) => [JSON.stringify(problem), problem])).values()];
  return { actions: draft.actions, problems, nextDueIn: null };
}

/**
 * The database under a copy-only version of its policy. Differentials are taken out, so that the full need not be taken
 * on the primary.
 */
function asCopyOnly(db: ManagedDatabase): ManagedDatabase {
  const { backups, options } = db.policy;
  const policy = { ...db.policy, backups: { ...backups, differential: undefined } };
  return { ...db, policy: { ...policy, options: { ...options, copyOnly: true } } };
}

function planOne(draft: Draft, db: ManagedDatabase, { type, reason }: BackupRequest): void {
  const needs = { [type]: { reason, urgency: UNPROTECTED } };
  if (!planBackups(draft, db, predictBackups(draft, db, needs), needs) || type !== 'log' || !db.source) return;
  const { full, diff } = dueBackups(draft, db, db.source);
  const lacking = [full, diff].find((need) => need?.urgency === UNPROTECTED);
  if (!lacking) return;
  draft.problems.push({
    code: 'no-full-backup',
    severity: 'warning',
    server: db.server,
    database: db.name,
    message: `This log backup may have nothing to be restored onto: ${lacking.reason}.`,
    hint: 'Take a full backup as well.',
  });
}

/**
 * Problems for the servers and queries that could not be searched for a name. If all could and it was not found, the
 * reason for that.
 */
function searchProblems(draft: Draft, wanted: Wanted, isFound: boolean): Problem[] {
  const { desired, observed } = draft;
  const policies = [...desired.policies.values()].filter((policy) => mayHave(policy, wanted));
  const severity = isFound && !wanted.isPattern ? 'warning' : 'error';
  const unread = policies.flatMap(({ name, servers }): Problem[] => {
    const query = observed.queries.get(name);
    const silent = servers.flatMap((server): Problem[] => {
      const seen = observed.servers.get(server);
      if (!seen || isKnown(seen)) return [];
      return [{ ...serverUnreachable(server, seen), severity }];
    });
    if (!query || isKnown(query)) return silent;
    return [...silent, { ...queryFailed(name, query), severity }];
  });
  return isFound || unread.length > 0 ? unread : [notFound(draft, wanted)];
}

function notFound({ desired, observed }: Draft, wanted: Wanted): Problem {
  const severity = 'error';
  const follower = [...desired.policies.values()].find(
    (policy) => policy.servers.length === 0 && claimer(policy, false)(wanted.database),
  );
  const servers = answering(observed).filter(({ name }) => isOn(wanted, name));
  const present = servers.flatMap((server) =>
    server.databases.flatMap(({ name }) => (means(wanted, server, name) ? targetKey(server.name, name) : [])),
  );
  if (follower && present.length === 0) {
    const { code, message, hint } = followed(follower.name);
    return { code, severity, database: wanted.text, message, hint };
  }
  if (present.length > 0 || servers.length === 0) {
    return {
      code: 'nothing-selected',
      severity,
      message: `No policy has ${present.slice(0, 5).join(' or ') || wanted.text}, so nothing says where its backups go.`,
      hint: "Name it in a policy's databases. For a backup outside any policy, use powerbak copy with --out.",
    };
  }
  const names = unique(servers.flatMap(({ databases }) => databases.map(({ name }) => name)));
  return {
    code: 'database-missing',
    severity,
    message: `There is no database ${wanted.database} on ${servers.map(({ name }) => name).join(' or ')}.`,
    hint: whichDatabase(wanted.database, names),
  };
}
