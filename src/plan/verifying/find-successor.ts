import { isInFuture } from '../../chain/find-misdated.js';
import { maxBy } from '../../common/collections.js';
import { DAY } from '../../common/units.js';
import { isRestorable, type ManagedDatabase } from '../../inventory/managed-database.js';
import type { Backup } from '../../inventory/observed-state.js';
import { lastRead } from '../../sqlserver/read-marks.js';
import type { Draft } from '../draft.js';
import { comesAfter } from '../retention/keep-reasons.js';
import { locksIn } from '../retention/locks.js';
import type { StoreRetention } from '../retention/store-retention.js';
import { readableIn, readsIn } from './read-order.js';

/**
 * What has to be read through before a store's expired backups may go: the next full that stays there, with its
 * differentials and logs up to the full after it. Each chain is the successor once, so each byte is read about once.
 */
export function uncheckedSuccessor(
  draft: Draft,
  db: ManagedDatabase,
  { store, kept, expired }: StoreRetention,
): Backup[] {
  const last = maxBy(expired, ({ start }) => start)?.start ?? 0;
  const staying = readableIn(db, store).filter((backup) => kept.has(backup));
  const fulls = db.backups
    .filter((backup) => backup.type === 'full' && isRestorable(backup) && !db.misdated.has(backup))
    .sort((a, b) => a.finish - b.finish);
  const isLater = (full: Backup): boolean => full.finish >= last && !expired.includes(full);
  // A copy that takes no fulls still has the logs that follow one.
  const base = fulls.find((full) => isLater(full) && staying.includes(full)) ?? fulls.find(isLater);
  if (!base) return [];
  const next = fulls.find((full) => full !== base && comesAfter(full, base));
  const chain = staying.filter((backup) =>
    backup.type === 'full' ? backup === base : comesAfter(backup, base) && !(next && comesAfter(backup, next)),
  );
  // A new purge has its successor read again if that was a day or more ago. Logs that a standby has let go, and a
  // locked file that is tried again, are only the rest of a purge that was checked.
  const locks = locksIn(draft, store);
  const isNewPurge = expired.some(({ type }) => type === 'full') && !expired.some((backup) => locks.of(backup));
  const note = readsIn(draft, db, store);
  return chain.filter((backup) => {
    const at = lastRead(note, backup);
    return at === undefined || isInFuture(at, db.now) || (isNewPurge && db.now - at >= DAY);
  });
}
