import { endOf, type Lsn, type RedoPoint } from '../../chain/backup-set.js';
import { maxBy } from '../../common/collections.js';
import { PowerbakError } from '../../common/errors.js';
import { hasErrors, type Problem } from '../../common/problem.js';
import { named, type Policy, type Standby, standbyName, storePathFor } from '../../config/desired-state.js';
import { describeBackup, describeGap } from '../../inventory/describe.js';
import { redoPointOf } from '../../inventory/lineage.js';
import type { Instance, ManagedDatabase } from '../../inventory/managed-database.js';
import { findDatabase, isPassive } from '../../inventory/names.js';
import { type Backup, isKnown, type ObservedServer, targetKey } from '../../inventory/observed-state.js';
import type { Action } from '../action.js';
import { isUsableStore } from '../backups/backup-settings.js';
import { UNPROTECTED } from '../backups/due-backups.js';
import { type PlannedBackup, predictTail } from '../backups/predict-backups.js';
import type { Draft } from '../draft.js';
import { planRecovery, promotionTarget, routeToEnd } from '../restores/plan-promotion.js';
import { planRestores } from '../restores/plan-restores.js';
import type { Declared } from './choose-standbys.js';
import { refuseSecondWriter, sourceOfStandby } from './failover-source.js';
import { planTail } from './plan-tail.js';

export interface FailoverChoices {
  /** Makes the names of the tail-log backups unique. */
  nonce: string;
  /** Restore nothing more first. */
  asIs?: boolean | undefined;
  /** Promote it although the stores hold later backups that it cannot take. */
  acceptLoss?: boolean | undefined;
  /** False to take no tail-log backup of a source whose server answers. */
  tailBackup?: boolean | undefined;
  /** The file of the tail that this failover has taken. */
  savedTail?: string | undefined;
}

export interface Failover extends Declared {
  /** Where there is a tail to save, all steps after that are provisional. */
  actions: Action[];
  problems: Problem[];
  /** The standby. */
  server: string;
  database: string;
  /** `done`: it took over earlier. `tail`: its source's last work is saved first, and so nothing is lost. */
  way: 'refused' | 'done' | 'tail' | 'logs';
  /** Whatever was committed after this moment is lost. Null if the standby's history does not say. */
  keptUntil: number | null;
  now: number;
}

/**
 * Plans one database's failover in a `draft` of its own. An obstacle is thrown if the database `isAlone` in the
 * request, and is a problem otherwise.
 */
export function planFailover(
  draft: Draft,
  declared: Declared,
  server: ObservedServer,
  choices: FailoverChoices & { isAlone: boolean },
): Failover {
  const name = standbyName(declared.standby, declared.name);
  const database = findDatabase(server, name);
  const where = { server: server.name, database: database?.name ?? name };
  const result = { ...declared, ...where, actions: draft.actions, problems: draft.problems, now: server.info.now };
  try {
    const key = targetKey(where.server, where.database);
    if (database?.state === 'online') {
      if (choices.isAlone)
        throw new PowerbakError(`${key} is writable already.`, `Make ${server.name} the policy's server in the YAML.`);
      refuseSecondWriter(draft, declared, server, database);
      return { ...result, way: 'done', keptUntil: null };
    }
    if (!database || !isPassive(database) || !redoPointOf(database))
      throw new PowerbakError(
        `${key} is ${database?.state ?? 'missing'}, and is no standby that can be promoted.`,
        'Use another standby, or restore from the store.',
      );
    refuseSecondWriter(draft, declared, server, database);
    return { ...result, ...planTakeOver(draft, declared, { server, database }, choices) };
  } catch (error) {
    if (choices.isAlone || !(error instanceof PowerbakError)) throw error;
    draft.problems.push({
      code: 'failover-refused',
      severity: 'error',
      ...where,
      message: error.message,
      hint: error.hint,
    });
    return { ...result, way: 'refused', keptUntil: null };
  }
}

