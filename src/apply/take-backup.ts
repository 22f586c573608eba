import { join } from 'node:path';
import { named } from '../config/desired-state.js';
import type { BackupStep } from '../plan/action.js';
import { readServerInfo } from '../sqlserver/catalog/read-server-info.js';
import { emptyLogQuery, hasBackupSince, noLogSinceCondition, readDatabaseNow } from '../sqlserver/catalog/recheck.js';
import { createFolder } from '../sqlserver/files/server-files.js';
import { flag } from '../sqlserver/rows.js';
import { readmit, whileEvicting } from '../sqlserver/single-user.js';
import { SqlError } from '../sqlserver/sql-error.js';
import { backupStatement } from '../sqlserver/statements/backup-statement.js';
import { startStatement, stopStatement } from '../sqlserver/statements/database-statements.js';
import { tailStatement } from '../sqlserver/statements/tail-statement.js';
import { diskAt } from '../stores/disk/disk.js';
import { confirm, runLong, StaleError, type StepContext } from './step-context.js';

const TAKEN = 'another run has taken this backup';

export async function takeBackup(context: StepContext, step: BackupStep): Promise<void> {
  const { sql } = context;
  const { command, folders, lastHistoryId } = step;
  if (command.type === 'log' && !command.tail) return takeLog(context, step);
  if (await hasBackupSince(sql, command.database, command.type, lastHistoryId)) throw new StaleError(TAKEN);
  for (const folder of folders) await prepareFolder(context, folder);
  if (command.tail) await takeTail(context, step);
  else await runLong(context, backupStatement(command));
}

async function takeLog(context: StepContext, { command, folders, lastHistoryId }: BackupStep): Promise<void> {
  const { findings, action } = context;
  for (const folder of folders) await prepareFolder(context, folder);
  const result = await context.runIf(
    noLogSinceCondition(command.database, lastHistoryId),
    `${backupStatement(command)}\n${emptyLogQuery(command.database, lastHistoryId)}`,
  );
  if (!result) throw new StaleError(TAKEN);
  if (flag(result.rows[0]?.is_empty)) findings.emptyLogs.set(action.databaseKey, action.files?.[0]);
}

async function takeTail(context: StepContext, { command, plannedAt }: BackupStep): Promise<void> {
  const { sql } = context;
  const { database } = command;
  const pool = context.connections.server(context.action.server);
  let now = await confirm(sql, database, { states: ['online', 'offline', 'recovery-pending', 'suspect', 'emergency'] });
  const wasOffline = now?.state === 'offline';
  if (wasOffline) {
    // An offline database gives no backup. If it fails to start, its log can be saved all the same.
    await runLong(context, startStatement(database)).catch(() => {});
    now = await readDatabaseNow(sql, database);
  }
  if (now?.state !== 'online')
    return void (await runLong(context, tailStatement(command, false)).catch(adviseGivingUp));
  const { access } = now;
  await whileEvicting(pool, { database, before: access, now: plannedAt }, () =>
    runLong(context, tailStatement(command, true)).catch(async (error) => {
      // The tail was not saved, so this is still the only writable copy. Put it back as it was.
      await readmit(sql, pool, database, access);
      if (wasOffline) await pool.run(stopStatement(database)).catch(() => {});
      throw error;
    }),
  );
}

function adviseGivingUp(error: unknown): never {
  if (!(error instanceof SqlError)) throw error;
  throw new SqlError(
    error.failure,
    error.message,
    'If its log file is lost too, give up that work with --no-tail-backup.',
  );
}

/**
 * Has the server make a backup's folder, so that its service account owns it. Only a sysadmin can ask for that, so for
 * another login this machine makes the folder if it can.
 */
async function prepareFolder(
  { sql, connections }: StepContext,
  { store, root, relative }: BackupStep['folders'][number],
): Promise<void> {
  const { access } = named(connections.desired.stores, store);
  try {
    await createFolder(sql, root, relative);
  } catch (error) {
    if (access.kind !== 'folder' || (await readServerInfo(sql)).isSysadmin) throw error;
    await diskAt(access.localPath)('mkdir', join(access.localPath, relative));
  }
}
