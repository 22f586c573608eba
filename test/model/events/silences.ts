// Events in which nothing fails, and the data is not protected all the same.
import { rmSync } from 'node:fs';
import { expect } from 'vitest';
import { HOUR } from '../../support/estate.js';
import { count, tally } from '../checks/tally.js';
import { checkProtected } from '../checks/verdict.js';
import { addRow, backupsOf, holderOf, isIn, stateOf } from '../truth.js';
import { chooser, runUnchecked } from './routine.js';

async function expectUnmet(world, kinds, why) {
  const { name } = world.victim();
  const { code, stdout } = await world.command(['status', '--json']);
  const is = JSON.parse(stdout).databases.find((each) => each.policy === 'main' && each.database === name);
  const unmet = is.objectives.filter(({ verdict }) => verdict !== 'met').map((objective) => objective.kind);
  expect([code, is.protected], `status is not met ${why}`).toEqual([1, false]);
  expect(
    unmet.some((kind) => kinds.includes(kind)),
    `status is not met ${why}, for that reason: ${unmet}`,
  ).toBe(true);
  count(tally.checks, `not met ${why}`);
}

/** Longer than any declared age of a log. */
async function workOn(world) {
  for (const name of world.names) await addRow(world, holderOf(world, name));
  await world.advance(1.5 * HOUR);
  await world.reconcile({ lockWait: 0 });
}

export const SILENCES = {
  async heldLock(world, n) {
    const onStandby = world.policy.delayHours === 0 && chooser(n)(true, false);
    await runUnchecked(world);
    const preferred = world.group?.lives.includes(world.victim()) && world.group.preferred;
    // After a failure on a secondary the primary takes the logs, so both have to be locked.
    const servers = onStandby ? [world.standby] : new Set([world.source, preferred || world.source]);
    const sessions = [...servers].map((server) => world.sandbox.openSession(server));
    for (const kind of onStandby ? ['restore'] : ['log', 'data']) {
      const resource = `powerbak:${kind}:${world.victim().name.toLowerCase()}`;
      for (const session of sessions)
        await session.execute(
          `EXEC sp_getapplock @Resource = '${resource}', @LockMode = 'Exclusive', @LockOwner = 'Session'`,
        );
    }
    await workOn(world);
    if (onStandby) await workOn(world);
    await expectUnmet(world, [onStandby ? 'standby' : 'log'], 'while a lock is held');
    await checkProtected(world, await world.status());
    const other = holderOf(world, world.names[1]);
    expect(backupsOf(world, other).at(-1).rows, "one's trouble is its own").toEqual(stateOf(other).rows);
    for (const session of sessions) session.close();
  },

  /** Someone's clean-up job takes a log that was the only way to an hour of the window. */
  async deletedByOthers(world) {
    // A copy would stand in for it, and a short window would not miss it.
    if ((world.policy.copies && world.mounted) || world.policy.windowHours < 6) return false;
    await runUnchecked(world);
    await workOn(world);
    const life = world.victim();
    const log = backupsOf(world, life).findLast((backup) => backup.type === 'L' && isIn(world.store, backup));
    await workOn(world);
    for (const path of log.paths) rmSync(path);
    life.isHarmed = true;
    world.disturbed.add(world.victimStandby());
    await expectUnmet(world, ['restorable', 'recovery-window'], 'with a hole in the window');
    await runUnchecked(world);
    await expectUnmet(world, ['recovery-window'], 'after a run beside the hole');
  },
};
