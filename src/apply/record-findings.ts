import { messageOf } from '../common/errors.js';
import { type StepFindings, targetKey } from '../inventory/observed-state.js';
import { isSeed, type RestoreStep } from '../plan/action.js';
import { noteKey } from '../sqlserver/notes.js';
import { failureOf } from '../sqlserver/sql-error.js';
import { LockedError, StaleError, type StepContext } from './step-context.js';

export function damageKey(store: string | null, path: string): string {
  return noteKey('damage', store ?? '', path);
}

/** Whether a server's error says that a backup file is damaged or cut short. */
export function isFileDamage(error: unknown): boolean {
  const failure = failureOf(error);
  return failure === 'file-damaged' || failure === 'file-unfinished';
}

export function recordDamage({ action, findings }: StepContext, file: RestoreStep['source'], error: unknown): boolean {
  if (!isFileDamage(error)) return false;
  // If a file fails again after a repair, the copy that it was repaired from is damaged too.
  const twin = findings.repairedFrom.get(damageKey(file.store, file.path));
  for (const store of twin ? [file.store, twin] : [file.store])
    noteDamage(findings, action.server, { store, path: file.path }, messageOf(error));
  return true;
}

/** Records a damaged file, so that the next plan stops counting on it and has `server` keep a note of it. */
export function noteDamage(findings: StepFindings, server: string, file: RestoreStep['source'], error: string): void {
  const key = damageKey(file.store, file.path);
  findings.repaired.delete(key);
  findings.damaged.set(key, { ...file, server, modified: null, error });
}

/** Keeps what a failed restore has shown, so that the next plan takes another route. */
export function recordFailure(context: StepContext, step: RestoreStep | undefined, error: unknown): void {
  const { action, findings } = context;
  if (step?.copies && !isPassing(error)) findings.failedSnapshots.add(`${action.server}\0${step.backupSetGuid}`);
  if (
    (step && !step.copies && recordDamage(context, step.source, error)) ||
    action.kind === 'drill' ||
    action.lock !== 'restore'
  )
    return;
  const key = targetKey(action.server, action.database);
  const failure = failureOf(error);
  if (step && failure === 'wrong-base') findings.refused.add(`${key}\0${step.backupSetGuid}`);
  // A seed that was cut off leaves a database that SQL Server may take for another one.
  const isHalfSeeded = failure === 'other-database' && isSeed(action);
  // A database that is in the middle of a restore is stuck, unless an earlier step of this plan was to finish that
  // restore.
  const isStuck = failure === 'interrupted' || (failure === 'mid-restore' && action.dependsOn.length === 0);
  if (failure === 'standby-broken' || isStuck || isHalfSeeded) findings.brokenStandbys.set(key, messageOf(error));
}

function isPassing(error: unknown): boolean {
  return (
    error instanceof StaleError ||
    error instanceof LockedError ||
    ['cancelled', 'disconnected', 'in-use', 'other-database'].includes(failureOf(error) ?? '')
  );
}

export function forgetStandby({ action, findings }: StepContext): void {
  const key = targetKey(action.server, action.database);
  findings.brokenStandbys.delete(key);
  findings.soundStandbys.delete(key);
  findings.positions.delete(key);
  for (const entry of findings.refused) if (entry.startsWith(`${key}\0`)) findings.refused.delete(entry);
}
