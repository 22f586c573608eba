import type { BackupType, Lsn } from '../chain/backup-set.js';
import { baseName } from '../common/server-path.js';
import { formatInstant } from '../common/units.js';
import type { BackupHeader } from '../media/backup-file.js';
import { ownPathOf, parseOwnPath } from '../stores/store-layout.js';
import type { ManagedDatabase } from './managed-database.js';
import type { Backup } from './observed-state.js';

export const TYPE_NAMES: Record<BackupType, string> = { full: 'full', diff: 'differential', log: 'log' };

/** `the full backup of 2026-10-25T00:00:00Z` */
export function describeBackup(backup: Backup): string {
  if (backup.snapshot) return `the snapshot ${backup.snapshot.name}`;
  const type = TYPE_NAMES[backup.type];
  return backup.plannedBy ? `the new ${type} backup` : `the ${type} backup of ${formatInstant(backup.start)}`;
}

/** A log that another tool wrote to a file, which may still be there. */
export function isForeignLog({ type, devices, deviceName }: Pick<Backup, 'type' | 'devices' | 'deviceName'>): boolean {
  return type === 'log' && devices.length > 0 && !/^(nul:?|\/dev\/null)$/i.test(deviceName) && !ownPathOf(deviceName);
}

/** The flag of a log backup WITH NORECOVERY in its header. */
const NORECOVERY_FLAG = 0x100;

/** Whether it left its database restoring, by its header or by the name that powerbak gave it. */
export function isTailBackup({ type, flags }: Pick<BackupHeader, 'type' | 'flags'>, path: string): boolean {
  return type === 'log' && ((flags & NORECOVERY_FLAG) !== 0 || parseOwnPath(ownPathOf(path) ?? '')?.kind === 'tail');
}

/** Whether powerbak took it, wherever its files are now. */
export function isOwnBackup(backup: Backup): boolean {
  return !!backup.snapshot || backup.places.some((place) => place.owned) || ownPathOf(backup.deviceName) !== undefined;
}

export function describeForeign(backup: Backup): string {
  const what = backup.isSnapshot ? 'snapshot' : TYPE_NAMES[backup.type];
  return `a ${what} backup to ${backup.deviceName} by ${backup.userName || 'another tool'} at ${formatInstant(backup.start)}`;
}

/** Why a backup that is known of cannot be restored. */
export function describeLoss(backup: Backup, store?: string): string {
  if (backup.isSnapshot) return `${describeForeign(backup)} cannot be restored by powerbak`;
  const faulty = backup.places.find((place) => place.fault && place.store === (store ?? place.store));
  if (faulty)
    return `${faulty.files[0]?.path} in ${faulty.store} is ${faulty.fault?.kind === 'unknown' ? 'unreadable' : faulty.fault?.kind} (${faulty.fault?.detail})`;
  if (backup.places.length > 0) return `${describeBackup(backup)} is in no store that this server can use`;
  return isOwnBackup(backup)
    ? `${baseName(backup.deviceName)} is missing`
    : `${describeForeign(backup)} is out of reach`;
}

/** Explains why the log chain cannot be restored beyond `lsn`. */
export function describeGap(db: ManagedDatabase, lsn: Lsn): string {
  const holder = db.current.findLast(
    (backup) => backup.type === 'log' && backup.firstLsn <= lsn && lsn < backup.lastLsn,
  );
  if (holder) return describeLoss(holder);
  const cause = db.source ? ', as after a spell in SIMPLE recovery or a restore of the source' : '';
  return `no known log backup holds LSN ${lsn}${cause}`;
}
