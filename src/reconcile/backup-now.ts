import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Problem } from '../common/problem.js';
import { formatDuration, SECOND } from '../common/units.js';
import type { DesiredState } from '../config/desired-state.js';
import { storesOf } from '../inventory/managed-database.js';
import type { Action, ActionResult, Plan } from '../plan/action.js';
import { type BackupRequest, planRequested, policiesFor } from '../plan/backups/plan-requested.js';
import type { RunReport } from '../report/run-report.js';
import { problemOf, trackAttempts } from './attempts.js';
import { type Controller, type ControllerOptions, withController } from './controller.js';

export interface BackupNowOptions extends Omit<ControllerOptions, 'cacheFolder'> {
  /** How long to wait for a database that another run has locked. */
  lockWait?: number;
}

/** The steps that `backUpNow` would take. Nothing is written. */
export function planBackupNow(desired: DesiredState, request: BackupRequest): Promise<Plan> {
  return withController(desired, {}, (controller) => lookAndPlan(controller, request));
}

/** Takes the backups that were asked for. Each one that it does not take leaves an error. */
export function backUpNow(
  desired: DesiredState,
  request: BackupRequest,
  options: BackupNowOptions = {},
): Promise<RunReport> {
  const { lockWait = 30 * SECOND, drain } = options;
  return withController(desired, options, async (controller) => {
    const attempts = trackAttempts(lockWait);
    const first = await lookAndPlan(controller, request);
    // The last try of each step, by its id.
    const results = new Map<string, ActionResult>();
    const problems = [...first.problems];
    for (let { actions } = first, round = 0; actions.length > 0; round++) {
      const ended = await controller.apply(actions);
      for (const result of ended) {
        attempts.record(result);
        results.set(result.action.id, result);
      }
      const pending = ended.filter(
        ({ action, outcome }) => isBackup(action) && outcome !== 'done' && !attempts.isGivenUp(action),
      );
      if (pending.length === 0) break;
      await sleep(Math.min(100 * 2 ** round, 3 * SECOND), undefined, { signal: drain }).catch(() => {});
      if (drain?.aborted) break;
      // Plan the pending backups again. Even if another run has just taken one, that may have begun before this
      // request, and so does not count.
      const keys = new Set(pending.map(({ action }) => action.databaseKey));
      const next = await lookAndPlan(controller, request);
      actions = next.actions.filter(({ databaseKey }) => keys.has(databaseKey));
      // In an availability group the next try may be on another replica, under another id, so drop the earlier results.
      for (const { databaseKey } of actions)
        for (const [id, { action }] of results) if (action.databaseKey === databaseKey) results.delete(id);
      if (actions.filter(isBackup).length < keys.size)
        problems.push(...next.problems.filter(({ message }) => !problems.some((each) => each.message === message)));
    }
    const missed = [...results.values()].filter(
      ({ outcome, skipped }) => outcome !== 'done' && skipped !== 'dependency',
    );
    return {
      results: [...results.values()],
      problems: [...problems, ...missed.map((result) => whyNotDone(result, lockWait))],
    };
  });
}

function isBackup({ step }: Action): boolean {
  return step.type === 'backup';
}

/**
 * Plans the requested backups. Only the sources and stores that they need are read, so a standby that is down costs no
 * time.
 */
async function lookAndPlan(controller: Controller, request: BackupRequest): Promise<Plan> {
  const { desired } = controller.connections();
  const needed = policiesFor(desired, request).flatMap((policy) => {
    // A differential's base may be left only among the copies.
    const stores = request.type === 'diff' ? storesOf(policy) : [policy.store, ...policy.options.mirrorTo];
    return [
      ...policy.servers.map((name) => `server ${name}`),
      ...stores.map((name) => `store ${name}`),
      `query ${policy.name}`,
    ];
  });
  const { observed } = await controller.look({ only: request.databases }, undefined, { just: new Set(needed) });
  return planRequested(desired, observed, request, randomUUID());
}

function whyNotDone(result: ActionResult, lockWait: number): Problem {
  const { server, database, kind } = result.action;
  const common = { severity: 'error', server, database } as const;
  if (result.skipped === 'stopped')
    return {
      code: 'interrupted',
      ...common,
      message: `The run was stopped before ${kind} was done.`,
      hint: 'Run again.',
    };
  if (result.error) return problemOf(result);
  const cause = result.skipped === 'locked' ? `held its lock for ${formatDuration(lockWait)}` : 'kept getting in first';
  return {
    code: 'database-busy',
    ...common,
    message: `Another run ${cause}, so no backup was taken.`,
    hint: 'Run again when that one has finished.',
  };
}
