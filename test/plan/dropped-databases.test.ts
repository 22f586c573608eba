// "Dropped databases" and "Standbys whose source is gone" in docs/retention.md.
import { describe, expect, test } from 'vitest';
import { DAY, HOUR, MINUTE, SECOND } from '../../src/common/units.js';
import { byAnotherTool, pathOf, removeFrom } from '../support/in-memory/databases.js';
import { day, FOLLOWER, shopWith } from '../support/in-memory/estate.js';
import { lock, plan, run, TWO_DAYS } from './purging.js';

const RETENTION = { ...TWO_DAYS, droppedDatabases: '5d' };
const ALL = 'L2 L1 F0';

const down = (server) => (estate) => Object.assign(estate.servers[server], { isDown: true });
const declaring = (policy, others) => (estate) =>
  estate.declare({ ...estate.desired.policies.get('main'), ...policy }, others);

/** shop is dropped on day 2, while hr stays. */
function dropped(policy = {}, options = {}) {
  const estate = shopWith('FLL', { retention: RETENTION, ...policy }, options);
  estate.hr = estate.create('hr', { createdAt: day(0) });
  estate.drop(estate.shop);
  return estate;
}

/** The plan some time after a run has first seen the estate as it is. */
function later(estate, time = '5d', options = {}) {
  run(estate);
  estate.pass(time);
  return plan(estate, options);
}

