import { existsSync } from 'node:fs';
import type { BackupSet } from '../../files/backup-set.js';
import { sqlError } from '../../sql/errors.js';
import { EDITIONS } from '../create-server.js';
import { isSecondary } from '../databases.js';
import type { Options } from '../options.js';
import { checkReadable, may, usersOf } from '../sessions.js';
import type { Database, Session } from '../state.js';

export function isCopyOnly(type: BackupSet['type'], options: Options): boolean {
  return type !== 'I' && (options.has('COPY_ONLY') || options.has('NO_TRUNCATE'));
}

export function isTail(options: Options): boolean {
  return options.has('NORECOVERY') || options.has('STANDBY');
}

function toleratesDamage(options: Options): boolean {
  return options.has('CONTINUE_AFTER_ERROR') || options.has('NO_TRUNCATE');
}

/** Throws if this database cannot give this kind of backup now. */
export function checkBackup(session: Session, database: Database, type: BackupSet['type'], options: Options): void {
  const { image, name } = database;
  if (!may(session, 'db_backupoperator')) throw sqlError(262, type === 'L' ? 'BACKUP LOG' : 'BACKUP DATABASE', name);
  if (name === 'tempdb') throw sqlError(3147);
  if (name === 'master' && type !== 'D') throw sqlError(type === 'L' ? 4212 : 3024);
  const damaged = database.state === 'SUSPECT' || database.state === 'RECOVERY_PENDING';
  if (!(damaged && type === 'L' && toleratesDamage(options))) checkReadable(session, database);
  const logs = damaged ? database.files.filter((file) => file.type === 'L') : [];
  if (logs.some(({ path }) => !existsSync(database.server.disk.hostPath(path)))) throw sqlError(945, name);
  if (database.state === 'EMERGENCY') throw sqlError(926, name);
  if (database.undoFile) throw sqlError(3036, name);
  if (database.group) checkReplica(database, type, options);
  if (type === 'L' && image.recoveryModel === 'SIMPLE') throw sqlError(4208);
  if (type === 'L' && image.lastLogBackupLsn === null) throw sqlError(4214);
  if (type === 'I' && !image.differentialBase) throw sqlError(3035, name);
  if (options.has('METADATA_ONLY') && database.suspended?.by !== session) throw sqlError(3082, name);
  if (isTail(options) && session.database === database) throw sqlError(3102, 'BACKUP LOG', name);
  if (isTail(options) && (usersOf(database).length > 0 || database.running.has('data backup'))) throw sqlError(3101);
  const [page] = image.content.damagedPages;
  if (page && type !== 'L' && options.has('CHECKSUM') && !toleratesDamage(options)) {
    throw sqlError(3043, name, page, database.files[0]?.path ?? '');
  }
}

function checkReplica(database: Database, type: BackupSet['type'], options: Options): void {
  const { server, group } = database;
  if (isTail(options)) throw sqlError(1468, database.name);
  if (!isSecondary(database)) return;
  if (group?.unsynchronized.has(server)) throw sqlError(3062);
  const copyOnly = isCopyOnly(type, options);
  const takesAnyData = server.major >= 17 && EDITIONS[server.edition].engine === 3;
  if (type === 'L' ? copyOnly : !copyOnly && !takesAnyData) throw sqlError(3059);
}
