import { sumBy } from '../../../common/collections.js';
import { type BackupSet, hasFlag } from '../../files/backup-set.js';
import { toJson } from '../../files/json.js';
import { closingWith, message, sqlError } from '../../sql/errors.js';
import { replicasOf, requireDatabase, touch } from '../databases.js';
import { resolveDevices } from '../devices/devices.js';
import { checkTransferOptions, delayOf, reportSuccess, takeTime } from '../devices/transfer.js';
import { isS3, objectLimit } from '../devices/url-devices.js';
import { type Device, recordBackup } from '../history.js';
import type { Option, Options } from '../options.js';
import { finishRestore } from '../restore/restore-states.js';
import { may, suspendedBy, waitUntil } from '../sessions.js';
import type { Database, Session } from '../state.js';
import { checkMirrors, compressionOf, encryptionOf, readBackupOptions } from './backup-options.js';
import { checkBackup, isTail } from './backup-rules.js';
import { addSet, openTargets, type Target, writeTargets, writeUnfinished } from './backup-targets.js';
import { beginBackup, captureBackup, completeBackup, standsStill } from './capture-backup.js';

interface BackupRequest {
  what: string;
  databases: string[];
  mirrors: Device[][];
  options: Option[];
}

export async function backup(session: Session, request: BackupRequest): Promise<void> {
  const { server } = session;
  const options = readBackupOptions(server, request.what, request.options, request.mirrors.flat());
  const type = request.what === 'LOG' ? 'L' : options.has('DIFFERENTIAL') ? 'I' : 'D';
  const activity = type === 'L' ? 'log backup' : 'data backup';
  const work = async (): Promise<void> => {
    if (session.transaction) throw sqlError(3021);
    const mirrors = request.mirrors.map((devices) => resolveDevices(server, devices));
    checkTransferOptions(server, options, mirrors.flat());
    checkMirrors(server, mirrors, options);
    compressionOf(server, options);
    // Encrypting needs VIEW DEFINITION on the certificate. Without that, the error is the same as for a missing
    // certificate.
    if (encryptionOf(server, options) && !may(session, 'view any definition')) throw sqlError(15151, 'certificate', '');
    const named = (): Database[] =>
      request.what === 'SERVER' ? suspendedBy(session) : request.databases.map((name) => requireDatabase(server, name));
    const blocked = (database: Database): boolean => {
      return replicasOf(database).some(
        ({ running, suspended }) => running.has(activity) || (suspended && !options.has('METADATA_ONLY')),
      );
    };
    while (named().some(blocked)) await waitUntil(session, () => !named().some(blocked));
    const databases = named();
    if (databases.length === 0) throw sqlError(3082, server.name);
    for (const database of databases) checkBackup(session, database, type, options);
    for (const { running } of databases) running.add(activity);
    try {
      await transfer(session, databases, { type, options, targets: await openTargets(server, mirrors, options) });
    } finally {
      for (const { running } of databases) running.delete(activity);
    }
  };
  try {
    await closingWith(message(3013, `BACKUP ${request.what}`), work);
  } finally {
    // A snapshot backup thaws its databases whether or not it succeeds.
    if (options.has('METADATA_ONLY')) for (const database of suspendedBy(session)) database.suspended = null;
  }
}

interface Transfer {
  type: BackupSet['type'];
  options: Options;
  targets: Target[];
}

async function transfer(session: Session, databases: Database[], { type, options, targets }: Transfer): Promise<void> {
  const { server } = session;
  const begun = databases.map((database) => ({
    database,
    beginning: beginBackup(database, type === 'L' && !isTail(options)),
  }));
  const delay = delayOf(server.faults.slowBackup, databases[0]?.name ?? '', type);
  if (delay) writeUnfinished(server, targets);
  await takeTime(session, options, delay);
  const taken = begun.map(({ database, beginning }, index) => {
    checkBackup(session, database, type, options);
    if (type === 'D') checkObjectLimit(database, targets, options);
    const { set, payload } = captureBackup(session, database, { type, options, beginning });
    return {
      database,
      set: addSet(targets, set, toJson(index > 0 ? { ...payload, joinsSet: true } : payload)),
      position: (targets[0]?.sets ?? 1) - index,
    };
  });
  // The database is closed before a tail-log backup is stored, so that no write can follow that backup.
  const tails = isTail(options) ? databases.map((database) => ({ database, state: database.state })) : [];
  for (const { database } of tails) database.state = 'RESTORING';
  try {
    await writeTargets(server, targets, taken[0]?.set.encryption?.thumbprint);
  } catch (error) {
    for (const { database, state } of tails) database.state = state;
    throw error;
  }
  for (const { database, set, position } of taken) {
    completeBackup(database, set);
    recordBackup(server, set, position, targets);
    if (isTail(options)) {
      Object.assign(database.image, {
        lastLogBackupLsn: set.lastLsn,
        log: [],
        restoredTo: { time: database.image.content.lastCommit ?? 0, tail: true },
      });
      touch(database);
      finishRestore(session, database, options);
    }
    if (type === 'L' && standsStill(database)) session.output.message(message(4217));
    if (hasFlag(set, 'damaged')) session.output.message(message(3042));
    reportSuccess(session, type === 'L' ? 'BACKUP LOG' : 'BACKUP DATABASE', database.name, set, position);
  }
}

/**
 * The sandbox's backup files are tiny, so the limit is checked against the size that the database's files claim to
 * have.
 */
function checkObjectLimit(database: Database, targets: Target[], options: Options): void {
  const bytes = sumBy(database.files, (file) => (file.type === 'L' ? 0 : file.bytes));
  for (const { kind, path, label } of targets) {
    if (kind === 'URL' && bytes / label.familyCount > objectLimit(path, options.number('MAXTRANSFERSIZE')))
      throw sqlError(isS3(path) ? 3236 : 3063, path);
  }
}