describe('the backups of a dropped database', () => {
  test('wait from when it was first seen to be gone, however old they are', () => {
    const estate = dropped();
    estate.pass('100d');
    const { deleted, all } = run(estate);
    expect(deleted).toBe('');
    expect(all('mark-pending')).toMatchObject([
      {
        ...{ server: 'prod', database: 'shop', databaseKey: 'prod/shop' },
        reason: 'a note in master starts the wait of 5d for the backups of shop, which is gone',
        step: { key: expect.stringMatching(/^powerbak:gone:/) },
      },
    ]);
    estate.pass(5 * DAY - 1);
    expect(plan(estate)).toMatchObject({ deleted: '', restDueIn: 1 });
    estate.pass(1);
    expect(plan(estate).deleted).toBe(ALL);
    expect(plan(estate).all('delete-file')[0]).toMatchObject({
      ...{ server: 'prod', database: 'shop', databaseKey: 'prod/shop' },
      reason: 'the database has been gone for 5d or more',
    });
  });

  test.each([
    [9 * DAY - 1, ''],
    [9 * DAY, ALL],
  ])('stay while the last is inside the recovery window (%i ms)', (time, deleted) => {
    expect(later(dropped({ retention: { ...RETENTION, recoveryWindow: '9d' } }), time).deleted).toBe(deleted);
  });

  test.each([
    ['without droppedDatabases', declaring({ retention: TWO_DAYS })],
    ['without retention', declaring({ retention: undefined })],
    ['while the policy is suspended', declaring({ suspend: true })],
    ['if no policy would have it', declaring({ except: ['shop'] })],
    ['if two policies would', declaring({}, { other: { retention: RETENTION } })],
    ["while the standby's server is down", down('dr')],
    ['while the clocks disagree', ({ servers }) => Object.assign(servers.dr, { skew: HOUR })],
    ['while the store looks unmounted', ({ stores }) => Object.assign(stores.nas, { looksUnmounted: true })],
    ['while the last is dated in the future', ({ sets }) => Object.assign(sets.L2, { finish: day(8) })],
    [
      'while a database of its name cannot start',
      (estate) => estate.create('shop', { state: 'suspect', familyGuid: null }),
    ],
    ['while its standby has been recovered', (estate) => estate.recover(estate.standby(estate.sets.L2))],
    ['while its standby has a log to restore', (estate) => estate.standby(estate.sets.L1)],
    ['while its standby shows no position', (estate) => estate.standby(estate.sets.L2, { state: 'offline' })],
    [
      "while a database of its standby's name cannot start",
      (estate) => estate.create('shop', { on: 'dr', state: 'suspect', familyGuid: null }),
    ],
  ])('stay %s, though the wait is over', (_, change) => {
    const estate = dropped({ standbys: [{}] });
    expect(later(estate).deleted).toBe(ALL);
    change(estate);
    const { deleted, all } = plan(estate, { allowPurge: true });
    expect([deleted, all('mark-pending')]).toEqual(['', []]);
  });

  test("stay while one of the policy's other servers is down, or has the database", () => {
    const estate = dropped({ servers: ['prod', 'dr'] });
    expect(later(estate).deleted).toBe(ALL);
    estate.servers.dr.isDown = true;
    expect(plan(estate).deleted).toBe('');
    estate.servers.dr.isDown = false;
    estate.restore(estate.sets.L1, { on: 'dr' });
    expect(plan(estate).deleted).toBe('');
  });

  test('stay while the second of two standbys needs them', () => {
    const estate = dropped({ standbys: [{}, { server: 'dev', name: '{database}_copy' }] });
    estate.standby(estate.sets.L1, { on: 'dev', name: 'shop_copy' });
    expect(later(estate).deleted).toBe('');
  });

  test('stay for ever if it exists, and has only left the query of its policy', () => {
    const estate = dropped({ databases: [], query: 'SELECT name' });
    estate.queries.main = [];
    expect(later(estate).deleted).toBe(ALL);
    estate.databases.push(estate.shop);
    expect(plan(estate).deleted).toBe('');
  });

  test('stay out of a run for other databases', () => {
    expect(later(dropped(), '5d', { only: ['hr'] }).deleted).toBe('');
  });

  test.each([
    ['its standby has restored every log', (estate) => estate.standby(estate.sets.L2)],
    ["an unrelated database has its standby's name", (estate) => estate.create('shop', { on: 'dr' })],
    ['another has been created under its name', (estate) => estate.create('shop')],
    ['its standby is of another fork', (estate) => estate.standby({ ...estate.sets.L1, recoveryForkId: 'other' })],
  ])('go though %s', (_, change) => {
    const estate = dropped({ standbys: [{}] });
    change(estate);
    expect(later(estate).deleted).toBe(ALL);
  });

  test('go though its standby lacks a full after the last log', () => {
    const estate = dropped({ standbys: [{}] });
    estate.take(estate.shop, 'F');
    estate.standby(estate.sets.L2);
    expect(later(estate).deleted).toBe(`${ALL} F3`);
  });

  test("go from each store after its own wait, and other tools' files stay", () => {
    const copies = [{ retention: { ...RETENTION, droppedDatabases: '8d' } }];
    const estate = dropped({ copies }, { stores: ['nas', 'offsite'] });
    byAnotherTool(estate.sets.L1);
    estate.sets.L2.places[0].owned = false;
    const storesOf = ({ all }) => all('delete-file').map(({ store }) => store);
    expect(storesOf(later(estate, 5 * DAY - 1))).toEqual([]);
    expect(storesOf(later(estate, 1))).toEqual(['nas']);
    estate.pass('3d');
    expect(storesOf(plan(estate))).toEqual(['nas', 'offsite', 'offsite']);
  });

  test('start no wait when they are all in a store that keeps them for ever', () => {
    const estate = dropped({ copies: [{ retention: TWO_DAYS }] }, { stores: ['offsite'] });
    expect(plan(estate).all('mark-pending')).toEqual([]);
  });

  test('wait afresh if it comes back, is backed up and goes again', () => {
    const estate = dropped();
    run(estate);
    estate.take(estate.shop, 'L', { step: MINUTE });
    estate.pass('9d');
    expect(plan(estate).deleted).toBe('');
  });

  test.each([
    [5 * MINUTE, ALL],
    [5 * MINUTE + 1, ''],
  ])('do not go by a note from before the last backup (%i ms)', (early, deleted) => {
    const estate = dropped();
    run(estate);
    for (const note of estate.servers.prod.notes.values()) note.since -= early;
    estate.pass('5d');
    expect(plan(estate).deleted).toBe(deleted);
  });

  test('wait for a lock', () => {
    const estate = dropped();
    lock(estate, pathOf(estate.sets.L1), 30 * DAY);
    const { deleted, problem } = later(estate);
    expect([deleted, problem('file-locked')]).toMatchObject(['L2', { server: 'prod', database: 'shop' }]);
  });
});

describe('the backups from before a database went back', () => {
  function wentBack() {
    const estate = shopWith('FL', { retention: { recoveryWindow: '1d', droppedDatabases: '5d' }, standbys: [{}] });
    const putBack = estate.saveFiles(estate.shop);
    estate.take(estate.shop, 'L');
    putBack();
    estate.take(estate.shop, 'FL');
    return estate;
  }

  test('go in the same way', () => {
    const estate = wentBack();
    expect(plan(estate).all('mark-pending')[0].reason).toMatch(/the backups of shop, which went back$/);
    const { deleted, all } = later(estate);
    expect([deleted, all('delete-file')[0].reason]).toEqual([ALL, 'the database went back 5d or more ago']);
  });

  test.each([
    ['L2', ''],
    ['L4', ALL],
  ])('with a standby at %s let "%s" go', (name, deleted) => {
    const estate = wentBack();
    estate.standby(estate.sets[name]);
    expect(later(estate).deleted).toBe(deleted);
  });
});

