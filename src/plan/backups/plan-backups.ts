import { folderOf, isUrl, joinServerPath } from '../../common/server-path.js';
import { formatInstant } from '../../common/units.js';
import { named, storePathFor } from '../../config/desired-state.js';
import { intervalsOf } from '../../inventory/intervals.js';
import type { Instance, ManagedDatabase } from '../../inventory/managed-database.js';
import { isKnown, type Place } from '../../inventory/observed-state.js';
import { lastOwnLog, skipsLogs } from '../../inventory/simple-recovery.js';
import { type BackupCommand, backupStatement } from '../../sqlserver/statements/backup-statement.js';
import { recoveryModelStatement } from '../../sqlserver/statements/database-statements.js';
import { type BackupMedia, MAX_DEVICE_LENGTH } from '../../sqlserver/statements/media-clauses.js';
import { verifyStatement } from '../../sqlserver/statements/restore-statement.js';
import { type Action, BACKUP_KINDS } from '../action.js';
import { addAction, type Draft, idsOf, type NewAction } from '../draft.js';
import { backupSettings } from './backup-settings.js';
import { chainEndOf, type Need, type Needs, UNPROTECTED } from './due-backups.js';
import type { PlannedBackup } from './predict-backups.js';

/** A place's files as a server sees them, if it can reach the store. */
export function mediaAt(
  { desired }: Pick<Draft, 'desired'>,
  place: { store: string; files: readonly { path: string }[] },
  server: string,
  position = 1,
): BackupMedia | undefined {
  const store = named(desired.stores, place.store);
  const root = storePathFor(store, server);
  if (root === undefined) return undefined;
  const region = store.access.kind === 's3' && isUrl(root) ? store.access.region : undefined;
  return { devices: place.files.map((file) => joinServerPath(root, file.path)), position, region };
}

export function planRecoveryModel(
  draft: Draft,
  db: ManagedDatabase,
  { server, database }: Instance,
): Action | undefined {
  const wanted = db.policy.recoveryModel;
  if (database.isSystem || wanted === database.recoveryModel || database.replica?.isPrimary === false) return undefined;
  const where = { server: server.name, database: database.name };
  if (wanted === undefined) {
    if (database.recoveryModel === 'simple' && db.policy.backups.log !== undefined && !skipsLogs(db))
      draft.problems.push({ code: 'simple-recovery', severity: 'error', ...where, ...explainSimple(db) });
    return undefined;
  }
  const sql = recoveryModelStatement(database.name, wanted);
  return addAction(draft, {
    kind: 'set-recovery-model',
    ...where,
    databaseKey: db.key,
    reason: `the recovery model is ${database.recoveryModel}, and ${wanted} is declared${wanted === 'simple' ? '; this ends its log chain' : ''}`,
    destructive: wanted === 'simple',
    lock: 'log',
    urgency: UNPROTECTED,
    sql,
    step: { type: 'statement', sql, expect: { states: ['online'] } },
  });
}

function explainSimple(db: ManagedDatabase): { message: string; hint: string } {
  const { name, simpleRecovery } = db.policy;
  const lastLog = lastOwnLog(db);
  if (!lastLog || simpleRecovery === 'report') {
    const skip = lastLog ? '' : ' To leave all such databases without log backups, declare simpleRecovery: skip-logs.';
    return {
      message: `It is in SIMPLE recovery, so the log backups of policy ${name} cannot be taken.`,
      hint: `Declare recoveryModel: full, or give it a policy without backups.log.${skip}`,
    };
  }
  return {
    message: `It was switched to SIMPLE recovery, so its log backups have stopped. The last was at ${formatInstant(lastLog.finish)}.`,
    hint: 'Switch it back with ALTER DATABASE ... SET RECOVERY FULL. If it is meant to stay so, name it in a policy without backups.log.',
  };
}

/**
 * Reports a copy-only policy's database that has no log chain. A copy-only full starts none, and a regular full would
 * leave a log that nobody truncates.
 */
