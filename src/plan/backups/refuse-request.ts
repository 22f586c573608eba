import type { BackupType } from '../../chain/backup-set.js';
import type { Problem } from '../../common/problem.js';
import { TYPE_NAMES } from '../../inventory/describe.js';
import { cannotStartChain } from '../../inventory/intervals.js';
import type { Instance, ManagedDatabase } from '../../inventory/managed-database.js';
import { isPassive } from '../../inventory/names.js';
import { isKnown } from '../../inventory/observed-state.js';
import { skipsLogs } from '../../inventory/simple-recovery.js';
import type { Draft } from '../draft.js';
import { isUsableStore, optionProblems } from './backup-settings.js';
import { chainEndOf, whyNoDifferential } from './due-backups.js';

export interface Refusal extends Pick<Problem, 'code' | 'message' | 'hint'> {
  /** The database is not meant to get such a backup. If only a pattern matched it, the refusal is just a warning. */
  isByDesign?: boolean;
}

/** Why a backup that someone asks for cannot be taken, if it cannot. */
export function refuseRequest(draft: Draft, db: ManagedDatabase, type: BackupType): Refusal | undefined {
  const { policy, source } = db;
  if (!source) return followed(policy.name);
  if (policy.suspend) return byDesign(`Its policy ${policy.name} is suspended.`, 'Remove suspend from the policy.');
  const { state } = source.database;
  if (state !== 'online') {
    return {
      code: 'database-not-online',
      message: `It is ${state === 'standby' ? 'a standby' : state}, so it cannot be backed up.`,
      hint: 'Bring it online. To replace a damaged one, restore --replace saves its log first.',
      isByDesign: isPassive(source.database) && !db.isExpected,
    };
  }
  if (source.database.isSystem && type !== 'full')
    return byDesign(`A system database gets no ${TYPE_NAMES[type]} backups.`, 'Take a full one.');
  const unsupported = db.replicas.map(({ server }) => optionProblems(draft, policy, server));
  return (
    refuseStore(draft, policy.store) ??
    unsupported.find(({ blocking }) => blocking)?.problems[0] ??
    (type === 'log' ? refuseLog(db, source) : type === 'diff' ? refuseDifferential(db, source) : undefined)
  );
}

export function followed(policy: string): Refusal {
  return byDesign(
    `Policy ${policy} only follows another tool's backups of it, and names no server to take one on.`,
    'Take the backup with that tool.',
  );
}

function byDesign(message: string, hint: string): Refusal {
  return { code: 'backup-refused', message, hint, isByDesign: true };
}

function refuseStore(draft: Draft, name: string): Refusal | undefined {
  if (isUsableStore(draft, name)) return undefined;
  const store = draft.observed.stores.get(name);
  if (store && !isKnown(store))
    return { code: 'store-unreadable', message: `Its store ${name} cannot be read: ${store.error}`, hint: store.hint };
  return {
    code: 'store-looks-empty',
    message: `Its store ${name} has held backups, and now shows none. It may not be mounted, so nothing is written to it.`,
    hint: `Mount it. If it really is new, run reconcile --new-store ${name} once.`,
  };
}

function refuseLog(db: ManagedDatabase, { database }: Instance): Refusal | undefined {
  const { name, backups, options, recoveryModel, simpleRecovery } = db.policy;
  if (database.recoveryModel === 'simple') {
    const remedy = simpleRecovery === 'skip-logs' ? 'switch it to FULL recovery' : 'declare recoveryModel: full';
    return {
      code: 'simple-recovery',
      message: 'It is in SIMPLE recovery, so it has no log to back up.',
      hint: `Take a full or differential backup. For logs, ${remedy}, and reconcile.`,
      isByDesign: backups.log === undefined || recoveryModel === 'simple' || skipsLogs(db),
    };
  }
  if (backups.log === undefined && !options.copyOnly) {
    return byDesign(
      `Policy ${name} takes no log backups. Another tool may own the log chain, and this one would leave a gap in it.`,
      'Add --copy-only, which leaves the chain as it is, or declare backups.log.',
    );
  }
  if (chainEndOf(db) !== null) return undefined;
  if (cannotStartChain(db)) return byDesign('It is read-only, and has no log chain.', 'Take a full backup instead.');
  return {
    code: 'backup-refused',
    message: 'It has no log chain, so its log cannot be backed up.',
    hint: 'Start one with a full backup that is not copy-only.',
  };
}

function refuseDifferential(db: ManagedDatabase, source: Instance): Refusal | undefined {
  if (db.policy.options.copyOnly)
    return byDesign(`Policy ${db.policy.name} is copy-only, and a differential cannot be.`, 'Take a full backup.');
  if (source.database.replica?.isPrimary === false) {
    const message = 'Only its primary replica can take a differential, and none of the servers that answer is that.';
    return { code: 'backup-refused', message, hint: 'Take a full backup, which is copy-only on a secondary.' };
  }
  const why = whyNoDifferential(db, source);
  return why
    ? {
        code: 'backup-refused',
        message: `A differential needs a full backup as its base, and ${why}.`,
        hint: 'Take a full backup.',
      }
    : undefined;
}
