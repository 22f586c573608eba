import type { Problem } from '../common/problem.js';
import type { Action, ActionResult, Outcome, Plan } from '../plan/action.js';
import type { EstateStatus } from '../status/estate-status.js';

/** What a run did, and what is still wrong after it. */
export interface RunReport {
  results: ActionResult[];
  problems: Problem[];
  /** The verdict after it, with these problems. */
  status?: EstateStatus | undefined;
  /** The run did not judge everything, so a problem that is missing from its report may still stand. */
  isPartial?: boolean;
}

/** An action in the JSON contract. */
export interface ActionJson
  extends Pick<
    Action,
    | 'id'
    | 'kind'
    | 'server'
    | 'database'
    | 'reason'
    | 'dependsOn'
    | 'destructive'
    | 'sql'
    | 'store'
    | 'files'
    | 'bytes'
    | 'provisional'
  > {
  outcome?: Outcome;
  seconds?: number;
  error?: string;
  /** Of a recovery: the settings that were put back, in words. */
  putBack?: string[];
}

export interface ReconcileJson {
  actions: ActionJson[];
  problems: Problem[];
}

function actionJson(action: Action): ActionJson {
  const { id, kind, server, database, reason, dependsOn, destructive, sql, store, files, bytes, provisional } = action;
  return {
    id,
    kind,
    server,
    database,
    reason,
    dependsOn,
    destructive,
    sql,
    store,
    files,
    bytes,
    provisional: provisional || undefined,
  };
}

export function planJson({ actions, problems }: Pick<Plan, 'actions' | 'problems'>): ReconcileJson {
  return { actions: actions.map(actionJson), problems };
}

export function runJson({ results, problems }: RunReport): ReconcileJson {
  const actions = results.map(({ action, outcome, seconds, error, putBack }) => ({
    ...actionJson(action),
    outcome,
    seconds,
    error: error?.message,
    putBack: putBack?.settings,
  }));
  return { actions, problems };
}
