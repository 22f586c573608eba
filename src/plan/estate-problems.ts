import { unique } from '../common/collections.js';
import { hasErrors, type Problem } from '../common/problem.js';
import { count, DAY, formatInstant } from '../common/units.js';
import { rightForm } from '../config/check/database-names.js';
import type { Policy } from '../config/desired-state.js';
import type { Database } from '../inventory/descent/family.js';
import { primaryFileOf, wasMadeAs } from '../inventory/file-moves.js';
import type { Orphan } from '../inventory/find-orphans.js';
import { hasStandby } from '../inventory/followed-databases.js';
import type { ManagedDatabase } from '../inventory/managed-database.js';
import { matchesPattern } from '../inventory/names.js';
import { type Backup, countBackups, isKnown, type Unknown } from '../inventory/observed-state.js';
import { coversHousekeeping, inScope } from '../inventory/scope.js';
import { isUsableStore, optionProblems } from './backups/backup-settings.js';
import { reportClockDispute } from './check-clocks.js';
import type { Draft } from './draft.js';

/** The problems of whole servers, stores and policies, each reported once and not for every database. */
export function reportEstate(draft: Draft, dbs: ManagedDatabase[]): void {
  const { observed, problems } = draft;
  for (const [name, server] of observed.servers) {
    if (!isKnown(server)) problems.push(serverUnreachable(name, server));
  }
  for (const [name, store] of observed.stores) {
    if (!isKnown(store))
      problems.push({
        code: 'store-unreadable',
        severity: 'error',
        message: `The store ${name} cannot be read: ${store.error}`,
        hint: store.hint,
      });
    else if (!isUsableStore(draft, name)) reportEmptyStore(draft, name);
  }
  for (const policy of draft.desired.policies.values()) {
    if (policy.suspend) continue;
    const own = dbs.filter((db) => (db.conflict ?? [db.policy]).includes(policy));
    reportClockDispute(draft, policy);
    if (policy.servers.length > 0 && coversHousekeeping(draft.options)) reportUnmatched(draft, policy, own);
    const query = observed.queries.get(policy.name);
    if (query && !isKnown(query)) problems.push(queryFailed(policy.name, query));
    for (const server of policy.servers.map((name) => observed.servers.get(name))) {
      if (isKnown(server)) problems.push(...optionProblems(draft, policy, server).problems);
    }
    if (policy.servers.length === 0 && isUsableStore(draft, policy.store)) reportFollowing(draft, policy, own);
  }
  const only = draft.options.names ? undefined : draft.options.only;
  const unmatched =
    only?.filter((pattern) => !dbs.some((db) => inScope({ only: [pattern] }, db.server, db.name))) ?? [];
  if (unmatched.length > 0 && !hasErrors(problems)) {
    problems.push({
      code: 'nothing-selected',
      severity: 'error',
      message: `No policy has a database that matches ${unmatched.join(' or ')}.`,
      hint: unmatched.map(rightForm).find(Boolean) ?? 'Give DATABASE or SERVER/DATABASE as status lists it.',
    });
  }
}

export function serverUnreachable(server: string, { error, hint }: Unknown): Problem {
  return { code: 'server-unreachable', severity: 'error', server, message: error, hint };
}

export function queryFailed(policy: string, { error, hint }: Unknown): Problem {
  return { code: 'query-failed', severity: 'error', message: `The query of policy ${policy} failed: ${error}`, hint };
}

/**
 * Reports a `--replace` or `--new-store` that names nothing, so that a typo does not look as if it had worked.
 * `standbys` are the declared ones, by `standbyKey`.
 */
export function reportUnknownNames({ options, desired, problems }: Draft, standbys: ReadonlySet<string>): void {
  // While something cannot be read, some standbys may not be known.
  if (hasErrors(problems)) return;
  const report = (message: string, hint: string): void =>
    void problems.push({ code: 'nothing-selected', severity: 'error', message, hint });
  for (const name of options.replace?.filter((each) => !standbys.has(each) && !standbys.has(each.toLowerCase())) ?? [])
    report(`--replace ${name} names no declared standby.`, "Give SERVER/DATABASE, with the standby's server and name.");
  for (const name of options.newStores?.filter((each) => !desired.stores.has(each)) ?? [])
    report(`--new-store ${name} names no store.`, `Choose from: ${[...desired.stores.keys()].join(', ')}.`);
}

/**
 * Warns of patterns that match nothing. A typo in one takes databases out of their policy, and nothing else would say
 * so.
 */
