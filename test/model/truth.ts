// What really happened, written down by the events that made it happen. Nothing here looks at an LSN, a fork or a GUID
// of a database, which is all that powerbak has to go by.
//
// A life is a database as its server lists it, under whatever name, with its rows after each change. A line is a
// history in which rows were only ever added. A life starts a new line when it is copied, restored or reverted.
// Times are the true ones, whatever a server's clock said.
import { existsSync } from 'node:fs';

/** `from` is the state that it starts from. Without one, it is a new database. */
export function newLine(from = undefined) {
  return { parent: from?.line, leftAt: from?.time, family: from?.line.family ?? Symbol('family') };
}

export function newLife(world, server, name) {
  const life = { server, name, isDropped: false, timeline: [], formerNames: [], traceless: [] };
  world.lives.push(life);
  return life;
}

/** Its rows and its line at a moment. Undefined before it was there. */
export function stateOf(life, time = Number.POSITIVE_INFINITY) {
  const entry = life.timeline.findLast((each) => each.time <= time);
  return entry && { ...entry, time };
}

export async function commit(world, life, rows, line = stateOf(life).line) {
  life.timeline.push({ time: world.sandbox.now(), rows, line });
  if (world.skews[life.server] > 0) world.datedAhead.set(rows.at(-1), world.sandbox.now() + world.skews[life.server]);
  await world.advance(2);
}

export async function addRow(world, life) {
  await world.advance(2);
  await world.insert(life.name, ++world.serial, life.server);
  await commit(world, life, [...stateOf(life).rows, world.serial]);
}

/** `prod` and `dr` hand databases to each other, so a name is one database on the two. `lab` has names of its own. */
export function holderOf(world, name, server = world.source) {
  return world.lives.find(
    (life) => !life.isDropped && world.key(life.name) === world.key(name) && isInLab(life) === (server === 'lab'),
  );
}

export function nameAt(life, time) {
  return stateOf(life, time) && (life.formerNames.find(({ until }) => time < until) ?? life).name;
}

export const isInLab = ({ server }) => server === 'lab';

/** Whether a backup is a step on the way to the line. */
export function leadsTo(backup, line) {
  let until = Number.POSITIVE_INFINITY;
  for (let step = line; step; step = step.parent) {
    if (step === backup.line) return backup.time <= until;
    until = Math.min(until, step.leftAt);
  }
  return false;
}

const BACKUPS = `SELECT backup_set_uuid, database_name, type, is_copy_only, backup_finish_date, time_zone, physical_device_name
  FROM msdb.dbo.backupset s JOIN msdb.dbo.backupmediafamily f ON f.media_set_id = s.media_set_id
  WHERE server_name = @@SERVERNAME ORDER BY backup_set_id`;
const RESTORES = `SELECT restore_history_id, destination_database_name, backup_set_uuid
  FROM msdb.dbo.restorehistory r JOIN msdb.dbo.backupset s ON s.backup_set_id = r.backup_set_id
  ORDER BY restore_history_id`;

/** Writes down the backups and the standbys' restores since the last call, while the names still mean what they did. */
export async function takeNotes(world) {
  const servers = [
    world.source,
    world.standby,
    ...(world.group?.servers ?? []),
    ...world.lives.map((life) => life.server),
  ];
  const added = [];
  for (const server of new Set(servers)) {
    for (const row of await world.estate.sql(server, BACKUPS)) {
      const guid = row.backup_set_uuid.toLowerCase();
      const isNew = !world.backups.has(guid) && !world.strangers.has(guid);
      if (isNew && server === world.standby && world.tampered.has(world.key(row.database_name)))
        world.strangers.set(guid, {
          life: holderOf(world, row.database_name),
          ...world.precious.get(world.key(row.database_name)),
        });
      const life = isNew && !world.strangers.has(guid) && holderOf(world, row.database_name, server);
      if (life) {
        const skew = world.skews[server] ?? 0;
        const state = stateOf(life, row.backup_finish_date.getTime() - row.time_zone * 15 * 60_000 - skew);
        const { type, is_copy_only: isCopyOnly } = row;
        const label = { name: life.name, writer: world.serverNames[server] };
        world.backups.set(guid, { ...state, ...label, guid, life, type, isCopyOnly, skew, paths: new Set() });
        added.push(world.backups.get(guid));
      }
      world.backups.get(guid)?.paths.add(row.physical_device_name);
    }
  }
  // Each replica knows only its own, so they are put in the order of time.
  for (const backup of world.group ? added.sort((a, b) => a.time - b.time) : []) {
    world.backups.delete(backup.guid);
    world.backups.set(backup.guid, backup);
  }
  for (const row of await world.estate.sql(world.standby, RESTORES)) {
    const guid = row.backup_set_uuid.toLowerCase();
    const restore = `${world.standby} ${row.restore_history_id} ${guid}`;
    if (!world.restores.has(restore)) world.held.set(world.key(row.destination_database_name), world.backups.get(guid));
    world.restores.add(restore);
  }
}

/** Oldest first. */
export function backupsOf(world, life) {
  return [...world.backups.values()].filter((backup) => backup.life === life);
}

/** Whether two backups of a life are of one database: between them it was at most restored within its family. */
function goesOn(earlier, later) {
  const between = later.life.timeline.filter(({ time }) => earlier.time < time && time <= later.time);
  const isOwn = ({ line }) => line === earlier.line || (line.isRestored && line.family === earlier.line.family);
  return between.every(isOwn);
}

export function isIn(folder, backup) {
  return [...backup.paths].some((path) => path.startsWith(`${folder}/`));
}

/**
 * What the YAML asks for: each database by the name that a policy gives it, with the state that its standby may reach.
 * A follower has only the store to go by, so its name means the last database that was backed up there under that name.
 */
export function subjectsOf(world) {
  const own = (policy, server) => (name) => {
    const life = holderOf(world, name, server);
    return { policy, name, life, ...stateOf(life) };
  };
  const stored = [...world.backups.values()].filter((backup) => isIn(world.store, backup) && !isInLab(backup.life));
  const followed = (name) => {
    // Files do not tell their server's collation, so the exact letter case comes first.
    const isExact = (backup) => backup.name === name && [...backup.paths].some(existsSync);
    const named = stored.findLast(isExact) ?? stored.findLast((backup) => world.key(backup.name) === world.key(name));
    const { life, rows, line } = stored.findLast((backup) => backup.life === named.life && goesOn(named, backup));
    // Once it has been renamed, what takes its place is not what the policy follows.
    const hasEnded = line !== stateOf(life).line || !world.names.includes(life.name);
    return { policy: 'main', name, life, rows, line, hasEnded };
  };
  return [
    ...(world.follows ? world.followed.map(followed) : world.names.map(own('main', world.source))),
    ...world.labNames.map(own('clones', 'lab')),
  ];
}
