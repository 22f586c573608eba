import { byName, groupBy, sumBy } from '../common/collections.js';
import { hasErrors, type Problem } from '../common/problem.js';
import type { DesiredState } from '../config/desired-state.js';
import { answering } from '../inventory/estate-inventory.js';
import { primaryFileOf, wasMadeAs } from '../inventory/file-moves.js';
import { findOrphans, type Orphan } from '../inventory/find-orphans.js';
import { findUnowned, type UnownedFolder } from '../inventory/find-unowned.js';
import { gatherDatabases } from '../inventory/gather-databases.js';
import { lostDatabases } from '../inventory/lost/lost-databases.js';
import type { ManagedDatabase } from '../inventory/managed-database.js';
import { isPassive } from '../inventory/names.js';
import { countBackups, type ObservedState, targetKey } from '../inventory/observed-state.js';
import { inScope, type Scope, tidiedPaths } from '../inventory/scope.js';
import { type Draft, newDraft } from '../plan/draft.js';
import { makePlan } from '../plan/make-plan.js';
import { type DatabaseStatus, databaseStatus } from './database-status.js';
import { judgePolicies } from './judge-policies.js';
import { type Objective, type Verdict, verdictOf } from './objective.js';
import { type VolumeStatus, volumeStatuses } from './snapshot-status.js';

// Times are UTC milliseconds, and so are durations.

export interface EstateStatus {
  /** The one verdict, which the exit status, notices, metrics and the page all show. */
  verdict: Verdict;
  /** When the servers were read, by the clock of one of them. Null if none answered. */
  observedAt: number | null;
  /** The objectives of whole policies. Each database has its own in `databases`. */
  objectives: Objective[];
  /** Worst first, then by name. */
  databases: DatabaseStatus[];
  /** Databases on the source servers that no policy has. */
  uncovered: { server: string; database: string }[];
  /** The backups that powerbak took of databases that no policy has now. */
  orphans: {
    server: string;
    database: string;
    /** `stopped`: its server cannot be asked, and its backups had ended before the others did. */
    reason: Orphan['reason'] | 'stopped';
    /** What `restore --database-of` takes. */
    databaseOf: string;
    files: number;
    bytes: number;
    lastBackup: number;
  }[];
  unowned: UnownedFolder[];
  volumes: VolumeStatus[];
  problems: Problem[];
}

/**
 * Judges the estate. `planned` are the problems of a plan from the same look, if one was made. `surveyedAt`, by this
 * machine's clock, is given if the look read the backups of lost sources, whose databases are then listed too.
 */
export function estateStatus(
  desired: DesiredState,
  observed: ObservedState,
  scope: Scope = {},
  planned?: Problem[],
  surveyedAt?: number,
): EstateStatus {
  const options = { only: scope.only, shard: scope.shard, nonce: '' };
  const draft = { ...newDraft(desired, observed, options), localTime: surveyedAt };
  const dbs = gatherDatabases(draft);
  const lost = surveyedAt === undefined ? { current: [], stopped: [], replaced: [] } : lostDatabases(draft, dbs);
  const all = [...dbs, ...lost.current];
  const problems = withoutFound(planned ?? makePlan(desired, observed, options).problems, scope, dbs, all);
  const isShown = ({ server, database }: { server: string; database: string }): boolean =>
    inScope(scope, server, database);
  const databases = worstFirst(
    judgeDatabases(
      draft,
      all.filter(({ server, name }) => inScope(scope, server, name)),
      problems,
    ),
  );
  const found = findOrphans(draft, dbs);
  const orphans = [...found, ...leftBy(lost.replaced, 'gone'), ...leftBy(lost.stopped, 'stopped')].map(
    ({ server, name, reason, backups, lastBackup }) => {
      const files = backups.flatMap(({ places, standsFor }) =>
        places.flatMap((place) => (place.owned ? place.files.map(({ bytes }) => ({ bytes, standsFor })) : [])),
      );
      return {
        server: server.name,
        database: name,
        reason,
        databaseOf: backups.at(-1)?.backupSetGuid ?? '',
        files: countBackups(files),
        bytes: sumBy(files, (file) => file.bytes ?? 0),
        lastBackup,
      };
    },
  );
  const objectives = judgePolicies(draft, dbs);
  const isTidied = tidiedPaths(desired, observed, scope);
  return {
    verdict: estateVerdict({ objectives, databases, problems }),
    observedAt: answering(observed)[0]?.info.now ?? null,
    objectives,
    databases,
    uncovered: uncoveredDatabases(draft, dbs).filter(isShown),
    orphans: orphans.filter(isShown),
    unowned: isTidied ? findUnowned(draft, dbs, found).filter(({ folder }) => isTidied(folder)) : [],
    volumes: volumeStatuses(draft),
    problems,
  };
}

