import { groupBy } from '../../common/collections.js';
import type { Problem } from '../../common/problem.js';
import { primaryFileOf, wasMadeAs } from '../../inventory/file-moves.js';
import { familyOf, redoPointOf } from '../../inventory/lineage.js';
import { findDatabase, isPassive } from '../../inventory/names.js';
import { isKnown, type ObservedState } from '../../inventory/observed-state.js';
import { type Action, isSeed, type Plan, type Replacement } from '../../plan/action.js';
import { PASSIVE } from '../../plan/restores/plan-restores.js';
import { summarizeActions } from '../../report/describe/summarize-actions.js';
import type { ActionJson } from '../../report/run-report.js';

type Step = Pick<ActionJson, 'id' | 'kind' | 'server' | 'database' | 'destructive' | 'store' | 'files'>;

/** The database that a step would harm, so that its approval does not pass to a namesake. */
interface Victim {
  identity: string;
  writable: boolean;
}

export type SavedStep = Step & { victim?: Victim | undefined };

/**
 * The key by which a planned step is matched with an approved one. It names what the step destroys: a seed from a newer
 * base overwrites the same database, and so needs no new approval.
 */
export function approvalKey({ id, kind, server, database, store, files }: Step): string {
  if (kind === 'delete-file') return JSON.stringify([kind, store, files]);
  return isSeed({ kind }) ? JSON.stringify(['seed', server, database]) : id;
}

/**
 * The database that a destructive step would harm. Its identity is made of things that log backups and restores do not
 * change.
 */
export function victimOf(step: Step, observed: ObservedState): Victim | undefined {
  if (!step.destructive || step.kind === 'delete-file') return undefined;
  const server = observed.servers.get(step.server);
  const database = isKnown(server) ? findDatabase(server, step.database) : undefined;
  if (!database) return undefined;
  const writable = !isPassive(database);
  const marks = writable
    ? [database.databaseGuid, database.forkId]
    : [familyOf(database), redoPointOf(database)?.forkId];
  return { identity: [...marks, primaryFileOf(database)].join('/'), writable };
}

/** Whether a step overwrites only the remains of a seed that was cut off. */
export function isSeedRetry({ step }: Action): boolean {
  return step.type === 'restore' && !step.command.replace && wasMadeAs(step.expect.primaryFile, 'standby');
}

function isApproved(action: Action, saved: SavedStep | undefined): boolean {
  if (!saved) return false;
  if (isSeedRetry(action)) return true;
  // Someone may recover a standby while the run is going. An approval to overwrite the standby does not cover that
  // database.
  const { step } = action;
  const hitsWritable = step.type === 'restore' && step.expect.states.some((state) => !PASSIVE.states.includes(state));
  return saved.destructive && (!hitsWritable || !!saved.victim?.writable);
}

/** Takes out the destructive steps that were not approved, with all that rests on them, and says so. */
export function keepApproved(plan: Plan, steps: readonly SavedStep[]): Plan {
  const saved = new Map(steps.map((step) => [approvalKey(step), step]));
  const refused = new Set(
    plan.actions.filter((action) => action.destructive && !isApproved(action, saved.get(approvalKey(action)))),
  );
  const blocked = new Set<string>();
  // The deletions of a purge depend on each other in a row. One that is refused is bypassed: the next takes over its
  // dependencies.
  const bypassed = new Map<string, string[]>();
  // A purge's first deletion checks the backups that replace it. If that deletion is refused, the check moves to the
  // first one that is kept.
  const unchecked = new Map<string, Replacement>();
  const actions = plan.actions.flatMap((action) => {
    const dependsOn = action.dependsOn.flatMap((id) => bypassed.get(id) ?? id);
    const { step, lane } = action;
    if (step.type === 'delete-file' && step.replacedBy) unchecked.set(lane, step.replacedBy);
    if (refused.has(action) && action.kind === 'delete-file') bypassed.set(action.id, dependsOn);
    else if (refused.has(action) || dependsOn.some((id) => blocked.has(id))) blocked.add(action.id);
    else if (step.type !== 'delete-file') return { ...action, dependsOn };
    else {
      const replacedBy = unchecked.get(lane);
      unchecked.delete(lane);
      return { ...action, dependsOn, step: { ...step, replacedBy } };
    }
    return [];
  });
  const groups = groupBy(refused, ({ kind, server, database }) => JSON.stringify([kind, server, database]));
  return { ...plan, actions, problems: [...plan.problems, ...[...groups.values()].map(notApproved)] };
}

/** These steps fall due with time alone and harm nothing by waiting, so leaving one undone is only a warning. */
const ROUTINE: Action['kind'][] = ['delete-file', 'delete-snapshot', 'purge-history'];

function notApproved(actions: Action[]): Problem {
  const { kind, server, database, reason } = actions[0] as Action;
  const what = kind === 'delete-file' ? summarizeActions(actions, 'planned') : `${kind} (${reason})`;
  return {
    code: 'not-approved',
    severity: ROUTINE.includes(kind) ? 'warning' : 'error',
    server,
    ...(database ? { database } : {}),
    message: `Left undone, as it is destructive and not in the saved plan: ${what}.`,
    hint: 'Save and review a new plan, or leave it to the next reconcile.',
  };
}
