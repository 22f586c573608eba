// The rows from `restorable` to `snapshot` of the table of objectives in docs/monitoring.md.
import { describe, expect, test } from 'vitest';
import { DAY, HOUR, MINUTE, SECOND } from '../../src/common/units.js';
import { pathOf, spoil } from '../support/in-memory/databases.js';
import { day, dayText, emptyEstate, FOLLOWER, shopWith } from '../support/in-memory/estate.js';
import { judged, objectivesOf, statusOf, unmet } from './judging.js';

const ALL_AGES = { backups: { full: '7d', differential: '2d', log: '1d' } };

describe('restorable', () => {
  test('is met with the latest moment as its evidence', () => {
    expect(judged(shopWith('FLL'), 'restorable')).toEqual({
      ...{ kind: 'restorable', target: null, verdict: 'met', evidence: `it can be restored to ${dayText(2)}` },
      ...{ evidenceAt: day(2), metUntil: null, risksNewData: true, isReported: false },
    });
  });

  test.each([
    [{}, true],
    [{ backups: {} }, false],
  ])('is missed with no full, and no age is judged (%j)', (policy, risksNewData) => {
    expect(objectivesOf(shopWith('fL', policy))).toMatchObject([
      { kind: 'restorable', verdict: 'missed', evidence: 'no restorable full backup', risksNewData },
    ]);
  });

  test.each([
    ['a differential', {}],
    ['a full', { differentialBaseLsn: null }],
  ])('is missed when a break in the chain calls for %s', (_, change) => {
    const estate = shopWith('FlL');
    Object.assign(estate.shop, change);
    expect(judged(estate, 'restorable')).toMatchObject({
      verdict: 'missed',
      evidence: expect.stringContaining('is missing'),
    });
  });

  test('is missed when only an abandoned fork has a full', () => {
    const estate = shopWith('fLF');
    estate.restore(estate.sets.L1);
    expect(statusOf(estate).databases[0]).toMatchObject({ atRisk: null, missed: ['no restorable full backup'] });
  });

  test("is unknown while the policy's store cannot be read", () => {
    const estate = shopWith('fl');
    estate.stores.nas.isDown = true;
    expect(objectivesOf(estate)).toMatchObject([
      { kind: 'restorable', verdict: 'unknown', evidence: 'the store nas cannot be read', isReported: true },
    ]);
  });
});

describe('what is missed is only unknown while', () => {
  test.each([
    [
      'the store offsite cannot be read',
      { copies: [{}] },
      ({ stores }) => Object.assign(stores.offsite, { isDown: true }),
    ],
    ['one of its backups cannot be read', {}, ({ sets }) => spoil(sets.L2, 'unknown')],
    [
      'the snapshots of prod:/data cannot be listed',
      { snapshots: { every: '1d' } },
      ({ volume }) => Object.assign(volume, { isDown: true }),
    ],
  ])('%s', (why, policy, change) => {
    const estate = shopWith('FLL...', policy);
    change(estate);
    expect(judged(estate, 'log')).toMatchObject({
      verdict: 'unknown',
      evidence: expect.stringMatching(`1d\\), but ${why}$`),
    });
    expect(judged(estate, 'full').verdict).toBe('met');
  });

  test.each([
    ['its own', true, 'shop', 'unknown', 'unknown'],
    ["another database's", true, 'hr', 'unknown', 'missed'],
    ['only damaged', true, 'shop', 'damaged', 'missed'],
    ['its own, but msdb says what each holds', false, 'shop', 'unknown', 'missed'],
  ])('a file with no header is %s', (_, isDown, folder, kind, verdict) => {
    const estate = shopWith('FL...', { databases: ['shop'], copies: [{}] });
    estate.servers.prod.isDown = isDown;
    const path = pathOf(estate.sets.L1).replaceAll('shop', folder);
    estate.stores.nas.strays = [
      { kind, file: { path } },
      { kind: 'unknown', file: { path: 'a.bak' } },
    ];
    expect(judged(estate, 'log').verdict).toBe(verdict);
  });
});

describe('access', () => {
  const SECONDARY = { replica: { isPrimary: false } };

  test.each([
    [{ state: 'offline' }, { verdict: 'missed', evidence: 'it is offline', isReported: true }],
    [
      { isSingleUser: true },
      { verdict: 'missed', evidence: expect.stringContaining('single-user'), isReported: false },
    ],
    [
      SECONDARY,
      { verdict: 'unknown', evidence: 'no replica that answers is its primary, and dr and dev cannot be reached' },
    ],
    [
      { ...SECONDARY, state: 'suspect' },
      { verdict: 'missed', evidence: 'it is suspect' },
    ],
  ])('is not met for %j', (change, expected) => {
    const estate = shopWith('FL', { servers: ['prod', 'dr', 'dev'] });
    estate.servers.dr.isDown = estate.servers.dev.isDown = true;
    Object.assign(estate.shop, change);
    expect(judged(estate, 'access')).toMatchObject({ ...expected, risksNewData: false });
  });

  test.each([
    [{}, true],
    [{ replica: { isPrimary: true } }, true],
    [SECONDARY, false],
  ])('is not listed for %j, with the other server down: %s', (change, isDown) => {
    const estate = shopWith('FL', { servers: ['prod', 'dr'] });
    estate.servers.dr.isDown = isDown;
    Object.assign(estate.shop, change);
    expect(unmet(estate)).toEqual([]);
  });

  test('is all that is missed of an offline source, whose chain cannot be mended', () => {
    const estate = shopWith('FLl');
    estate.shop.state = 'offline';
    expect(unmet(estate)).toEqual(['access missed']);
  });
});

