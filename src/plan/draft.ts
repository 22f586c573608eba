import type { DesiredState } from '../config/desired-state.js';
import type { Survey } from '../inventory/managed-database.js';
import { type ObservedState, targetKey } from '../inventory/observed-state.js';
import type { Scope } from '../inventory/scope.js';
import type { Action } from './action.js';

export interface PlanOptions extends Scope {
  /** Makes the names of new files unique. */
  nonce: string;
  /** Adds the provisional steps that a run would come to after looking again. */
  foresee?: boolean;
  /** `SERVER/DATABASE` of databases that may be overwritten with a standby. */
  replace?: readonly string[];
  /** Stores that really are new, although they look like an unmounted share. */
  newStores?: readonly string[];
  /** False to overwrite those without first backing up the tail of their log. */
  tailBackup?: boolean | undefined;
  seedOnly?: boolean;
  allowSwitchover?: boolean;
  /** Lets an unusual purge go ahead, and the backups and standbys of a rebuilt server expire. */
  allowPurge?: boolean;
  /** The plan is saved, or a saved one is applied. Someone then approves each deletion, so no purge has to wait. */
  isReviewed?: boolean;
  /**
   * When each backup that this run took was planned, by `takenKey`. Such a backup does not fall due by age again unless
   * it is lost, or a short interval would never let the run end. A `reading` key holds how long this run has spent
   * reading files through in a lane.
   */
  taken?: ReadonlyMap<string, number> | undefined;
  /** Whether steps of an earlier plan are still under way in a lane. */
  isBusy?(lane: string): boolean;
}

/** What every part of the planner reads, and the plan that they add to. */
export interface Draft extends Survey {
  options: PlanOptions;
  actions: Action[];
  nextDueIn: number | null;
  /**
   * The server and key of each note of a wait that this plan still needs or already ends. Housekeeping may remove the
   * others.
   */
  waits: Set<string>;
}

export function newDraft(desired: DesiredState, observed: ObservedState, options: PlanOptions): Draft {
  return { desired, observed, options, actions: [], problems: [], nextDueIn: null, waits: new Set() };
}

type Defaulted = 'id' | 'dependsOn' | 'destructive' | 'lane' | 'pool' | 'urgency';

/** `about` tells apart the steps of one kind on one database. */
export type NewAction = Omit<Action, Defaulted> & Partial<Pick<Action, Exclude<Defaulted, 'id'>>> & { about?: string };

export function actionId(kind: Action['kind'], server: string, database: string, about?: string): string {
  return `${kind}:${targetKey(server, database)}${about ? `:${about}` : ''}`;
}

export function laneOf(work: string, server: string, database: string): string {
  return `${work}:${targetKey(server, database)}`;
}

/**
 * The lane of the steps that delete a database's files in a store, and of those that must not have them deleted
 * meanwhile.
 */
export function storeLane(store: string, databaseKey: string): string {
  return `delete:${store}:${databaseKey}`;
}

export function addAction(draft: Draft, { about, ...given }: NewAction): Action {
  const action: Action = {
    id: actionId(given.kind, given.server, given.database, about),
    dependsOn: [],
    destructive: false,
    lane: laneOf(given.lock ?? given.kind, given.server, given.database),
    pool: 'log',
    urgency: 0,
    ...given,
  };
  draft.actions.push(action);
  return action;
}

export function dueIn(draft: Draft, milliseconds: number): void {
  if (milliseconds > 0) draft.nextDueIn = Math.min(draft.nextDueIn ?? milliseconds, milliseconds);
}

export function idsOf(...actions: (Action | string | undefined)[]): string[] {
  return actions.flatMap((action) => (typeof action === 'object' ? action.id : (action ?? [])));
}