/**
 * Lost databases as orphans. Only those of unreachable servers are given, as `findOrphans` has those of the servers
 * that answer.
 */
function leftBy(dbs: ManagedDatabase[], reason: 'gone' | 'stopped') {
  return dbs.flatMap(({ lost, server, name, descent }) => {
    const backups = descent?.backups.filter(({ places }) => places.some(({ owned }) => owned)) ?? [];
    const lastBackup = backups.at(-1)?.finish;
    if (lost !== 'unreachable' || lastBackup === undefined) return [];
    return { server: { name: server }, name, reason, backups, lastBackup };
  });
}

/**
 * Drops the plan's `nothing-selected` error if the names match lost databases. The planner does not know those, and
 * takes the names for typos.
 */
function withoutFound(
  problems: Problem[],
  { only }: Scope,
  live: ManagedDatabase[],
  all: ManagedDatabase[],
): Problem[] {
  const matches = (pattern: string): boolean => all.some((db) => inScope({ only: [pattern] }, db.server, db.name));
  if (all.length === live.length || !only?.every(matches)) return problems;
  return problems.filter(({ code, severity }) => code !== 'nothing-selected' || severity !== 'error');
}

/** The statuses of some databases, by `databaseKey`, from a look that may have seen no others. */
export function databaseStatuses(
  desired: DesiredState,
  observed: ObservedState,
  keys: ReadonlySet<string>,
  problems: Problem[],
): DatabaseStatus[] {
  const draft = newDraft(desired, observed, { nonce: '' });
  return judgeDatabases(
    draft,
    gatherDatabases(draft).filter(({ key }) => keys.has(key)),
    problems,
  );
}

/** The estate's status, with newer ones in place of those of some of its databases. */
export function withDatabases(status: EstateStatus, newer: DatabaseStatus[], observedAt?: number): EstateStatus {
  const keys = new Set(newer.map(({ key }) => key));
  const databases = worstFirst([...status.databases.filter(({ key }) => !keys.has(key)), ...newer]);
  const merged = { ...status, databases, observedAt: observedAt ?? status.observedAt };
  return { ...merged, verdict: estateVerdict(merged) };
}

export function judgeDatabases(draft: Draft, dbs: ManagedDatabase[], problems: Problem[]): DatabaseStatus[] {
  const errors = groupBy(
    problems.filter(({ severity }) => severity === 'error'),
    ({ server = '', database = '' }) => targetKey(server, database),
  );
  // A pattern also meets other people's restores and standbys, which are not ours to protect.
  const ours = dbs.filter(({ source, key }) => !source || !isPassive(source.database) || errors.has(key));
  return ours.map((db) => databaseStatus(draft, db, errors));
}

function worstFirst(databases: DatabaseStatus[]): DatabaseStatus[] {
  const badness = (status: DatabaseStatus): number =>
    status.suspended || status.protected
      ? 0
      : 1 + Number(status.objectives.some((each) => each.verdict !== 'met' && each.risksNewData));
  return databases.sort(
    (a, b) =>
      badness(b) - badness(a) ||
      (badness(a) > 0 ? (b.atRisk ?? Number.MAX_VALUE) - (a.atRisk ?? Number.MAX_VALUE) : 0) ||
      byName(targetKey(a.server, a.database), targetKey(b.server, b.database)),
  );
}

function uncoveredDatabases(draft: Draft, dbs: ManagedDatabase[]): EstateStatus['uncovered'] {
  const covered = new Set(dbs.flatMap((db) => db.replicas.map(({ database }) => database)));
  const sources = new Set([...draft.desired.policies.values()].flatMap((policy) => policy.servers));
  const servers = answering(draft.observed);
  return servers.flatMap((server) =>
    server.databases
      .filter(
        (database) => !covered.has(database) && !isPassive(database) && !wasMadeAs(primaryFileOf(database), 'drill'),
      )
      .filter((database) => sources.has(server.name) || !database.isSystem)
      .map((database) => ({ server: server.name, database: database.name })),
  );
}

/** Missed if anything is, or if the plan has an error. A suspended policy's databases do not count. */
export function estateVerdict(status: Pick<EstateStatus, 'objectives' | 'databases' | 'problems'>): Verdict {
  const counted = [
    ...status.objectives,
    ...status.databases.flatMap((each) => (each.suspended ? [] : each.objectives)),
  ];
  const verdict = counted.length > 0 ? verdictOf(counted) : 'met';
  return verdict === 'met' && hasErrors(status.problems) ? 'missed' : verdict;
}
