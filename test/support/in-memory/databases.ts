// What happens to databases, as their catalogs and backups show it. Each is a CatalogDatabase that knows its server
// (`on`) and its `lsn`, and a test may change any of that: `shop.name = 'store'` is a rename.
import { DAY } from '../../../src/common/units.js';
import { fileStem } from '../../../src/inventory/file-moves.js';
import { backupPaths } from '../../../src/stores/store-layout.js';
import { duration } from './declare.js';

const TYPES = { F: 'full', C: 'full', S: 'full', D: 'diff', L: 'log', E: 'log', T: 'log' };

const filesAt = (physicalName) => [{ fileId: 1, type: 'D', logicalName: 'data', physicalName, sizeBytes: 8192 }];
const timeOn = (estate, server) => estate.now + estate.servers[server].skew;

function add(estate, database) {
  const id = ++estate.made;
  // Each writes at a pace of its own, so that two come to the same LSN only where a test says so.
  const added = { files: filesAt(`/data/${id}.mdf`), pace: BigInt(100 + id), ...database };
  estate.databases.push(added);
  return added;
}

export function create(estate, name, more = {}) {
  const id = estate.made + 1;
  return add(estate, {
    ...{ name, on: 'prod', state: 'online', recoveryModel: 'full', createdAt: estate.now, lsn: 1000n, settings: [] },
    ...{ isSystem: false, isReadOnly: false, isInStandby: false, isSingleUser: false, replica: null, readers: 0 },
    ...{ databaseGuid: `guid${id}`, familyGuid: `family${id}`, forkId: `fork${id}`, parentFork: null },
    ...{ lastLogBackupLsn: null, differentialBaseLsn: null, differentialBaseGuid: null, thumbprint: null },
    ...{ redoLsn: null, redoForkId: null, lastRestore: null, ...more },
  });
}

export function drop(estate, database) {
  estate.databases = estate.databases.filter((each) => each !== database);
}

/** Attaches a copy of its files. */
export function attach(estate, { files: _files, pace: _pace, ...original }, name, more = {}) {
  return add(estate, { ...original, name, createdAt: estate.now, ...more });
}

/** Gives a function that puts its files back as they are now. */
export function saveFiles(_, database) {
  const saved = { ...database };
  return () => Object.assign(database, saved, { pace: database.pace - 30n });
}

/** Restores up to the end of a backup. It is one of powerbak's standbys on dr, unless `more` says otherwise. */
export function standby(estate, backup, more = {}) {
  const { name = backup.databaseName, on = 'dr', state = 'standby' } = more;
  const { type, familyGuid, recoveryForkId: forkId, firstLsn, lastLsn, backupSetGuid, start, finish } = backup;
  return create(estate, name, {
    ...{ on, state, isInStandby: state === 'standby', familyGuid, forkId, redoLsn: lastLsn, redoForkId: forkId },
    ...{ files: filesAt(`/data/${fileStem(name, 'standby')}.1.mdf`), ...backup.baseAfter },
    lastRestore: {
      ...{ at: timeOn(estate, on), familyGuid, forkId, lastLsn, backupSetGuid, dataTime: start, finish, major: 16 },
      ...{ writtenBy: backup.serverName, log: type === 'log' ? { databaseName: backup.databaseName, firstLsn } : null },
    },
    ...more,
  });
}

export function recover(estate, database) {
  const { redoLsn: lsn, redoForkId: forkId } = database;
  return Object.assign(database, {
    ...{ state: 'online', isInStandby: false, redoLsn: null, redoForkId: null, lsn, lastLogBackupLsn: lsn },
    ...{ forkId: `fork${++estate.made}`, parentFork: { forkId, lsn } },
  });
}

/** Restores and recovers. A database of that name keeps its GUID and its files. */
export function restore(estate, backup, { name = backup.databaseName, on = 'prod', ...more } = {}) {
  const former = estate.databases.find((each) => each.name === name && each.on === on);
  const { databaseGuid, createdAt, files = filesAt(`/data/restored${estate.made}.mdf`) } = former ?? {};
  drop(estate, former);
  const kept = former && { databaseGuid, createdAt };
  return recover(estate, standby(estate, backup, { name, on, files, ...kept, ...more }));
}

/**
 * One backup for each letter: Full, Copy-only full, Differential, Log, Empty log, Tail of the log, or Snapshot. A small
 * letter is one whose file is lost, and a dot is none. Each comes `step` after the last, and is named by its letter and
 * its number, which with the usual step is its day. They go to `stores`, and `more` overrides their fields.
 * Gives the last.
 */
