import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { snapshotNames } from './restore-by-hand.js';
import { count, tally } from './tally.js';

const HOUR = 3_600_000;

export const timeOf = (name) => Date.parse(name.replace(/^(....)(..)(..)T(..)(..)/, '$1-$2-$3T$4:$5:'));
const lengthOf = (text) => Number.parseInt(text, 10) * (text.endsWith('d') ? 24 : 1) * HOUR;

/** Oldest first. */
export function finishedSnapshots(world) {
  return snapshotNames(world)
    .filter((name) => existsSync(join(world.disk.expose, `${name}.json`)))
    .sort();
}

/** After every run, however it ended: what it took of the snapshots that were there `before` it. */
export function checkExpired(world, before) {
  const after = finishedSnapshots(world);
  const declared = !world.follows && world.policy.snapshots;
  for (const name of before.filter((each) => !after.includes(each))) {
    expect(!!declared, 'the snapshots of a volume that is not declared stay').toBe(true);
    const age = world.sandbox.now() + (world.skews[declared.server] ?? 0) - timeOf(name);
    expect(age, 'a snapshot stays for as long as it is to be kept').toBeGreaterThan(lengthOf(declared.keep));
    expect(
      after.some((each) => each > name),
      'the newest snapshot stays',
    ).toBe(true);
    count(tally.checks, 'snapshot expired');
  }
}

/** Past both `keep` and the window, a snapshot is only there to start a database's window, or the run says why. */
export function checkNoneOverdue(world, run, databases) {
  const { snapshots, windowHours } = world.policy;
  if (world.follows || !snapshots || run.codes.some((code) => ['snapshot-kept', 'unusual-purge'].includes(code)))
    return;
  const limit = Math.max(lengthOf(snapshots.keep), windowHours * HOUR);
  const overdue = finishedSnapshots(world).filter((name) => world.sandbox.now() - timeOf(name) > limit);
  expect(overdue.length, 'snapshots past their time expire').toBeLessThanOrEqual(databases);
}

/** Every data or log file that powerbak has named belongs to a database. */
export async function checkNoCopiesLeft(world) {
  for (const server of [world.standby, 'lab']) {
    const used = (await world.sql(server, 'SELECT physical_name FROM sys.master_files')).map(
      (row) => row.physical_name,
    );
    const folder = join(world.disk.volume, server);
    const copies = world.files(folder).filter((path) => /\.powerbak-.*\.[mnl]df$/.test(path));
    const left = copies.filter((path) => !used.includes(join(folder, path)));
    expect(left, 'no copied file is left behind').toEqual([]);
  }
}
