import type { BackupSet } from '../../chain/backup-set.js';
import { type Position, positionAt } from '../../chain/position.js';
import { type CatalogDatabase, describeState } from '../../sqlserver/catalog/read-catalog.js';
import { Refused } from '../refuse.js';
import type { RestoreJob } from '../restore-job.js';
import { isSameName, type TargetServer } from '../target-server.js';

/** What may be done about a database that already has the name. */
export interface Start {
  mayReplace: boolean;
  /** Where a restore of the same database stands, if it is to be continued. */
  from?: Position;
  /** The log to save before the database is overwritten. */
  tail?: 'online' | 'damaged';
}

export function decideStart(
  job: RestoreJob,
  target: TargetServer,
  existing: CatalogDatabase,
  sets: readonly BackupSet[],
): Start {
  const { placement } = job;
  const where = `${existing.name} on ${target.name}`;
  const mayReplace = placement.replace.some((name) => isSameName(target, name, existing.name));
  const isRestoring = existing.state === 'restoring' || existing.state === 'standby';
  if (existing.replica) {
    throw new Refused({
      code: 'database-exists',
      message: `${where} is in an availability group, and cannot be restored over.`,
      hint: 'Restore under another name with --as.',
    });
  }

  if (isRestoring && placement.continue) {
    const lsn = existing.redoLsn ?? (existing.state === 'standby' ? existing.lastRestore?.lastLsn : null);
    const forkId = existing.redoForkId ?? existing.lastRestore?.forkId;
    // With no position, the database was cut off during its full, so start afresh. Without REPLACE, the server still
    // refuses to overwrite an unrelated database.
    if (!lsn) return { mayReplace };
    const isRelated = (set: BackupSet): boolean =>
      set.recoveryForkId === forkId ||
      set.firstRecoveryForkId === forkId ||
      (!!set.differentialBaseGuid && set.differentialBaseGuid === existing.differentialBaseGuid);
    const { lastRestore } = existing;
    const isGone = lastRestore?.lastLsn === lsn && !sets.some((set) => set.lastLsn === lsn);
    const dataTime = isGone ? lastRestore.dataTime : undefined;
    if (forkId && sets.some(isRelated) && !job.isOnOtherLine?.(existing))
      return { mayReplace, from: { ...positionAt({ lsn, forkId }, existing), dataTime } };
  }
  if (!mayReplace) {
    const orContinue = isRestoring && !placement.continue ? 'go on from where it stands with --continue, ' : '';
    throw new Refused({
      code: 'database-exists',
      message: `${target.name} already has a database ${existing.name}, which is ${describeState(existing.state)}${isRestoring && placement.continue ? ' and was restored from other backups' : ''}.`,
      hint: `Restore under another name with --as, ${orContinue}or overwrite it with --replace ${existing.name}`,
    });
  }

  if (isRestoring || existing.isInStandby || !placement.tailBackup || existing.recoveryModel === 'simple')
    return { mayReplace };
  if (existing.state === 'online') return { mayReplace, tail: existing.lastLogBackupLsn ? 'online' : undefined };
  if (existing.state === 'suspect' || existing.state === 'recovery-pending') return { mayReplace, tail: 'damaged' };
  throw new Refused({
    code: 'tail-not-saved',
    message: `${where} is ${existing.state}, so the tail of its log cannot be backed up before it is overwritten.`,
    hint: 'Set it ONLINE, even if it then fails to start, or give up its latest work with --no-tail-backup.',
  });
}

/** The start when there is no database to look at: `--replace` and the LSN to continue from are believed as given. */
export function assumedStart({ placement, as, continueFrom: lsn }: RestoreJob, sets: readonly BackupSet[]): Start {
  const mayReplace = placement.replace.some((name) => name.toLowerCase() === as.toLowerCase());
  if (lsn === undefined) return { mayReplace };
  const holder = sets.findLast((set) => set.firstLsn <= lsn && lsn <= set.lastLsn) ?? sets.at(-1);
  const isBeforeFork = holder?.forkPointLsn && lsn <= holder.forkPointLsn;
  const point = { lsn, forkId: (isBeforeFork ? holder.firstRecoveryForkId : holder?.recoveryForkId) ?? '' };
  // No differential builds on a copy-only full.
  const hasNoBase = sets.some((set) => set.type === 'full' && set.isCopyOnly && set.lastLsn === lsn);
  return { mayReplace, from: hasNoBase ? positionAt(point, undefined) : point };
}
