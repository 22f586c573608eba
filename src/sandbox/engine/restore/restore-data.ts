import { type DatabaseFile, hasFlag } from '../../files/backup-set.js';
import { convert } from '../../sql/convert.js';
import { message, SqlError, sqlError } from '../../sql/errors.js';
import { DATETIME, TEXT } from '../../sql/types.js';
import { loadFiles, setFiles, stampOf } from '../database/database-files.js';
import { addDatabase, emptyContent, newGuid } from '../databases.js';
import type { Options } from '../options.js';
import { checkDirectory, givenDirectory } from '../settings/file-tables.js';
import type { Database, Image, Server } from '../state.js';
import { placeFiles } from './restore-files.js';
import { type Source, userAccessIn } from './restore-source.js';
import { enterRestoring } from './restore-states.js';

/** A restore that has passed its checks. `begin` is the first step to change anything. */
export interface PlannedRestore {
  begin(): Database;
  /** Returns the message that says why the database must stay restoring, if it must. */
  apply(database: Database): 4322 | 4329 | undefined;
}

export interface Restore {
  server: Server;
  name: string;
  source: Source;
  options: Options;
}

export function timeOption(value: string | number | null | undefined): number | undefined {
  if (value === undefined || value === null) return undefined;
  return typeof value === 'number' ? value : Number(convert(value, TEXT, DATETIME));
}

export function planFull(restore: Restore, existing: Database | undefined): PlannedRestore {
  const { server, name, source, options } = restore;
  const { set } = source;
  if (existing && !options.has('REPLACE')) {
    if (existing.image.familyGuid !== set.familyGuid) throw sqlError(3154, name);
    const live = existing.state !== 'RESTORING' && existing.undoFile === null;
    if (live && existing.image.lastLogBackupLsn !== null) throw sqlError(3159, name);
  }
  const files = placeFiles(server, { name, existing, set, files: set.files, options });
  const image = imageOf(restore);
  if (!hasFlag(set, 'copyOnly')) {
    image.differentialBase = { lsn: set.firstLsn, guid: set.guid, time: set.start };
    image.databaseBackupLsn = set.checkpointLsn;
  }
  if (options.has('METADATA_ONLY')) {
    const found = loadFiles(server, files, existing).image;
    if (stampOf(found) !== source.payload?.stamp) throw sqlError(5173, files[0]?.path ?? '');
    image.content = found.content;
  }
  if (!server.unconfirmed.directoryWaitsForRecovery)
    checkDirectory(server, name, givenDirectory(options) ?? image.content.settings.directoryName, existing);
  const userAccess = userAccessIn(source);
  return {
    begin() {
      const database = existing ?? addDatabase(server, name, image);
      enterRestoring(database, true);
      if (server.unconfirmed.restoreRenewsDatabaseGuid) database.guid = newGuid();
      Object.assign(database, { image, readOnly: hasFlag(set, 'readOnly'), restoredPastDamage: false });
      Object.assign(database, { origin: null, newDirectory: null });
      if (userAccess !== 'MULTI_USER' || database.userAccess !== 'SINGLE_USER') database.userAccess = userAccess;
      setFiles(database, files);
      return database;
    },
    apply: () => undefined,
  };
}

export function planDifferential(restore: Restore, database: Database): PlannedRestore {
  const { server, name, source, options } = restore;
  const { set } = source;
  const { differentialBase, nextLsn } = database.image;
  if (differentialBase?.guid !== set.base?.guid) throw sqlError(3136);
  if (set.lastLsn < nextLsn) throw new SqlError([{ ...message(3136), state: 3 }]);
  const known = ({ guid }: DatabaseFile): DatabaseFile | undefined => database.files.find((file) => file.guid === guid);
  const added = placeFiles(server, {
    name,
    existing: database,
    set,
    files: set.files.filter((file) => !known(file)),
    options,
    goneBefore: (old) => !set.files.some(({ guid }) => guid === old.guid),
  });
  const image = { ...imageOf(restore), differentialBase };
  return {
    begin() {
      enterRestoring(database);
      return database;
    },
    apply() {
      Object.assign(database, { image, readOnly: hasFlag(set, 'readOnly') });
      // A file that is there already keeps its place, and takes the name and size that it has in the backup.
      const kept = set.files.flatMap((file) => {
        const path = known(file)?.path;
        return path === undefined ? [] : { ...file, path };
      });
      setFiles(database, [...kept, ...added]);
      return undefined;
    },
  };
}

function imageOf({ source: { set, payload }, options }: Restore): Image {
  const time = Math.max(set.finish, set.lastCommit ?? set.finish);
  const stopAt = timeOption(options.get('STOPAT')?.value);
  if (stopAt !== undefined && stopAt < time) throw sqlError(4338);
  // A data backup cannot be recovered to a later time. A real server gives no cause, only that the restore failed.
  if (stopAt !== undefined && !options.has('NORECOVERY') && !options.has('STANDBY')) throw new SqlError([]);
  const { familyGuid, fork, recoveryModel, compatibilityLevel, databaseBackupLsn } = set;
  return {
    ...{ familyGuid, fork, recoveryModel, compatibilityLevel, databaseBackupLsn },
    nextLsn: set.lastLsn,
    lastLogBackupLsn: set.lastLsn,
    log: [],
    beginsChain: false,
    differentialBase: null,
    version: set.databaseVersion,
    content: { ...emptyContent(), ...payload?.content },
    restoredTo: { time, tail: false },
  };
}
