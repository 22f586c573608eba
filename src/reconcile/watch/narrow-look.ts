// Most of a loop's work is one database's log falling due, or one step ending. A narrow look reads and plans just the
// databases concerned. Its plan is used only if it holds nothing but routine log shipping and the same problems as
// before. Otherwise a whole look is taken.

import { groupBy } from '../../common/collections.js';
import type { Problem } from '../../common/problem.js';
import { isKnown, type ObservedState } from '../../inventory/observed-state.js';
import type { Scope } from '../../inventory/scope.js';
import { accountsFor, groupKin, type Kin, mergeKin } from '../../observe/kin.js';
import type { Action, Plan } from '../../plan/action.js';
import type { EstatePlan } from '../../plan/make-plan.js';
import { problemKey } from '../../report/notify/compare-problems.js';
import type { Controller } from '../controller.js';
import type { Planned } from '../look-and-plan.js';

/** What a narrow look needs of the last whole one. */
export interface Overview extends Pick<ObservedState, 'servers' | 'queries'> {
  /** `kin`, `keys` and `problems` are keyed by a database's name in lower case. */
  kin: Map<string, Kin>;
  keys: Map<string, string[]>;
  problems: Map<string | undefined, Problem[]>;
  /** Each `server NAME` and `store NAME` that could be used. */
  usable: Set<string>;
}

export interface NarrowLook extends Planned {
  /** The `databaseKey`s of the databases that it covers. Its plan has no step of any other. */
  keys: ReadonlySet<string>;
}

/**
 * The steps that a narrow look may plan. They depend on no other database, and no work on the whole estate waits for
 * them.
 */
const SHIPPING = new Set<Action['kind']>([
  'backup-log',
  'verify-backup',
  'verify-files',
  'copy-file',
  'restore-log',
  'set-standby',
]);

/** The most databases for one narrow look, as each name goes into the text of a query. */
const MOST_NAMES = 500;

export function isShipping({ kind }: Action): boolean {
  return SHIPPING.has(kind);
}

export function overviewOf({ observed, plan }: Planned): Overview {
  const byName = groupBy(plan.databases, ([, { name }]) => name.toLowerCase());
  return {
    servers: observed.servers,
    queries: observed.queries,
    kin: groupKin(observed, plan.databases.values()),
    keys: new Map([...byName].map(([name, some]) => [name, some.map(([key]) => key)])),
    problems: groupBy(plan.problems, ({ database }) => database?.toLowerCase()),
    usable: usableIn(observed),
  };
}

/** The databases that are planned for together with the one of this name. */
export function keysOfKin({ kin, keys }: Overview, name: string): string[] {
  return [...(kin.get(name.toLowerCase())?.names ?? [])].flatMap((each) => keys.get(each) ?? []);
}

/** Undefined if these databases need a whole look. */
export async function narrowLook(
  controller: Controller,
  scope: Scope,
  overview: Overview,
  names: readonly string[],
  startLogs?: (plan: Plan) => void,
): Promise<NarrowLook | undefined> {
  const kin = mergeKin(new Set(names.flatMap((name) => overview.kin.get(name.toLowerCase()) ?? [])));
  if (kin.isScattered || kin.names.size > MOST_NAMES) return undefined;
  const keys = new Set([...kin.names].flatMap((name) => overview.keys.get(name) ?? []));
  // A server or store that the whole look could not use is not asked again. The poll shows when it is back.
  const just = new Set([...kin.whereabouts].filter((each) => overview.usable.has(each)));
  const { observed, plan } = await controller.look(scope, startLogs, { just, narrow: { kin, whole: overview } });

  const usable = usableIn(observed);
  const isAsExpected =
    [...just].every((each) => usable.has(each)) &&
    observed.backups.every((backup) => accountsFor(kin, backup)) &&
    isRoutine(plan, keys) &&
    problemsAbout(kin, plan.problems) ===
      problemsAbout(
        kin,
        [...kin.names].flatMap((name) => overview.problems.get(name) ?? []),
      );
  return isAsExpected ? { observed, plan, keys } : undefined;
}

function isRoutine({ actions, databases }: EstatePlan, keys: ReadonlySet<string>): boolean {
  return (
    databases.size === keys.size &&
    [...databases.keys()].every((key) => keys.has(key)) &&
    actions.every((action) => isShipping(action) && !action.destructive)
  );
}

function problemsAbout({ names }: Kin, problems: readonly Problem[]): string {
  const own = problems.filter(({ database }) => database !== undefined && names.has(database.toLowerCase()));
  return JSON.stringify(own.map((problem) => `${problem.severity} ${problemKey(problem)}`).sort());
}

function usableIn({ servers, stores }: ObservedState): Set<string> {
  return new Set([
    ...[...servers].flatMap(([name, server]) => (isKnown(server) ? `server ${name}` : [])),
    ...[...stores].flatMap(([name, store]) => (isKnown(store) && !store.looksUnmounted ? `store ${name}` : [])),
  ]);
}
