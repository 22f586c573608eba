import { closeSync, ftruncateSync, futimesSync, mkdirSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { joinServerPath } from '../common/server-path.js';
import { newLabels } from './engine/backup/backup-targets.js';
import { beginBackup, captureBackup, completeBackup } from './engine/backup/capture-backup.js';
import { copyDatabase, createDatabase } from './engine/database/create-database.js';
import { requireDatabase } from './engine/databases.js';
import { type LabelledDevice, recordBackup } from './engine/history.js';
import { insertInto, RESTORE_HISTORY } from './engine/history-tables.js';
import { readOptions } from './engine/options.js';
import { enterRestoring, finishRestore } from './engine/restore/restore-states.js';
import { endSession, openSession } from './engine/sessions.js';
import type { Database, Server, Session } from './engine/state.js';
import type { BackupSet } from './files/backup-set.js';

export interface Estate<Name extends string = string> {
  server: Name;
  databases: string[];
  /** How many backups each database has: a full, then logs. */
  backups: number;
  /** The clock moves on by this many milliseconds before each round of backups. */
  interval: number;
  /** Every so many backups is a full. The default is only the first. */
  fullEvery?: number;
  /** Where each backup is. Its file is made with the right size and no content, so it lists but does not restore. */
  pathOf(backup: { database: string; databaseGuid: string; type: 'full' | 'log'; time: number }): string;
  /** A server that gets a standby of each database, current up to its last backup. */
  standby?: { server: Name; mode: 'standby' | 'norecovery' };
}

const FILE_BYTES = 16_384;
const CHECKSUM = readOptions([{ name: 'CHECKSUM' }], 'BACKUP', 'CHECKSUM');
const NO_OUTPUT = { rows() {}, message() {}, done() {}, databaseChanged() {} };

export async function fillEstate(estate: Estate, serverNamed: (name: string) => Server): Promise<void> {
  const server = serverNamed(estate.server);
  const session = openSession(server, {
    login: 'sa',
    program: 'sandbox',
    permissions: ['sysadmin'],
    output: NO_OUTPUT,
    hangUp() {},
  });
  try {
    for (const name of estate.databases) await createDatabase(session, name, []);
    const databases = estate.databases.map((name) => requireDatabase(server, name));
    for (let round = 0; round < estate.backups; round++) {
      server.clock.advance(estate.interval);
      for (const database of databases) {
        const backup = pretendBackup(
          session,
          database,
          round % (estate.fullEvery ?? estate.backups) === 0 ? 'D' : 'L',
          estate,
        );
        const { standby } = estate;
        if (standby && round === estate.backups - 1)
          addStandby(session, serverNamed(standby.server), standby.mode, database, backup);
      }
    }
  } finally {
    endSession(session);
  }
}

interface Backup {
  set: BackupSet;
  devices: LabelledDevice[];
}

function pretendBackup(session: Session, database: Database, type: 'D' | 'L', { pathOf }: Estate): Backup {
  const { server, name, guid } = database;
  const captured = captureBackup(session, database, {
    type,
    options: CHECKSUM,
    beginning: beginBackup(database, false),
  });
  // The set lists no files, since their rows in backupfile would add half again to the time and the memory.
  const set = { ...captured.set, bytes: FILE_BYTES, files: [] };
  const path = pathOf({
    database: name,
    databaseGuid: guid.toLowerCase(),
    type: type === 'D' ? 'full' : 'log',
    time: server.clock.now(),
  });
  const devices = newLabels(server, 1, 1, CHECKSUM).map((label) => ({ kind: 'DISK' as const, path, label, mirror: 0 }));
  const host = server.disk.hostPath(path);
  mkdirSync(dirname(host), { recursive: true });
  const descriptor = openSync(host, 'wx');
  ftruncateSync(descriptor, FILE_BYTES);
  futimesSync(descriptor, server.clock.now() / 1000, server.clock.now() / 1000);
  closeSync(descriptor);
  completeBackup(database, set);
  recordBackup(server, set, 1, devices);
  return { set, devices };
}

function addStandby(
  session: Session,
  server: Server,
  mode: 'standby' | 'norecovery',
  source: Database,
  { set, devices }: Backup,
): void {
  const position = {
    nextLsn: set.lastLsn,
    lastLogBackupLsn: set.lastLsn,
    log: [],
    restoredTo: { time: set.finish, tail: false },
  };
  const standby = copyDatabase(source, server, { ...structuredClone(source.image), ...position });
  const undoFile = joinServerPath(server.disk.dataFolder, `${source.name}.undo`);
  const ending = mode === 'standby' ? { name: 'STANDBY', value: undoFile } : { name: 'NORECOVERY' };
  enterRestoring(standby);
  finishRestore(session, standby, readOptions([ending], 'RESTORE', 'STANDBY= NORECOVERY'));
  insertInto(server, RESTORE_HISTORY, {
    restore_date: server.clock.wall(),
    destination_database_name: source.name,
    user_name: 'sa',
    backup_set_id: recordBackup(server, set, 1, devices),
    restore_type: set.type,
    recovery: false,
  });
}
