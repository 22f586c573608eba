import { mkdirSync, renameSync, rmSync } from 'node:fs';
import { expect } from 'vitest';
import { failover } from '../../../src/reconcile/roles/failover.js';
import { cutOff } from '../../support/cut-off.js';
import { checkLeftAlone, reconcileAndCheck } from '../checks/promises.js';
import { markTampered } from '../checks/standbys.js';
import { backupsOf, commit, holderOf, stateOf } from '../truth.js';
import { declare } from '../world.js';
import { pick, write } from './routine.js';

/** The copies on `lab` have a policy of their own, which goes on whatever becomes of the other's servers and volume. */
const ofMainPolicy = ({ actions }) => actions.filter(({ server, kind }) => server !== 'lab' || kind === 'drill');

function swapRoles(world) {
  [world.source, world.standby] = [world.standby, world.source];
  for (const name of world.names) holderOf(world, name).server = world.source;
  declare(world);
}

/** A planned change of roles starts from an estate that is in order. */
async function isInOrder(world) {
  // Only a restore shows that an old source, whose files powerbak did not name, has lost its undo file.
  await write(world, 0);
  await world.advance(3600);
  await reconcileAndCheck(world);
  return world.precious.size + world.doubtful.size === 0 && world.rotten.size === 0 && world.policy.delayHours === 0;
}

export const OUTAGES = {
  async serverAway(world, n) {
    const server = pick([world.source, world.standby], n);
    await world.sandbox.stop(server);
    const run = await world.reconcile();
    await world.sandbox.start(server);
    expect(run.codes).toContain('server-unreachable');
    expect(ofMainPolicy(run).filter((action) => action.destructive && action.database !== '')).toEqual([]);
  },
  async storeUnmounted(world) {
    await reconcileAndCheck(world);
    await world.advance(86_400);
    renameSync(world.store, `${world.store}-away`);
    mkdirSync(world.store);
    const run = await world.reconcile();
    rmSync(world.store, { recursive: true });
    renameSync(`${world.store}-away`, world.store);
    expect(run.codes).toContain('store-looks-empty');
    expect(
      (world.labStore === 'nas' ? run.actions : ofMainPolicy(run))
        .filter((action) => action.destructive || action.database !== '')
        .filter(({ kind }) => kind !== 'unmark-damaged'),
    ).toEqual([]);
  },
  async diskFull(world) {
    world.sandbox.setFaults(world.source, { diskFull: world.store });
    await world.reconcile();
    world.sandbox.setFaults(world.source, { diskFull: false });
  },
  async volumeUnmounted(world) {
    if (!world.policy.snapshots) return false;
    await world.advance(86_400);
    world.disk.mounted = false;
    const run = await world.reconcile();
    world.disk.mounted = true;
    expect(run.codes).toContain('volume-unreadable');
    expect(ofMainPolicy(run).filter(({ reason }) => /is not needed for the recovery window/.test(reason))).toEqual([]);
  },
  async interruptedRestore(world) {
    world.sandbox.setFaults(world.standby, { interruptNextRestore: true });
    await world.advance(3600);
    await cutOff(world.estate, 3, {}, /RESTORE (LOG|DATABASE) \S+ FROM/);
    world.sandbox.setFaults(world.standby, { interruptNextRestore: false });
    for (const name of world.names) if (world.policy.delayHours > 0) world.disturbed.add(world.key(name));
  },
  async switchover(world, n) {
    if (!(await isInOrder(world))) return false;
    await write(world, n);
    swapRoles(world);
    world.switchingOver = true;
    await cutOff(world.estate, n % 30, { allowSwitchover: true }, /BACKUP|RESTORE/);
    for (const name of world.names) {
      const states = [await world.state('prod', name), await world.state('dr', name)];
      expect(states, 'never two writable copies').not.toEqual(['ONLINE', 'ONLINE']);
    }
    // The old source becomes a standby with no restore, so its msdb says nothing of what it holds.
    for (const name of world.names) world.held.set(world.key(name), stateOf(holderOf(world, name)));
    await reconcileAndCheck(world);
    for (const name of world.names)
      expect(await world.rows(world.source, name), 'no row is lost').toEqual(stateOf(holderOf(world, name)).rows);
  },
  async failover(world, n) {
    if (!(await isInOrder(world))) return false;
    await write(world, n);
    await world.sandbox.stop(world.source);
    for (const name of world.names) {
      const {
        each: [promised],
        run: report,
      } = await failover(world.estate.desired, {
        databases: [name],
        to: world.standby,
        approve: () => true,
      });
      expect(report ? [] : promised.problems, 'the failover goes ahead').toEqual([]);
      const rows = await world.rows(world.standby, name);
      // A full that came just after the last log is announced, as no standby can take it.
      const endsInBase = backupsOf(world, holderOf(world, name)).at(-1).type !== 'L';
      const problems = report.problems.filter(({ code }) => code !== 'later-backup' || !endsInBase);
      expect([problems, rows], 'no more is lost than was said').toEqual([
        [],
        stateOf(holderOf(world, name), promised.keptUntil).rows,
      ]);
      await commit(world, holderOf(world, name), rows);
    }
    await world.sandbox.start(world.source);
    swapRoles(world);
    for (const name of world.names) {
      await markTampered(world, world.key(name));
      Object.assign(holderOf(world, name), { promised: undefined, failedOverAt: world.sandbox.now() });
      world.disturbed.add(world.key(name));
    }
    await checkLeftAlone(world);
  },
};
