import { PowerbakError } from '../common/errors.js';
import { targetKey } from '../inventory/observed-state.js';
import type { RestoreStep } from '../plan/action.js';
import { readBackupSetGuid } from '../sqlserver/catalog/backups/read-header.js';
import { isPassiveCondition } from '../sqlserver/catalog/recheck.js';
import {
  copyServerFiles,
  discardLeftCopies,
  discardUnlessUsed,
  type FileCopy,
  forgetCopies,
} from '../sqlserver/files/copy-files.js';
import type { RunResult } from '../sqlserver/session.js';
import { failureOf, nextLsnIn, wentPastDamage } from '../sqlserver/sql-error.js';
import {
  type RestoreCommand,
  restoreStatement,
  restoreStateStatement,
} from '../sqlserver/statements/restore-statement.js';
import { sendRestore, withListedMoves } from './send-restore.js';
import { confirm, runAlone, StaleError, type StepContext } from './step-context.js';

/** Gives a warning if the restore went past damage. */
export async function restoreBackup(context: StepContext, step: RestoreStep): Promise<string | undefined> {
  if (step.copies) return restoreSnapshot(context, step, step.copies);
  const { sql } = context;
  // The plan could not know that a log it had yet to take would be empty. Restoring it would only disconnect readers.
  if (
    context.action.kind === 'restore-log' &&
    context.findings.emptyLogs.get(context.action.databaseKey) === step.source.path
  )
    throw new StaleError('the log is empty, so the standby and its readers are left alone');
  let command: RestoreCommand = step.command;
  if (step.checkIdentity && (await readBackupSetGuid(sql, command.media)) !== step.backupSetGuid) {
    throw new PowerbakError(
      `${command.media.devices[0]} no longer holds the backup that was planned.`,
      'Have the tool that writes it use a new name for each backup.',
    );
  }
  // The plan may have guessed the files from the source's catalog. Reading a full's list also proves that the server
  // can open it, before anything is overwritten.
  if (command.type === 'full' || command.moves.length > 0) command = await withListedMoves(sql, command, step.layout);
  const run = await checkedRunner(context, step);
  if (step.unlessSound) await refuseIfSound(context, () => run(restoreStateStatement(command.database, 'norecovery')));

  try {
    const { infos } = await sendRestore(sql, command, step.layout, (each) => run(restoreStatement(each)));
    return wentPastDamage(infos)
      ? 'The restore went past damage, as continueAfterError allows. Check the database.'
      : undefined;
  } catch (error) {
    if (failureOf(error) !== 'already-applied') throw error;
    const next = nextLsnIn(error);
    if (next) context.findings.positions.set(targetKey(context.action.server, context.action.database), next);
    throw new StaleError('the standby is already past this backup');
  }
}

/** Gives a function that sends the step's statements, guarded by a check that the database is as the plan expects. */
async function checkedRunner(
  context: StepContext,
  step: RestoreStep,
): Promise<(statement: string) => Promise<RunResult>> {
  const { states, redoLsn, primaryFile } = step.expect;
  const needsOnlyPassive =
    states.includes('restoring') && states.includes('standby') && redoLsn === undefined && primaryFile === undefined;
  if (step.command.type === 'log' && needsOnlyPassive) return (statement) => runIfPassive(context, step, statement);
  const now = await confirm(context.sql, step.command.database, step.expect);
  return (statement) => runAlone(context, now, statement, step.evictAfter);
}

/**
 * Checks the database and restores in one batch. If that does not run, the database is read, to tell a stale plan from
 * readers that have to be disconnected.
 */
async function runIfPassive(context: StepContext, step: RestoreStep, statement: string): Promise<RunResult> {
  const { command, expect, evictAfter } = step;
  const mayEvict = evictAfter !== undefined;
  let inUse: unknown;
  try {
    const result = await context.runIf(isPassiveCondition(command.database, mayEvict), statement);
    if (result) return result;
  } catch (error) {
    if (!mayEvict || failureOf(error) !== 'in-use') throw error;
    inUse = error;
  }
  const now = await confirm(context.sql, command.database, expect);
  if (!inUse) return runAlone(context, now, statement, evictAfter);
  if (now?.state !== 'standby') throw inUse;
  // The server has said that someone is there, although the catalog may not show them.
  return runAlone(context, { ...now, readers: Math.max(1, now.readers) }, statement, evictAfter);
}

async function restoreSnapshot(context: StepContext, step: RestoreStep, copies: FileCopy[]): Promise<undefined> {
  const { sql, signal } = context;
  const { database } = step.command;
  await confirm(sql, database, step.expect);
  const paths = copies.map(({ to }) => to);
  await discardLeftCopies(sql, database);
  await copyServerFiles(sql, database, copies, { signal });
  try {
    // Copying may have taken hours.
    const now = await confirm(sql, database, step.expect);
    const run = (statement: string) => runAlone(context, now, statement, step.evictAfter);
    if (step.unlessSound) await refuseIfSound(context, () => run(restoreStateStatement(database, 'norecovery')));
    await sendRestore(sql, step.command, undefined, (each) => run(restoreStatement(each)));
  } catch (error) {
    await discardUnlessUsed(sql, paths);
    throw error;
  }
  await forgetCopies(sql, paths);
}

/**
 * Drops the seed as stale if the standby can still leave standby mode. An undo file that is missing from a listing is
 * too weak a reason to overwrite a database, so the server has to confirm that it is broken.
 */
async function refuseIfSound({ action, findings }: StepContext, leaveStandby: () => Promise<unknown>): Promise<void> {
  try {
    await leaveStandby();
  } catch (error) {
    if (failureOf(error) === 'standby-broken') return;
    throw error;
  }
  findings.soundStandbys.add(targetKey(action.server, action.database));
  throw new StaleError('the standby does not need that undo file');
}