describe('an age', () => {
  test('is that of the newest full, the newest base, and the newest moment', () => {
    expect(objectivesOf(shopWith('FFLDLL', ALL_AGES)).slice(1)).toMatchObject([
      {
        kind: 'full',
        verdict: 'met',
        evidence: 'full backup is 4d old (limit 7d)',
        evidenceAt: day(1),
        metUntil: day(8),
      },
      { kind: 'differential', verdict: 'met', evidence: 'differential backup is 2d old (limit 2d)', metUntil: day(5) },
      { kind: 'log', verdict: 'met', evidence: 'log backup is 0s old (limit 1d)', metUntil: day(6) },
    ]);
  });

  test('is missed from the first millisecond past its limit', () => {
    const estate = shopWith('FL.');
    expect(unmet(estate)).toEqual([]);
    estate.pass(1);
    expect(unmet(estate)).toEqual(['log missed']);
    expect(judged(estate, 'log')).toMatchObject({ evidenceAt: day(1), metUntil: null });
  });

  test.each([
    [ALL_AGES.backups, ['log']],
    [{ full: '7d', differential: '2d' }, ['differential']],
    [{ full: '7d' }, ['full']],
  ])('risks new data only if it is the shortest kind of %j', (backups, kinds) => {
    const ages = objectivesOf(shopWith('FL', { backups })).slice(1);
    expect(ages.filter((each) => each.risksNewData).map(({ kind }) => kind)).toEqual(kinds);
  });

  test.each([
    ['closed', 60, 14],
    ['open', 0, 7],
  ])('of a full, while fullWindow is %s', (_, from, days) => {
    const fullWindow = { from, to: 120, days: [1, 2, 3, 4, 5, 6, 7], timeZone: 'UTC' };
    const estate = shopWith('FL', { options: { fullWindow } });
    expect([judged(estate, 'full').metUntil, judged(estate, 'log').metUntil]).toEqual([day(days), day(2)]);
  });

  test('is not proved by a backup that is dated in the future', () => {
    const estate = shopWith('FL.......F', { backups: { full: '7d' } });
    Object.assign(estate.sets.F9, { start: day(20), finish: day(20) });
    expect(judged(estate, 'full')).toMatchObject({ verdict: 'missed', evidenceAt: day(0) });
  });

  test('of a full is missed when there is only a snapshot', () => {
    const estate = shopWith('SL', { snapshots: { every: '7d' } });
    expect(judged(estate, 'full')).toMatchObject({ verdict: 'missed', evidence: 'there is no full backup' });
  });
});

describe('in SIMPLE recovery', () => {
  function simple(policy, more = {}) {
    const estate = emptyEstate(policy);
    estate.take(estate.create('shop', { recoveryModel: 'simple', ...more }), 'F');
    return estate;
  }

  test.each([[{}], [{ recoveryModel: 'full' }]])('log is missed, once (%j)', (policy) => {
    expect(objectivesOf(simple(policy)).slice(1)).toMatchObject([
      { kind: 'full' },
      { kind: 'log', verdict: 'missed', evidence: 'no log backups in SIMPLE recovery', risksNewData: true },
    ]);
  });

  test.each([
    ['the policy excuses it', { simpleRecovery: 'skip-logs' }, {}, true],
    ['the policy declares no logs', { backups: { full: '7d' } }, {}, false],
    ['it is a system database', { databases: ['shop'] }, { isSystem: true }, false],
  ])('it is protected if %s', (_, policy, more, logsSkipped) => {
    expect(statusOf(simple(policy, more)).databases).toMatchObject([{ protected: true, logsSkipped }]);
  });
});