export function reportNoChain(draft: Draft, db: ManagedDatabase, { server, database }: Instance): void {
  if (!db.policy.options.copyOnly || !intervalsOf(db).log || chainEndOf(db) !== null) return;
  draft.problems.push({
    code: 'no-log-chain',
    severity: 'error',
    objective: 'log',
    server: server.name,
    database: database.name,
    message: `It has no log chain, and the copy-only backups of policy ${db.policy.name} do not start one, so its log is not backed up.`,
    hint: 'Have the tool that owns its backups take a full, or remove options.copyOnly.',
  });
}

/** Adds the actions for backups from `predictBackups`. Gives false, and adds none, if they cannot be taken. */
export function planBackups(
  draft: Draft,
  db: ManagedDatabase,
  planned: PlannedBackup[],
  needs: Needs,
  after?: Action,
): boolean {
  const actions = planned.map((backup) => backupAction(draft, db, backup, needs[backup.type] as Need));
  const tooLong = actions
    .flatMap(({ step }) => (step.type === 'backup' ? step.command.devices : []))
    .find((device) => device.length > MAX_DEVICE_LENGTH);
  if (tooLong) {
    draft.problems.push({
      code: 'path-too-long',
      severity: 'error',
      server: db.server,
      database: db.name,
      message: `SQL Server takes paths of up to ${MAX_DEVICE_LENGTH} characters, and this has ${tooLong.length}: ${tooLong}`,
      hint: "Shorten the store's path.",
    });
    return false;
  }
  let previous = after;
  for (const [index, action] of actions.entries()) {
    // A log that comes after another step needs that step to succeed, as it starts the chain. A later full or
    // differential only waits its turn.
    const evenAfterFailure = index > 0 && action.kind !== 'backup-log';
    previous = addAction(draft, { ...action, dependsOn: idsOf(previous), evenAfterFailure });
    if (db.policy.options.verify) planVerify(draft, previous, planned[index] as PlannedBackup);
  }
  return true;
}

export function backupAction(draft: Draft, db: ManagedDatabase, backup: PlannedBackup, need: Need): NewAction {
  const { server, database } = backup.on;
  const stores = backup.places.map((place) => place.store);
  const settings = backupSettings(draft, db.policy, backup.on, backup.type, stores);
  const [media, ...mirrors] = backup.places.map((place) => mediaAt(draft, place, server.name)) as [
    BackupMedia,
    ...BackupMedia[],
  ];
  const command: BackupCommand = {
    database: database.name,
    type: backup.type,
    devices: media.devices,
    mirrors: mirrors.map((mirror) => mirror.devices),
    region: media.region,
    settings: database.isSystem ? [] : database.settings,
    copyOnly: backup.isCopyOnly,
    tail: backup.isTail,
    compression: settings.compression,
    blockSize: settings.blockSize,
    maxTransferSize: settings.maxTransferSize,
    bufferCount: settings.bufferCount,
    encryption: settings.encryption,
  };
  const files = (backup.places[0] as Place).files.map((file) => file.path);
  const relative = folderOf(files[0] as string);
  const folders = stores.flatMap((store) => {
    const root = storePathFor(named(draft.desired.stores, store), server.name) as string;
    const listed = draft.observed.stores.get(store);
    return isUrl(root) || (isKnown(listed) && listed.folders.has(relative)) ? [] : [{ store, root, relative }];
  });
  const lock = backup.type === 'log' ? 'log' : 'data';
  return {
    kind: BACKUP_KINDS[backup.isTail ? 'tail' : backup.type],
    server: server.name,
    database: database.name,
    databaseKey: db.key,
    ...need,
    lock,
    pool: lock,
    sql: backupStatement(command),
    store: stores[0],
    files,
    bytes: backup.bytes,
    step: { type: 'backup', command, folders, lastHistoryId: server.history.lastId, plannedAt: server.info.now },
  };
}

function planVerify(draft: Draft, taken: Action, backup: PlannedBackup): void {
  const { server, database, databaseKey, store, files, pool, urgency } = taken;
  const media = mediaAt(draft, backup.places[0] as Place, server) as BackupMedia;
  addAction(draft, {
    kind: 'verify-backup',
    about: backup.type,
    ...{ server, database, databaseKey, store, files, pool, urgency },
    reason: 'the policy has every new backup read back',
    dependsOn: [taken.id],
    lane: `verify:${taken.lane}`,
    sql: verifyStatement(media),
    step: { type: 'verify', media },
  });
}