export function take(estate, database, letters, { step = DAY, stores = ['nas'], stripes = 1, ...more } = {}) {
  const taken = [];
  for (const letter of letters) {
    if (estate.taken > 0) estate.now += duration(step);
    const name = `${letter}${estate.taken++}`;
    if (letter === '.') continue;
    const kind = letter.toUpperCase();
    const backup = backUp(estate, database, kind, name);
    taken.push(backup);
    const file = { server: database.on, database: database.name, kind: kind === 'T' ? 'tail' : backup.type };
    const paths = backupPaths({ ...file, at: backup.start, nonce: name, stripes });
    const placeIn = (store) => {
      const files = paths.map((path) => ({ path, bytes: 1000, modified: backup.finish }));
      return { store, files, owned: true, setCount: 1, fault: null };
    };
    const devices = paths.map((path) => `/${stores[0]}/${path}`);
    const places = letter === kind && kind !== 'S' ? stores.map(placeIn) : [];
    estate.sets[name] = Object.assign(backup, { places, devices, deviceName: devices[0] }, more);
  }
  return taken.at(-1);
}

function backUp(estate, database, kind, name) {
  const [type, time] = [TYPES[kind], timeOn(estate, database.on)];
  const { differentialBaseLsn, differentialBaseGuid, forkId, parentFork, lastLogBackupLsn, files } = database;
  if (kind !== 'E') database.lsn += database.pace;
  const firstLsn = type === 'log' ? lastLogBackupLsn : database.lsn - 10n;
  const fork = type === 'log' && firstLsn === parentFork?.lsn ? parentFork : undefined;
  const isSimpleRecovery = database.recoveryModel === 'simple';
  if (kind === 'F') Object.assign(database, { differentialBaseLsn: firstLsn, differentialBaseGuid: name });
  if (!isSimpleRecovery) database.lastLogBackupLsn = type === 'log' ? database.lsn : (lastLogBackupLsn ?? firstLsn);
  if (kind === 'T') Object.assign(database, { state: 'restoring', redoLsn: database.lsn, redoForkId: forkId });
  return {
    ...{ name, backupSetGuid: name, type, id: estate.taken, mediaSetId: estate.taken, position: 1, major: 16 },
    ...{ databaseName: database.name, serverName: estate.servers[database.on].name, origin: database.on },
    ...{ firstLsn, lastLsn: database.lsn, checkpointLsn: firstLsn, databaseBackupLsn: differentialBaseLsn ?? 0n },
    differentialBaseLsn: type === 'diff' ? differentialBaseLsn : null,
    differentialBaseGuid: type === 'diff' ? differentialBaseGuid : null,
    ...{ start: time, finish: time, utcOffsetMinutes: 0, bytes: 900, userName: 'sa', thumbprint: null },
    ...{ isCopyOnly: 'CS'.includes(kind), isSnapshot: kind === 'S', isTail: kind === 'T', isDamaged: false },
    ...{ familyGuid: database.familyGuid, bindingId: database.databaseGuid, recoveryForkId: forkId },
    ...{ firstRecoveryForkId: fork?.forkId ?? forkId, forkPointLsn: fork?.lsn ?? null },
    header: { databaseFiles: files, parentFork, isSimpleRecovery, thumbprints: [] },
    baseAfter: {
      differentialBaseLsn: database.differentialBaseLsn,
      differentialBaseGuid: database.differentialBaseGuid,
    },
  };
}

/** Turns backups into those of another tool, which wrote them to the same stores. */
export function byAnotherTool(...backups) {
  for (const backup of backups) {
    const path = `other/${backup.name}.bak`;
    Object.assign(backup, { deviceName: `/nas/${path}`, devices: [`/nas/${path}`] });
    for (const place of backup.places) Object.assign(place, { owned: false, files: [{ ...place.files[0], path }] });
  }
}

/** `kind` is that of a `Fault`. */
export function spoil(backup, kind = 'damaged', store = 'nas') {
  backup.places.find((place) => place.store === store).fault = { kind, detail: 'the reason.' };
}

export function removeFrom(store, ...backups) {
  for (const backup of backups) backup.places = backup.places.filter((place) => place.store !== store);
}

export const pathOf = (backup) => backup.places[0].files[0].path;

export const namesOf = (backups) => [...backups].map(({ backupSetGuid }) => backupSetGuid).join(' ');