function reportUnmatched({ observed, problems }: Draft, policy: Policy, dbs: ManagedDatabase[]): void {
  const servers = policy.servers.map((name) => observed.servers.get(name));
  if (!servers.every((server) => isKnown(server)) || (policy.query && !isKnown(observed.queries.get(policy.name))))
    return;
  const idle = policy.databases.filter(
    (pattern) =>
      pattern.includes('*') &&
      !servers.some(({ databases }) => databases.some(({ name }) => matchesPattern(pattern, name))),
  );
  // A name that is missing has an error of its own.
  const isEmpty = dbs.length === 0 && policy.databases.every((name) => name.includes('*'));
  if (!isEmpty && idle.length === 0) return;
  problems.push({
    code: 'nothing-selected',
    severity: 'warning',
    ...(isEmpty ? { objective: `selection ${policy.name}` } : {}),
    server: policy.servers[0],
    message: isEmpty
      ? `Policy ${policy.name} matches no database, so it backs up nothing.`
      : `No database matches ${idle.join(' or ')} in policy ${policy.name}.`,
    hint: 'Check its databases, except and query. status lists the databases that are in no policy.',
  });
}

function reportEmptyStore(draft: Draft, name: string): void {
  draft.problems.push({
    code: 'store-looks-empty',
    severity: 'error',
    message: `The store ${name} has held backups, and now shows none. It may not be mounted, so nothing is written to it or decided from it.`,
    hint: `Mount it, or correct its path or localPath. If it really is new, run reconcile --new-store ${name} once.`,
  });
}

function reportFollowing(draft: Draft, policy: Policy, dbs: ManagedDatabase[]): void {
  const store = draft.observed.stores.get(policy.store);
  const standbys = policy.standbys
    .map((standby) => draft.observed.servers.get(standby.server))
    .filter((server) => isKnown(server));
  const hasSeeded = standbys.some((server) =>
    server.databases.some((database) => wasMadeAs(primaryFileOf(database), 'standby')),
  );
  if (isKnown(store) && store.fileCount === 0 && hasSeeded && !draft.options.newStores?.includes(policy.store)) {
    reportEmptyStore(draft, policy.store);
    return;
  }
  if (standbys.length < policy.standbys.length) return;
  const found = new Set(dbs.map((db) => db.name.toLowerCase()));
  const missing = policy.databases.filter(
    (name) => !name.includes('*') && !found.has(name.toLowerCase()) && inScope(draft.options, policy.store, name),
  );
  const hint = `Check the names, and that the other tool writes to the store ${policy.store}.`;
  for (const database of missing) {
    draft.problems.push({
      code: 'no-full-backup',
      severity: 'error',
      server: policy.store,
      database,
      message: 'The store holds no backup of it.',
      hint,
    });
  }
  if (dbs.length === 0 && missing.length === 0) {
    draft.problems.push({
      code: 'nothing-selected',
      severity: 'warning',
      objective: `selection ${policy.name}`,
      message: `Policy ${policy.name} found no backups to follow.`,
      hint,
    });
  }
}

/**
 * Reports a followed name that means several databases. Gives true if nothing says which to follow. A standby that
 * already follows one of them goes on, so that a stray copy does not cost it its logs.
 */
export function reportAmbiguity(draft: Draft, db: ManagedDatabase): boolean {
  const { descent, rivals = [] } = db;
  if (!descent || rivals.length === 0) return false;
  const isFed = (each: Database<Backup>): boolean => hasStandby(draft, db.policy, db.name, each);
  const goesOn = isFed(descent) && !rivals.some(isFed);
  const servers = unique([descent, ...rivals].map((each) => each.serverName));
  const found = [descent, ...rivals].map((each) => `${each.databaseName} from ${each.serverName}`).join(' and ');
  draft.problems.push({
    code: 'source-ambiguous',
    severity: 'error',
    server: db.server,
    database: db.name,
    message: `The store holds backups of different databases of this name: ${found}. ${goesOn ? `Its standby stays with the one from ${descent.serverName}.` : 'None is followed.'}`,
    hint:
      servers.length > 1
        ? `Declare ${servers.map((server) => `writtenBy: ${server}`).join(' or ')}, or give each its own store.`
        : 'Write the name exactly as the source does, or give each its own store.',
  });
  return !goesOn;
}

/**
 * Warns of backups that hold work which a reverted source has lost. After the recovery window, only `status` lists
 * them.
 */
export function reportWentBack(draft: Draft, { server, name, reason, backups, lastBackup, policy }: Orphan): void {
  const window = policy?.retention?.recoveryWindow ?? 30 * DAY;
  if (reason !== 'went-back' || server.info.now - lastBackup > window || !inScope(draft.options, server.name, name))
    return;
  draft.problems.push({
    code: 'source-went-back',
    severity: 'warning',
    server: server.name,
    database: name,
    message: `It went back to an older state, as when a disk or VM is reverted. Its ${count(countBackups(backups), 'earlier backup')}, up to ${formatInstant(lastBackup)}, may hold work that it has lost, and are kept.`,
    hint: `To get at that work, run restore --database-of ${backups.at(-1)?.backupSetGuid} --as NAME --server SERVER`,
  });
}
