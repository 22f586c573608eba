// Events that change what things are called, or what the servers remember, and lose no row.
import { cpSync, mkdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { excuseLostPositions, reviewStandbys } from '../checks/standbys.js';
import { addRow, holderOf } from '../truth.js';
import { declare } from '../world.js';
import { chooser, pick, runUnchecked } from './routine.js';

async function setName(world, life, name) {
  await world.sql(life.server, `ALTER DATABASE ${life.name} MODIFY NAME = ${name}`);
  life.formerNames.push({ name: life.name, until: world.sandbox.now() });
  life.name = name;
}

/** Whoever renames a database also edits the YAML, or the other tool's job. */
async function renameVictim(world, name) {
  const life = world.victim();
  if (world.key(name) !== world.key(life.name)) world.disturbed.add(world.key(name));
  await setName(world, life, name);
  world.names[0] = name;
  declare(world);
  await reviewStandbys(world);
}

export async function swapNames(world, one, other) {
  const [first, second] = [one.name, other.name];
  await setName(world, one, 'swapping');
  await setName(world, other, first);
  await setName(world, one, second);
  for (const name of [first, second]) world.disturbed.add(world.key(name));
  await reviewStandbys(world);
}

function purge(world, server, n) {
  const keptHours = pick([-24, -24, 12], n);
  const before = new Date(world.sandbox.now() - keptHours * 3_600_000).toISOString().slice(0, 19);
  return world.sql(server, `EXEC msdb.dbo.sp_delete_backuphistory '${before}'`);
}

function copyByHand(world, from, to) {
  mkdirSync(dirname(to), { recursive: true });
  cpSync(from, to);
  world.keepForeign(to);
  if (world.rotten.has(from) || world.harmed.has(from.replace(/_\d+of\d+/, ''))) world.rotten.add(to);
}

export const NAMES = {
  rename: (world) => renameVictim(world, `n${++world.serial}`),
  renameCase(world) {
    const { name } = world.victim();
    return renameVictim(world, name === name.toLowerCase() ? name.toUpperCase() : name.toLowerCase());
  },
  async renameAndBack(world, n) {
    const { name } = world.victim();
    await renameVictim(world, `n${++world.serial}`);
    await addRow(world, world.victim());
    await world.advance(pick([3600, 26 * 3600], n));
    await runUnchecked(world);
    await renameVictim(world, name);
  },
  swap: (world) => swapNames(world, world.victim(), holderOf(world, world.names[1])),
  renameServer(world, n) {
    const server = pick([world.source, world.source, world.standby], n);
    world.serverNames[server] = `HOST${++world.serial}`;
    world.sandbox.renameServer(server, world.serverNames[server]);
    declare(world);
  },
  purgeSourceMsdb: (world, n) => purge(world, world.source, n),
  async purgeStandbyMsdb(world, n) {
    await purge(world, world.standby, n);
    world.wasStandbyPurged = true;
    await excuseLostPositions(world);
  },
  /** The other tool has no folder for its server, so all that it wrote is copied. */
  copyFolder(world, n) {
    const folder = world.follows ? '' : `${world.source}/`;
    const to = pick([`${world.source}-${++world.serial}`, `kept/${world.serial}/${world.source}`], n);
    const paths = world.files().filter((path) => (world.follows ? !path.includes('/') : path.startsWith(folder)));
    for (const path of paths)
      copyByHand(world, join(world.store, path), join(world.store, to, path.slice(folder.length)));
    return paths.length > 0;
  },
  copyFiles(world, n) {
    const choose = chooser(n);
    const paths = world.files().map((path) => join(world.store, path));
    for (const from of new Set([choose(...paths), choose(...paths)])) {
      const [name, tag] = [basename(from), `kept${++world.serial}`];
      const beside = join(dirname(from), name.replace(/\.\w+$/, ` - ${tag}$&`));
      copyByHand(world, from, choose(beside, join(dirname(from), tag, name), join(world.store, tag, name)));
    }
  },
};
