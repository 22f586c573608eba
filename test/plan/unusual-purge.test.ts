// "What waits" in docs/retention.md.
import { describe, expect, test } from 'vitest';
import { DAY, HOUR, MINUTE } from '../../src/common/units.js';
import { isUnusual, purgeKey } from '../../src/plan/retention/unusual-purge.js';
import { byAnotherTool, spoil } from '../support/in-memory/databases.js';
import { day, dayText, FOLLOWER, shopWith } from '../support/in-memory/estate.js';
import { plan, run, TWO_DAYS } from './purging.js';

const POLICY = { backups: { full: '2d', log: '1d' }, retention: TWO_DAYS };

/** On day 9 the window starts from F6: six days would go, which is three full intervals. */
const shortened = (policy = {}, options = {}) => shopWith('FLFLFLFLFL', { ...POLICY, ...policy }, options);
const ALL = 'L1 F0 L3 F2 L5 F4';
const notesOf = (estate, server = 'prod') => [...estate.servers[server].notes.values()];

describe('a purge is routine', () => {
  test('when it takes two full intervals, though the fulls came a little late', () => {
    const estate = shopWith('FLFLFLFL', POLICY, { step: 1.025 * DAY - 1 });
    expect(plan(estate)).toMatchObject({ deleted: 'L1 F0 L3 F2', codes: [] });
    expect(plan(shopWith('FLFLFLFL', POLICY, { step: 1.03 * DAY })).deleted).toBe('');
  });

  test('when it takes a monthly full that has had its time', () => {
    const estate = shopWith(`F${'.'.repeat(27)}FLFL`, { ...POLICY, retention: { ...TWO_DAYS, monthly: 1 } });
    expect(plan(estate)).toMatchObject({ deleted: 'F0', codes: [] });
  });

  test('when all that makes it long is a misdated backup', () => {
    const estate = shopWith('FLFLFL', POLICY);
    Object.assign(estate.sets.L1, { start: day(-100), finish: day(-100) });
    estate.take(estate.shop, 'FL');
    estate.sets.F0.places = [];
    estate.sets.F2.places = [];
    expect(plan(estate).codes).toEqual([]);
  });

  test('when it takes only logs that no full leads to, just before those that stay', () => {
    expect(plan(shopWith('fLFLFL', POLICY))).toMatchObject({ deleted: 'L1', codes: [] });
  });

  test('up to the very limit', () => {
    expect([0, 1].map((more) => isUnusual({ from: 0, to: 2.05 * DAY + more, interval: DAY }))).toEqual([false, true]);
  });

  test('when it takes a monthly full, though an older log of that month stays for a standby', () => {
    const policy = { ...POLICY, retention: { ...TWO_DAYS, monthly: 1 }, standbys: [{ delay: '99d' }] };
    const estate = shopWith(`fLF${'.'.repeat(25)}FLFL`, policy);
    estate.standby(estate.sets.f0);
    expect(plan(estate).deleted).toBe('F2');
  });

  test('when it takes one log that a standby has let go, long before the next full', () => {
    const estate = shopWith('fLLLLLLFLFL', { ...POLICY, standbys: [{ delay: '99d' }] });
    estate.standby(estate.sets.L1);
    expect(plan(estate).deleted).toBe('L1');
  });

  test('when it takes a full that was followed by the next in the same second', () => {
    const estate = shopWith('F', POLICY);
    estate.take(estate.shop, 'F', { step: 0 });
    estate.take(estate.shop, '.......F');
    expect(plan(estate).deleted).toBe('F0');
  });

  test('when it takes only a damaged full, which no other follows', () => {
    const estate = shopWith('FLLFLLL', { retention: TWO_DAYS });
    spoil(estate.sets.F3);
    expect(plan(estate).deleted).toBe('F3');
  });

  test('when a snapshot takes the place of a full', () => {
    const policy = { backups: { log: '1d' }, snapshots: { every: '2d' }, retention: { recoveryWindow: '7d' } };
    const estate = shopWith('FLSLLLLLLFL', policy);
    expect(plan(estate)).toMatchObject({ deleted: 'L1 F0', codes: [] });
  });
});