describe('arrivals', () => {
  test.each([
    ['one full', 'F', DAY, 8],
    ['two fulls', 'FF', DAY, 8],
    ['three fulls', 'FFF', DAY, 2],
    ['a full and a log', 'FL', HOUR, 1],
    ['a longest gap of three days', 'FL..LL', DAY, 6],
    ['a gap of ten days', 'FFF', 10 * DAY, 15],
    ['a gap that twenty backups have followed', `F..${'L'.repeat(20)}`, DAY, 2],
    ['a gap that nineteen have', `F..${'L'.repeat(19)}`, DAY, 6],
  ])('of a followed store with %s', (_, letters, step, days) => {
    const estate = shopWith(letters, FOLLOWER, { step });
    expect(judged(estate, 'arrivals')).toMatchObject({
      ...{ verdict: 'met', metUntil: estate.now + days * DAY },
      evidence: `the newest backup to arrive is 0s old (limit ${days}d)`,
    });
  });

  test('take no rhythm from a misdated backup', () => {
    const estate = shopWith('FLLL', FOLLOWER);
    Object.assign(estate.sets.L3, { start: day(9), finish: day(9) });
    expect(judged(estate, 'arrivals').metUntil).toBe(day(4));
  });

  test('are unknown for a source with no age declared', () => {
    expect(judged(shopWith('FL', { backups: {}, standbys: [{}] }), 'arrivals')).toMatchObject({
      ...{ verdict: 'unknown', evidence: 'policy main declares no backups and no maxLag, so no age is too old' },
    });
  });

  test.each([
    ['an age', { ...FOLLOWER, backups: { log: '1d' } }],
    ['a maxLag', { ...FOLLOWER, standbys: [{ server: 'dev' }, { maxLag: '1h' }] }],
    ['snapshots', { backups: {}, snapshots: { every: '1d' } }],
  ])('are not judged beside %s', (_, policy) => {
    expect(judged(shopWith('FL', policy), 'arrivals')).toBeUndefined();
  });

  test('of a system database are not covered by a maxLag, as it has no standby', () => {
    const estate = shopWith('F', { databases: ['shop'], backups: {}, standbys: [{ maxLag: '1h' }] });
    estate.shop.isSystem = true;
    expect(unmet(estate)).toEqual(['arrivals unknown']);
  });
});

describe('snapshot', () => {
  test.each([
    [{ every: '4h' }, 6 * HOUR],
    [{ every: '7d' }, 8 * DAY],
  ])('of %j may be late by half of that, or a day', (snapshots, limit) => {
    const estate = shopWith('FS', { snapshots });
    estate.pass(limit - MINUTE);
    expect(judged(estate, 'snapshot')).toMatchObject({ verdict: 'met', evidenceAt: day(1), metUntil: day(1) + limit });
    expect(judged(estate, 'snapshot').evidence).toMatch(/^its snapshot is on time: the last is (5h 59m|7d 23h) old$/);
    estate.pass(MINUTE);
    expect(judged(estate, 'snapshot')).toMatchObject({
      verdict: 'missed',
      evidence: expect.stringContaining('is overdue'),
      metUntil: null,
    });
  });

  test('on days of the month may be a day late', () => {
    const estate = shopWith('FS...', { snapshots: { daysOfMonth: [5] } });
    estate.pass(DAY - 1);
    expect(judged(estate, 'snapshot')).toMatchObject({ verdict: 'met', metUntil: day(33) });
    estate.pass(1);
    expect(judged(estate, 'snapshot').verdict).toBe('missed');
  });

  test.each([
    ['unfinished', { state: 'unfinished' }],
    ['removed', { state: 'removed' }],
    ['dated in the future', { start: day(9) }],
  ])('is missed if the only one is %s', (_, change) => {
    const estate = shopWith('FS', { snapshots: { every: '1d' } });
    Object.assign(estate.sets.S1, change);
    estate.shop.createdAt = day(9);
    expect(judged(estate, 'snapshot')).toMatchObject({ verdict: 'missed', evidence: 'no snapshot yet' });
  });

  test.each([
    [day(1) - SECOND, 'met'],
    [day(1) - SECOND - 1, 'missed'],
  ])("is excused by the volume's last snapshot only for a database that came after it (%#)", (createdAt, verdict) => {
    const estate = shopWith('F', { databases: ['shop'], snapshots: { every: '1d' } });
    estate.take(estate.create('hr'), 'S');
    estate.shop.createdAt = createdAt;
    expect(judged(estate, 'snapshot').verdict).toBe(verdict);
  });

  test("goes by the database's own last snapshot", () => {
    const estate = shopWith('FS', { databases: ['shop'], snapshots: { every: '1d' } });
    estate.take(estate.create('hr'), '.S');
    expect(judged(estate, 'snapshot')).toMatchObject({ verdict: 'missed', evidenceAt: day(1) });
  });

  test('is unknown while the volume cannot be listed', () => {
    const estate = shopWith('FS', { snapshots: { every: '1d' } });
    estate.volume.isDown = true;
    expect(judged(estate, 'snapshot')).toMatchObject({
      verdict: 'unknown',
      evidence: 'the snapshots of /data cannot be listed',
    });
    expect(statusOf(estate).volumes).toEqual([]);
  });

  test('each volume lists those that exist, and its room', () => {
    const estate = shopWith('FSSS', { snapshots: { every: '1d' } });
    estate.sets.S2.state = 'removed';
    const volume = { server: 'prod', volume: '/data', snapshots: ['S1', 'S3'], usedBytes: null, limitBytes: null };
    expect(statusOf(estate).volumes).toEqual([volume]);
    estate.volume.space = { usedBytes: 5, limitBytes: 9 };
    expect(statusOf(estate).volumes).toEqual([{ ...volume, usedBytes: 5, limitBytes: 9 }]);
  });
});