function planTakeOver(
  draft: Draft,
  { name, policy, standby }: Declared,
  instance: Instance,
  choices: FailoverChoices,
): Pick<Failover, 'way' | 'keptUntil'> {
  const { server, database } = instance;
  const point = redoPointOf(database) as RedoPoint;
  const db = sourceOfStandby(draft, policy, name, instance);
  const target = promotionTarget(instance, standby.store);
  const usable = db && !choices.asIs ? db.current.filter((backup) => backup.places.length > 0) : [];
  const route = routeToEnd(draft, target, point, usable, maxBy(usable, (backup) => backup.lastLsn)?.lastLsn ?? 0n);
  const where = { severity: 'warning', server: server.name, database: database.name } as const;
  if (!isUsableStore(draft, standby.store)) {
    draft.problems.push({
      code: 'store-unreadable',
      ...where,
      message: `The store ${standby.store} cannot be read, so any later logs in it are not restored.`,
      hint: 'Bring it back first if you can.',
    });
  }
  const last = route.steps.at(-1);
  const reached = last?.lastLsn ?? point.lsn;
  // An idle database's empty logs are not restored, but they show that nothing has happened since.
  const isIdleSince = (log: Backup): boolean =>
    log.type === 'log' && log.firstLsn === reached && log.lastLsn === reached && !db?.misdated.has(log);
  const keptUntil = (usable.findLast(isIdleSince) ?? last)?.start ?? database.lastRestore?.dataTime ?? null;
  const later = db && laterBackupProblem(db, usable, reached, keptUntil);
  const source = choices.asIs || choices.tailBackup === false ? undefined : stoppedSource(draft, policy, name);
  // A later full or differential is no loss if the tail is about to be saved, as the tail holds all that it does.
  if (later && !(source && later.code === 'later-backup'))
    draft.problems.push({ ...later, ...where, ...(choices.acceptLoss ? {} : { severity: later.severity }) });
  const tail = source && tailOf(draft, db, source, standby);
  const { savedTail } = choices;
  if (
    savedTail &&
    !choices.acceptLoss &&
    !usable.some(({ places }) => places.some(({ files }) => files[0]?.path === savedTail))
  )
    draft.problems.push({
      code: 'log-gap',
      ...where,
      severity: 'error',
      message: `The tail was saved as ${savedTail}, but does not go on from this standby, or cannot be read.`,
      hint: 'restore may reach it. To promote the standby as far as it goes, add --no-tail-backup',
    });
  if (hasErrors(draft.problems)) return { way: 'refused', keptUntil };

  const key = db?.key ?? targetKey(server.name, database.name);
  const saving = db && tail && planTail(draft, db, tail, `${targetKey(server.name, database.name)} takes over`);
  const restores = db
    ? planRestores(draft, db, new Map(), target, {
        backups: [...route.steps, ...(tail ? [tail] : [])],
        reasonFor: (backup) => `catch up with ${describeBackup(backup)} before taking over`,
        replace: false,
        urgency: UNPROTECTED,
      })
    : [];
  const reason = source || savedTail ? 'its source has stopped, and it has all its log' : 'its source is gone';
  planRecovery(draft, { key, policy }, target, reason, restores.at(-1), {
    alsoExpect: [],
    end: last ? endOf(last) : point,
  });
  // The steps after the tail-log backup are planned again once it exists. It may turn out empty, and is then not
  // restored at all.
  for (const action of saving ? draft.actions : []) action.provisional = action !== saving;
  return saving ? { way: 'tail', keptUntil: server.info.now } : { way: 'logs', keptUntil };
}

/** The source, if its server answers and it has neither been dropped nor had its tail taken. */
function stoppedSource({ observed }: Draft, policy: Policy, name: string): Instance | undefined {
  return policy.servers
    .flatMap((each) => {
      const server = observed.servers.get(each);
      const database = isKnown(server) ? findDatabase(server, name) : undefined;
      return isKnown(server) && database && !isPassive(database) && database.state !== 'online'
        ? { server, database }
        : [];
    })
    .at(0);
}

/**
 * Predicts the source's tail-log backup. If it cannot be taken or could not reach the standby, this adds an error
 * instead.
 */
function tailOf(
  draft: Draft,
  db: ManagedDatabase | undefined,
  source: Instance,
  standby: Standby,
): PlannedBackup | undefined {
  if (source.database.recoveryModel === 'simple') {
    draft.problems.push({
      ...tailNotSaved(source.server.name, source.database.name, 'it is in SIMPLE recovery'),
      hint: 'To give up the work since its last full or differential backup, add --no-tail-backup.',
    });
    return undefined;
  }
  const isWritable = (store: string): boolean =>
    isUsableStore(draft, store) && storePathFor(named(draft.desired.stores, store), source.server.name) !== undefined;
  const store =
    db && isUsableStore(draft, standby.store) ? [db.policy.store, standby.store].find(isWritable) : undefined;
  if (db && store !== undefined) return predictTail(draft, db, source, store);
  draft.problems.push(
    tailNotSaved(
      source.server.name,
      source.database.name,
      db ? 'no store that both servers use can be read' : 'its backups do not go on from the standby',
    ),
  );
  return undefined;
}

export function tailNotSaved(server: string, database: string, why: string): Problem {
  return {
    code: 'tail-not-saved',
    severity: 'error',
    server,
    database,
    message: `Its log may hold work that no backup has, and that cannot be saved: ${why.replace(/\.$/, '')}. The standby was not promoted.`,
    hint: 'Put that right and run again. If its log is lost, give up that work with --no-tail-backup.',
  };
}

/** The problem, if the stores hold work beyond `reached` that the standby cannot take. */
function laterBackupProblem(
  db: ManagedDatabase,
  backups: Backup[],
  reached: Lsn,
  keptUntil: number | null,
): Problem | undefined {
  const later = backups.filter((backup) => backup.lastLsn > reached);
  const newest = maxBy(later, (backup) => backup.lastLsn);
  if (!newest) return undefined;
  const hint = 'restore may reach a later moment. To promote the standby as far as it goes, add --accept-loss';
  if (later.some((backup) => backup.type === 'log')) {
    const message = `It cannot reach ${describeBackup(newest)}: ${describeGap(db, reached)}.`;
    return { code: 'log-gap', severity: 'error', message, hint };
  }
  // A full or differential within one log interval of the last log is only a warning. That is routine, and within the
  // loss that the policy accepts.
  const isRoutine = keptUntil !== null && newest.finish - keptUntil <= (db.policy.backups.log ?? 0);
  const message = `It cannot take ${describeBackup(newest)}, which may hold later work.`;
  if (!isRoutine) return { code: 'later-backup', severity: 'error', message, hint };
  return {
    code: 'later-backup',
    severity: 'warning',
    message,
    hint: 'If that work matters, restore that backup beside it.',
  };
}