describe('a purge is unusual', () => {
  test('when it takes more, and says what would be lost', () => {
    const { deleted, problems, actions } = plan(shortened());
    expect(deleted).toBe('');
    expect(problems).toMatchObject([
      {
        ...{ code: 'unusual-purge', severity: 'warning', server: 'prod', database: 'shop' },
        message: `Retention would delete 6 backups in nas at once, and with them 6d that can be restored, from ${dayText(0)} on. It waits until ${dayText(10)}.`,
      },
    ]);
    expect(actions).toMatchObject([
      {
        ...{ kind: 'mark-pending', server: 'prod', database: 'shop', databaseKey: 'prod/shop' },
        reason: 'a note in master starts the wait of 1d for an unusual purge',
        step: { type: 'note', key: expect.stringMatching(/^powerbak:purge:/) },
      },
    ]);
    expect(actions[0].provisional).toBeUndefined();
  });

  test('when it takes only the fulls, as a standby keeps the logs', () => {
    const estate = shortened({ standbys: [{ delay: '30d' }] });
    estate.standby(estate.sets.F0);
    expect(plan(estate).problem('unusual-purge').message).toContain('3 backups in nas at once, and with them 6d');
  });

  test('when it takes many days of logs alone', () => {
    const { message } = plan(shopWith('fLLLLLFLFL', POLICY)).problem('unusual-purge');
    expect(message).toContain(`5d that can be restored, from ${dayText(1)} on`);
  });

  test('when a shorter rule takes a monthly full long before its time', () => {
    const estate = shopWith(`F${'.'.repeat(40)}FLFL`, { ...POLICY, retention: { ...TWO_DAYS, monthly: 1 } });
    expect(plan(estate)).toMatchObject({ deleted: '', codes: ['unusual-purge'] });
  });

  test('when it would pass in two halves, before and after a new full, though a copy keeps all', () => {
    const copies = [{ retention: { recoveryWindow: '30d' } }];
    const policy = { ...POLICY, retention: { ...TWO_DAYS, minimumFulls: 3 }, copies };
    const { deleted, codes, all } = plan(shopWith('FLFLFLFLFLL', policy, { stores: ['nas', 'offsite'] }));
    expect([deleted, codes, all('mark-pending')[0].provisional]).toEqual(['', ['unusual-purge'], undefined]);
  });

  test('when the logs that it takes reach further back than its fulls', () => {
    expect(plan(shopWith('fLLLLLFLFLFL', POLICY)).problem('unusual-purge').message).toContain('with them 7d');
  });

  test('though an older, monthly full stays', () => {
    const { problem } = plan(shortened({ retention: { ...TWO_DAYS, monthly: 1 } }));
    expect(problem('unusual-purge').message).toContain(`5d that can be restored, from ${dayText(1)} on`);
  });

  test.each([
    ['cannot be restored', { log: '1d' }, false],
    ['is only taken beside fulls', POLICY.backups, true],
  ])('though a snapshot follows the full that goes, if that %s', (_, backups, isBase) => {
    const estate = shopWith('FLSLLLLLLFLFL', { ...POLICY, backups, snapshots: { every: '2d' } });
    estate.sets.S2.isBase = isBase;
    expect(plan(estate).problem('unusual-purge').message).toContain('with them 9d');
  });

  test('and its wait is only foreseen, when nothing has expired yet', () => {
    const estate = shopWith('FLLLLLFLLL', { ...POLICY, retention: { ...TWO_DAYS, minimumFulls: 2 } });
    expect(plan(estate).codes).toEqual([]);
    const { all } = plan(estate, { foresee: true });
    expect(all('mark-pending')).toMatchObject([{ provisional: true, dependsOn: [all('backup-full')[0].id] }]);
  });
});

