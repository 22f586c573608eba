import { copyFileSync, readdirSync } from 'node:fs';
import { join, relative } from 'node:path';
import { DateTime } from 'luxon';
import { literal } from '../../support/estate.js';
import { leadsTo, stateOf } from '../truth.js';

// The oracle. It knows nothing of powerbak: it asks a server what the files hold, and tries restores as a DBA would,
// leaving it to the server to refuse the ones that do not fit.

const [FULL, LOG, DIFFERENTIAL] = [1, 2, 5];

export const snapshotNames = ({ disk }) => readdirSync(disk.expose).filter((name) => /^\d+T\d+Z$/.test(name));

/** The metadata files of the snapshots that still exist, while the YAML says where they are. */
const metadataFiles = (world) =>
  readdirSync(world.disk.expose).filter(
    (name) => world.policy.snapshots && name.endsWith('.bkm') && snapshotNames(world).includes(name.split('.')[0]),
  );

export async function readSets(world) {
  const sets = new Map();
  const copies = world.policy.copies ? [world.archive] : [];
  for (const folder of [world.store, world.other, ...copies, world.outside, world.disk.expose]) {
    const files = folder === world.disk.expose ? metadataFiles(world) : world.files(folder);
    for (const path of files.map((file) => join(folder, file))) {
      const rows = await world.sql('lab', `RESTORE HEADERONLY FROM DISK = ${literal(path)}`).catch(() => []);
      for (const row of rows.filter((each) => each.BackupSetGUID)) {
        const skew = world.backups.get(row.BackupSetGUID.toLowerCase())?.skew ?? 0;
        const finish = row.BackupFinishDate.getTime() - row.TimeZone * 15 * 60_000 - skew;
        if (!sets.has(row.BackupSetGUID)) sets.set(row.BackupSetGUID, { ...row, finish, stripes: new Map() });
        const { stripes } = sets.get(row.BackupSetGUID);
        const stripe = /_\d+of\d+/.exec(path)?.[0];
        stripes.set(stripe, [...(stripes.get(stripe) ?? []), path]);
      }
    }
  }
  // Any copy of a stripe may be the sound one.
  const choices = ({ stripes }) =>
    [...stripes.values()].reduce(
      (lists, copies) => lists.flatMap((list) => copies.map((path) => [...list, path])),
      [[]],
    );
  return [...sets.values()]
    .flatMap((set) => choices(set).map((paths) => ({ ...set, paths })))
    .sort((a, b) => a.finish - b.finish || Number(a.LastLSN - b.LastLSN));
}

/** The rows of every way in which the files restore a database to `moment`, the newest base first. */
export async function* restoreByHand(world, allSets, life, moment) {
  // A server takes the logs of an attached or reverted twin as readily as the right ones, so the DBA has to know.
  const { line } = stateOf(life, moment);
  const sets = allSets.filter((set) => {
    const backup = world.backups.get(set.BackupSetGUID.toLowerCase());
    if (!backup || leadsTo(backup, line)) return true;
    // Its first log on a later line may reach back to the moment.
    return backup.type === 'L' && backup.life === life && leadsTo({ line, time: moment }, backup.line);
  });
  // Nobody promises to know of a full that someone took to a place of their own, in no store.
  const isAtHand = (set) => !set.paths[0].startsWith(world.outside);
  const bases = sets.filter((set) => set.BackupType !== LOG && set.finish <= moment && isAtHand(set)).reverse();
  for (const base of bases) {
    const fulls =
      base.BackupType === DIFFERENTIAL
        ? sets.filter((set) => set.BackupType === FULL && set.BackupSetGUID === base.DifferentialBaseGUID)
        : [base];
    for (const full of fulls) {
      // Where the history forks, the logs of one branch fit as well as those of the other.
      for (const isNewestFirst of [false, true]) {
        const rows = await attempt(world, full === base ? [full] : [full, base], sets, moment, isNewestFirst);
        if (rows) yield rows;
      }
    }
  }
}

async function attempt(world, bases, sets, moment, isNewestFirst) {
  const restore = async (set, options = '') => {
    const which = set.IsSnapshot ? `, METADATA_ONLY, DBNAME = ${literal(set.DatabaseName)}` : '';
    const from = `FROM ${set.paths.map((path) => `DISK = ${literal(path)}`).join(', ')} WITH FILE = ${set.Position}${which}`;
    const files = await world.sql('lab', `RESTORE FILELISTONLY ${from}`);
    const placeOf = (file) => join(world.dir, `oracle.${file.FileId}`);
    const moves = files.map((file) => `, MOVE ${literal(file.LogicalName)} TO ${literal(placeOf(file))}`);
    if (set.IsSnapshot) {
      const snapshot = set.paths[0].replace(/\.\d+\.bkm$/, '');
      for (const file of files)
        copyFileSync(join(snapshot, relative(world.disk.volume, file.PhysicalName)), placeOf(file));
    }
    await world.sql(
      'lab',
      `RESTORE ${set.BackupType === LOG ? 'LOG' : 'DATABASE'} oracle ${from}, NORECOVERY${moves.join('')}${options}`,
    );
    return true;
  };
  const fails = (set, options) =>
    restore(set, options).then(
      () => false,
      () => true,
    );
  await world.sql('lab', 'DROP DATABASE IF EXISTS oracle');
  for (const base of bases) if (await fails(base)) return undefined;

  const stopAt = `, STOPAT = '${DateTime.fromMillis(moment, { zone: world.timeZone }).toFormat("yyyy-MM-dd'T'HH:mm:ss.SSS")}'`;
  const logs = sets.filter((set) => set.BackupType === LOG && set.FamilyGUID === bases[0].FamilyGUID);
  if (isNewestFirst) logs.reverse();
  for (let last = bases.at(-1); last.finish < moment; ) {
    const at = last;
    const fits = (log) =>
      log.FirstLSN <= at.LastLSN &&
      (log.LastLSN > at.LastLSN || (log.LastLSN === at.LastLSN && log.finish > at.finish));
    for (const log of logs.filter(fits))
      if (last === at && !(await fails(log, log.finish > moment ? stopAt : ''))) last = log;
    if (last === at) return undefined;
  }
  await world.sql('lab', 'RESTORE DATABASE oracle WITH RECOVERY');
  return world.rows('lab', 'oracle');
}

/** STOPAT has no zone, so a moment near a change of the clocks cannot be named. */
export function isNearClockChange(moment, zone) {
  const offset = (time) => DateTime.fromMillis(time, { zone }).offset;
  return offset(moment - 3_600_000) !== offset(moment + 3_600_000);
}