describe('a server with no user database left from before', () => {
  function rebuilt(createdAt, policy) {
    const estate = dropped(policy);
    estate.create('master', { isSystem: true, createdAt: day(0) });
    estate.hr.createdAt = createdAt;
    return estate;
  }

  test('keeps what it left until --allow-purge, and the wait applies as well', () => {
    const estate = rebuilt(day(2) + SECOND + 1);
    expect(plan(estate, { allowPurge: true }).deleted).toBe('');
    const { deleted, problem } = later(estate);
    expect(deleted).toBe('');
    expect(problem('server-rebuilt')).toMatchObject({
      ...{ severity: 'warning', server: 'prod', database: 'shop' },
      message: 'prod has lost every database that it had, so it may have been rebuilt. Its backups are kept.',
    });
    expect(plan(estate, { allowPurge: true }).deleted).toBe(ALL);
  });

  test('is not one whose other database was made in the second of the last backup', () => {
    expect(later(rebuilt(day(2) + SECOND)).deleted).toBe(ALL);
  });

  test('keeps its standbys too', () => {
    const estate = rebuilt(day(3), { servers: ['prod', 'dev'], retention: undefined, standbys: [{ dropAfter: '5d' }] });
    estate.standby(estate.sets.L2);
    const { all, problem, codes } = later(estate);
    expect([all('drop-database'), codes.includes('standby-orphaned')]).toEqual([[], false]);
    expect(problem('server-rebuilt').message).toMatch(/^prod and dev has lost .* This standby is kept.$/);
    estate.create('old', { on: 'dev', createdAt: day(0) });
    expect(plan(estate).all('drop-database')).toHaveLength(1);
  });
});