describe('the wait', () => {
  function waitedFor(time, policy) {
    const estate = shortened({ backups: { full: '2d' }, ...policy });
    run(estate);
    estate.pass(time);
    return estate;
  }

  test('lasts a day from first sight, and is not started twice', () => {
    const estate = waitedFor(23 * HOUR, { backups: { full: '50h' } });
    expect(notesOf(estate)).toEqual([{ since: day(9), lasts: DAY, reach: day(6) }]);
    const { actions, nextDueIn, problems } = plan(estate);
    expect([actions, nextDueIn]).toEqual([[], HOUR]);
    expect(problems[0].message).toContain(`It waits until ${dayText(10)}.`);
  });

  test.each([
    [DAY - 1, ''],
    [DAY, ALL],
  ])('after %i ms lets "%s" go', (time, deleted) => {
    expect(plan(waitedFor(time)).deleted).toBe(deleted);
  });

  test('is reported as over, and its note stays until the files are gone', () => {
    const estate = waitedFor(DAY);
    expect(run(estate).problems[0].message).toContain('It has waited a day, and goes ahead.');
    expect(notesOf(estate)).toHaveLength(1);
    expect(run(estate).all('unmark-pending')).toMatchObject([
      {
        database: 'shop',
        databaseKey: 'prod/shop',
        reason: 'nothing is waiting to be deleted any more',
        step: { type: 'note' },
      },
    ]);
    expect(notesOf(estate)).toEqual([]);
  });

  test('is foreseen to end after the last deletion', () => {
    const { all } = plan(waitedFor(DAY), { foresee: true });
    expect(all('unmark-pending')).toMatchObject([{ provisional: true, dependsOn: [all('delete-file').at(-1).id] }]);
  });

  test('is foreseen to end after the deletions that are only foreseen', () => {
    const estate = shopWith('FLLFLLL', { ...POLICY, retention: { ...TWO_DAYS, minimumFulls: 2 } });
    estate.servers.prod.notes.set(purgeKey(estate.managed()[0], 'nas'), { since: day(0), lasts: DAY });
    const { all, foreseen } = plan(estate, { foresee: true });
    expect([foreseen, all('unmark-pending')[0].dependsOn]).toEqual(['L2 L1 F0', [all('delete-file')[2].id]]);
  });

  test('ends when its cause is corrected', () => {
    const estate = waitedFor(HOUR);
    estate.declare({ ...POLICY, retention: { recoveryWindow: '30d' } });
    expect(
      plan(estate, { foresee: true })
        .all('unmark-pending')
        .map((each) => each.provisional),
    ).toEqual([undefined]);
  });

  test('does not end while something cannot be read', () => {
    const estate = waitedFor(HOUR, { standbys: [{}] });
    estate.servers.dr.isDown = true;
    expect(plan(estate).all('unmark-pending')).toEqual([]);
  });

  test.each([
    ['has grown by a full interval and a day', { reach: day(3) }, ALL],
    ['has grown by more', { reach: day(3) - 1 }, ''],
    ['was noted with no reach', { reach: undefined }, ''],
  ])('of a purge that %s', (_, change, deleted) => {
    const estate = waitedFor(DAY);
    Object.assign(notesOf(estate)[0], change);
    expect(plan(estate).deleted).toBe(deleted);
  });

  test('starts again if its note is dated in the future', () => {
    const estate = waitedFor(0);
    notesOf(estate)[0].since += 6 * MINUTE;
    run(estate);
    expect(notesOf(estate)[0].since).toBe(day(9));
  });

  test('is kept for each store by itself', () => {
    const estate = shortened({ copies: [{}] }, { stores: ['nas', 'offsite'] });
    run(estate);
    expect(notesOf(estate)).toHaveLength(2);
  });

  test('is skipped with --allow-purge, and for a saved plan, which still warns', () => {
    expect(plan(shortened(), { allowPurge: true })).toMatchObject({ deleted: ALL, codes: [] });
    const { deleted, problems, all } = plan(shortened(), { isReviewed: true });
    expect([deleted, all('mark-pending')]).toEqual([ALL, []]);
    expect(problems[0].message).toContain('Applying the saved plan does this at once.');
  });

  test.each([
    ["its standby's server", { standbys: [{ server: 'dev' }], drills: { every: '7d' } }, [], 'dev'],
    ["its drills' server", { drills: { every: '7d' } }, [], 'dr'],
    ['the first server that answers', {}, ['prod'], 'dr'],
  ])('of a followed database is noted on %s', (_, policy, down, keeper) => {
    const estate = shortened({ ...FOLLOWER, retention: { ...TWO_DAYS, adopt: true }, ...policy });
    byAnotherTool(...Object.values(estate.sets));
    for (const name of down) estate.servers[name].isDown = true;
    expect(plan(estate, { foresee: true }).all('mark-pending')).toMatchObject([{ server: keeper }]);
  });
});

describe('a note of a wait that nothing here accounts for', () => {
  test.each([
    [31 * DAY, []],
    [31 * DAY + 1, [{ server: 'dr', database: '', databaseKey: 'dr/', step: { key: 'wait' } }]],
  ])('is left for a month after its end (%i ms)', (age, steps) => {
    const estate = shopWith('FL');
    estate.servers.dr.notes.set('wait', { since: estate.now - age, lasts: DAY }).set('drill', { at: 0 });
    expect(plan(estate).all('unmark-pending')).toMatchObject(steps);
  });

  test('is not one whose purge is still to be done, or that is being ended anyway', () => {
    const estate = shortened();
    run(estate);
    notesOf(estate)[0].since = day(-100);
    expect(run(estate).all('unmark-pending')).toEqual([]);
    expect(plan(estate).all('unmark-pending')).toHaveLength(1);
  });
});

test('a purge has to wait again after retention was taken out of the YAML for a while', () => {
  const estate = shortened();
  run(estate);
  estate.declare({ ...POLICY, retention: undefined });
  run(estate);
  estate.pass('1d');
  estate.declare(POLICY);
  expect(plan(estate)).toMatchObject({ deleted: '', codes: ['unusual-purge'] });
});
