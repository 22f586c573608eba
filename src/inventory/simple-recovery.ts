import { isOwnBackup } from './describe.js';
import { heldPlace, isSystemDatabase, isUncertain, type ManagedDatabase } from './managed-database.js';
import type { Backup } from './observed-state.js';

/** Whether `simpleRecovery: skip-logs` excuses this database from the log backups that its policy declares. */
export function skipsLogs(db: ManagedDatabase): boolean {
  const { simpleRecovery, backups } = db.policy;
  if (simpleRecovery !== 'skip-logs' || backups.log === undefined || isSystemDatabase(db)) return false;
  return isSimple(db) && !lastOwnLog(db);
}

/**
 * The latest log backup by powerbak that a store may still hold. If there is one, a database in SIMPLE recovery has
 * lost its log chain, which must be reported and not excused. Another tool's logs do not count, as they may be years
 * old.
 */
export function lastOwnLog({ backups }: ManagedDatabase): Backup | undefined {
  return backups.findLast((each) => each.type === 'log' && (heldPlace(each) || isUncertain(each)) && isOwnBackup(each));
}

/**
 * Under `skip-logs`, the full or differential that began the database's first log chain. No logs were due before it.
 */
export function endOfExcuse({ policy, backups }: ManagedDatabase): Backup | undefined {
  const first = policy.simpleRecovery === 'skip-logs' && backups.find(({ type }) => type === 'log');
  // Only a chain's first log starts at the same LSN as a full or differential. So if the earlier logs were lost, the
  // oldest that remains is not mistaken for the first.
  return first ? backups.find(({ type, firstLsn }) => type !== 'log' && firstLsn === first.firstLsn) : undefined;
}

function isSimple({ source, backups }: ManagedDatabase): boolean {
  if (source) return source.database.recoveryModel === 'simple';
  const last = backups.at(-1);
  return !!last && (last.header?.isSimpleRecovery ?? !backups.some(({ type }) => type === 'log'));
}