describe('a standby whose source is gone', () => {
  function orphaned(standby = { dropAfter: '5d' }, policy = {}) {
    const estate = dropped({ retention: undefined, standbys: [standby], ...policy });
    estate.left = estate.standby(estate.sets.L2);
    return estate;
  }
  const changing = (fields) => (estate) => Object.assign(estate.left, fields);

  test('is reported and kept without dropAfter, on a rebuilt server too', () => {
    const estate = orphaned({});
    estate.drop(estate.hr);
    const { actions, problem } = later(estate, '400d');
    expect([actions, problem('server-rebuilt')]).toEqual([[], undefined]);
    expect(problem('standby-orphaned')).toMatchObject({
      ...{ severity: 'warning', server: 'dr', database: 'shop', message: 'Its source is gone. It is kept.' },
    });
  });

  test('is dropped dropAfter from when that was first seen, if it is still as it was', () => {
    const estate = orphaned();
    estate.pass('100d');
    expect(run(estate).all('mark-pending')).toMatchObject([
      {
        ...{ server: 'dr', database: 'shop', databaseKey: 'prod/shop', step: { key: expect.stringMatching(/:gone:/) } },
        reason: 'a note in master starts the wait of 5d for a standby whose source is gone',
      },
    ]);
    const waiting = later(estate, 5 * DAY - SECOND);
    expect(waiting.all('drop-database')).toEqual([]);
    expect(waiting.problem('standby-orphaned').message).toBe('Its source is gone. It will be dropped in 1s.');
    const { redoLsn, files } = estate.left;
    expect(later(estate, SECOND).all('drop-database')).toMatchObject([
      {
        ...{ server: 'dr', database: 'shop', databaseKey: 'prod/shop', destructive: true, lock: 'restore' },
        reason: 'its source has been gone for 5d or more',
        step: {
          ...{ type: 'statement', sql: expect.stringContaining('DROP DATABASE [shop]') },
          expect: {
            states: expect.arrayContaining(['restoring', 'standby']),
            redoLsn,
            primaryFile: files[0].physicalName,
          },
        },
      },
    ]);
  });

  test.each([
    ['the policy is suspended', declaring({ suspend: true })],
    ['the policy now only follows', declaring(FOLLOWER)],
    ['the policy no longer has that name', declaring({ except: ['shop'] })],
    ['the policy gives standbys other names', declaring({ standbys: [{ name: '{database}_dr', dropAfter: '5d' }] })],
    ["the source's server is down", down('prod')],
    [
      "another of the policy's servers is down",
      (estate) => {
        declaring({ servers: ['prod', 'dev'] })(estate);
        estate.servers.dev.isDown = true;
      },
    ],
    ['its own server is down', down('dr')],
    ['the clocks disagree', ({ servers }) => Object.assign(servers.dr, { skew: HOUR })],
    ['the source was only renamed', (estate) => estate.attach(estate.shop, 'store')],
    ['the source has a database of that name', (estate) => estate.create('SHOP', { state: 'offline' })],
    ['powerbak did not seed it', changing({ files: [{ fileId: 1, physicalName: '/data/shop.mdf' }] })],
    ['it is offline', changing({ state: 'offline' })],
    ['msdb has forgotten its last restore', changing({ lastRestore: null })],
    ['another server wrote its last backup', ({ left }) => Object.assign(left.lastRestore, { writtenBy: 'OTHER' })],
    ['it has restored another backup since', ({ left }) => Object.assign(left.lastRestore, { backupSetGuid: 'new' })],
    ['it has been restored again since', ({ left }) => Object.assign(left.lastRestore, { at: day(3) })],
    [
      'another policy declares it',
      (estate) => {
        estate.create('shop', { on: 'dev' });
        declaring({}, { other: { servers: ['dev'], standbys: [{}] } })(estate);
      },
    ],
  ])('is not dropped if %s', (_, change) => {
    const estate = orphaned();
    expect(later(estate).all('drop-database')).toHaveLength(1);
    change(estate);
    expect(plan(estate, { allowPurge: true }).all('drop-database')).toEqual([]);
  });

  test("is not dropped if one of the policy's servers has a relative", () => {
    const estate = orphaned(undefined, { servers: ['prod', 'dev'] });
    expect(later(estate).all('drop-database')).toHaveLength(1);
    estate.attach(estate.shop, 'store', { on: 'dev' });
    expect(plan(estate).all('drop-database')).toEqual([]);
  });

  test('is dropped though its last restore reads an hour late, as after the clocks have gone back', () => {
    const estate = orphaned();
    estate.left.lastRestore.at += HOUR;
    expect(later(estate).all('drop-database')).toHaveLength(1);
  });

  test('is not dropped by a run for other databases', () => {
    expect(later(orphaned(), '5d', { only: ['hr'] }).all('drop-database')).toEqual([]);
  });

  test.each([
    ['a query, which no longer returns it', { query: 'SELECT name', databases: [] }],
    ['a pattern in another letter case', { databases: ['SH*'] }],
  ])('is dropped under %s', (_, policy) => {
    const estate = orphaned(undefined, policy);
    estate.queries.main = [];
    expect(later(estate).all('drop-database')).toHaveLength(1);
  });

  test('has one wait, though two policies could have had it', () => {
    const estate = orphaned();
    declaring({}, { other: { standbys: [{ dropAfter: '5d' }] } })(estate);
    const { all, problems } = plan(estate);
    expect([all('mark-pending').length, all('drop-database')]).toEqual([1, []]);
    expect(problems.filter(({ message }) => message.endsWith('It is kept.'))).toEqual([]);
  });

  test('that was recovered is never dropped, and is an error until a policy backs it up', () => {
    const estate = orphaned();
    run(estate);
    estate.recover(estate.left);
    removeFrom('nas', ...Object.values(estate.sets));
    const { all, problem } = later(estate);
    expect(all('drop-database')).toEqual([]);
    expect(problem('standby-recovered')).toMatchObject({ severity: 'error', server: 'dr', database: 'shop' });
    declaring({}, { other: { servers: ['dr'] } })(estate);
    expect(plan(estate).codes).not.toContain('standby-recovered');
  });

  test('that is offline is not taken for a recovered one', () => {
    const estate = orphaned();
    estate.left.state = 'offline';
    expect(plan(estate).codes).not.toContain('standby-recovered');
  });
});

test('a database that comes back with no new backup, and goes again, has its whole time again', () => {
  const estate = dropped({ standbys: [{ dropAfter: '5d' }] });
  estate.standby(estate.sets.L2);
  expect(run(estate).all('mark-pending')).toHaveLength(2);
  estate.databases.push(Object.assign(estate.shop, { state: 'offline' }));
  expect(run(estate).all('unmark-pending')).toHaveLength(2);
  estate.pass('6d');
  estate.drop(estate.shop);
  const { deleted, all } = plan(estate);
  expect([deleted, all('drop-database'), all('mark-pending').length]).toEqual(['', [], 2]);
});
