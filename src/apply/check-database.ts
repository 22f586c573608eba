import { messageOf, PowerbakError } from '../common/errors.js';
import { wasMadeAs } from '../inventory/file-moves.js';
import type { DrillStep } from '../plan/action.js';
import { readServerInfo } from '../sqlserver/catalog/read-server-info.js';
import { readDatabaseNow } from '../sqlserver/catalog/recheck.js';
import { type CheckNote, writeNoteStatement } from '../sqlserver/notes.js';
import { checkFinished, failureOf } from '../sqlserver/sql-error.js';
import { checkStatement, dropStatement } from '../sqlserver/statements/database-statements.js';
import { clearStaged, stageBackup } from './files/stage-backup.js';
import { recordFailure } from './record-findings.js';
import { restoreBackup } from './restore-backup.js';
import { confirm, runAlone, runLong, StaleError, type StepContext } from './step-context.js';

export async function checkStandby(
  context: StepContext,
  noteKey: string,
  previous: CheckNote | undefined,
): Promise<void> {
  await confirm(context.sql, context.action.database, { states: ['standby'] });
  await record(context, noteKey, previous, async () => {
    await checkDatabase(context);
    return {};
  });
}

export async function runDrill(context: StepContext, drill: DrillStep): Promise<void> {
  const { staged } = drill;
  const clear = async (): Promise<unknown> => staged && clearStaged(staged);
  await dropScratch(context);
  try {
    await record(context, drill.noteKey, drill.previous, async () => {
      const started = performance.now();
      for (const step of drill.restores) {
        // One backup at a time, so that the folder needs room for no more than a full.
        await clear();
        if (staged) await stageBackup(context, staged, step.source.store ?? '', step.stagedPaths ?? []);
        await restoreBackup(context, step).catch((error: unknown) => {
          recordFailure(context, step, error);
          throw error;
        });
      }
      await runLong(context, drill.recovery);
      const restoreSeconds = Math.round(performance.now() - started) / 1000;
      await checkDatabase(context);
      return { moment: drill.moment, restoreSeconds };
    });
  } finally {
    // If this fails too, the next run finds the scratch database and drops it.
    await dropScratch(context).catch(() => {});
    await clear().catch(() => {});
  }
}

async function checkDatabase(context: StepContext): Promise<void> {
  const { infos } = await runLong(context, checkStatement(context.action.database));
  if (!checkFinished(infos))
    throw new PowerbakError('DBCC CHECKDB ended without its summary.', "Look in the server's error log.");
}

/** Drops the drill's database if it is there. It refuses one whose file names show that no drill made it. */
async function dropScratch(context: StepContext): Promise<void> {
  const { database } = context.action;
  const now = await readDatabaseNow(context.sql, database);
  if (now && !wasMadeAs(now.primaryFile, 'drill')) throw new StaleError(`${database} is not a drill's database`);
  if (now) await runAlone(context, now, dropStatement(database), 0);
}

/** Runs `test`, and notes on the server that it passed or failed. A test that was cut off leaves no note. */
async function record(
  context: StepContext,
  key: string,
  previous: CheckNote | undefined,
  test: () => Promise<{ moment?: number; restoreSeconds?: number }>,
): Promise<void> {
  const write = async (note: (at: number) => CheckNote): Promise<unknown> =>
    context.sql.run(writeNoteStatement(key, note((await readServerInfo(context.sql)).now)));
  const facts = await test().catch(async (error: unknown) => {
    const isVerdict =
      !(error instanceof StaleError) &&
      !context.signal?.aborted &&
      failureOf(error) !== 'cancelled' &&
      failureOf(error) !== 'disconnected';
    if (isVerdict) await write((at) => ({ at, error: messageOf(error), passed: previous?.passed }));
    throw error;
  });
  await write((at) => ({ at, passed: { at, ...facts } }));
}
