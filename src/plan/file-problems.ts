import { maxBy } from '../common/collections.js';
import { count, DAY } from '../common/units.js';
import { describeForeign, describeLoss, isOwnBackup } from '../inventory/describe.js';
import { intervalsOf } from '../inventory/intervals.js';
import { isRestorable, type ManagedDatabase } from '../inventory/managed-database.js';
import { type Backup, countBackups } from '../inventory/observed-state.js';
import type { Draft } from './draft.js';
import { describeLock, locksIn } from './retention/locks.js';
import type { StoreRetention } from './retention/store-retention.js';
import { copySource } from './transfers.js';

/** What is wrong with a database's backups, whether or not the plan gets round it. */
export function reportFaults(draft: Draft, db: ManagedDatabase, byStore: StoreRetention[]): void {
  const where = { server: db.server, database: db.name };
  for (const { store, kept, lacking } of byStore) {
    for (const backup of kept.keys()) {
      const place = backup.places.find((each) => each.store === store && each.fault);
      if (!place || place.fault?.kind === 'archived' || copySource(draft, backup, store)) continue;
      const lock = locksIn(draft, store).of(backup);
      const message = `${describeLoss(backup, store)}.${lock?.left ? ` Its repair waits, as ${describeLock(lock)}.` : ''}`;
      draft.problems.push(
        place.fault?.kind === 'unknown'
          ? {
              code: 'file-unreadable',
              severity: 'error',
              ...where,
              message,
              hint: 'Check its permissions, and whether another process holds it.',
            }
          : {
              code: 'file-damaged',
              severity: 'warning',
              ...where,
              message,
              hint: 'Put a good copy in its place if there is one. Until then, the moments that need it cannot be restored.',
            },
      );
    }
    const stuck = lacking.filter(
      (backup) => !backup.plannedBy && draft.desired.stores.get(store)?.access.kind === 'sql',
    );
    if (stuck.length > 0) {
      const message = `The store ${store} lacks ${count(countBackups(stuck), 'backup')}, and files cannot be copied to a store that is reached only through SQL.`;
      draft.problems.push({
        code: 'copy-impossible',
        severity: 'warning',
        ...where,
        message,
        hint: 'Give both stores a localPath or an agent, or copy the files by hand.',
      });
    }
  }
  reportForeignLogs(draft, db);
}

/**
 * Warns that another tool takes log backups, which splits the chain between two owners. The warning ends a day after it
 * stops.
 */
function reportForeignLogs(draft: Draft, db: ManagedDatabase): void {
  if (!intervalsOf(db).log || db.policy.options.copyOnly) return;
  const firstOwn = db.current.find(isOwnBackup)?.lastLsn;
  if (firstOwn === undefined) return;
  const isIntruder = (backup: Backup): boolean =>
    backup.type === 'log' &&
    backup.start > db.now - DAY &&
    backup.lastLsn > firstOwn &&
    !backup.isCopyOnly &&
    !isOwnBackup(backup);
  const newest = maxBy(db.current.filter(isIntruder), (backup) => backup.lastLsn);
  if (!newest) return;
  const isLost = newest.devices.length === 0 || /^(nul:?|\/dev\/null)$/i.test(newest.deviceName);
  const effect = isLost
    ? 'That stretch of log cannot be restored.'
    : isRestorable(newest)
      ? 'The chain now depends on that file.'
      : 'Restoring that stretch needs that file.';
  draft.problems.push({
    code: 'foreign-log-backup',
    severity: 'warning',
    server: db.server,
    database: db.name,
    message: `Something else backs up its log: ${describeForeign(newest)}. ${effect}`,
    hint: 'Stop that job, or have it take COPY_ONLY backups.',
  });
}
