// The row `recovery-window` of the table of objectives in docs/monitoring.md.
import { describe, expect, test } from 'vitest';
import { DAY, HOUR, SECOND } from '../../src/common/units.js';
import { byAnotherTool, removeFrom, spoil } from '../support/in-memory/databases.js';
import { day, dayText, emptyEstate, FOLLOWER, shopWith } from '../support/in-memory/estate.js';
import { judged } from './judging.js';

const MONTH = { retention: { recoveryWindow: '30d' } };
const windowOf = (estate) => judged(estate, 'recovery-window');
const owedSince = (estate) => /(?:since|restored:) (\S+Z)/.exec(windowOf(estate).evidence)[1];

test('it is met with no hole, and says so if the database is younger', () => {
  expect(windowOf(shopWith('FLL', { retention: { recoveryWindow: '2d' } }))).toMatchObject({
    ...{
      verdict: 'met',
      evidence: 'it can be restored to the moments in its recovery window of 2d',
      risksNewData: false,
    },
  });
  expect(windowOf(shopWith('FLL', MONTH)).evidence).toBe(
    `it can be restored to the moments since ${dayText(0)}, as it is younger than its recovery window of 30d`,
  );
});

test('it is not judged without retention, or with nothing to restore', () => {
  expect([windowOf(shopWith('FL')), windowOf(shopWith('fL', MONTH))]).toEqual([undefined, undefined]);
});

test('it is missed with the length of its holes, and the first of them', () => {
  expect(windowOf(shopWith('FLlFL', MONTH))).toMatchObject({
    verdict: 'missed',
    evidence: `2d of its recovery window of 30d cannot be restored: ${dayText(1)} to 2026-01-04T00:00:01Z`,
  });
  expect(windowOf(shopWith('FLlFLlFLlFL', MONTH)).evidence).toMatch(/^6d of .*Z, and 2 more periods$/);
  expect(windowOf(shopWith('FLlFLlFL', MONTH)).evidence).toMatch(/Z, and 1 more period$/);
});

test('a hole is unknown while a file cannot be read', () => {
  const estate = shopWith('FLLFL', MONTH);
  spoil(estate.sets.L2, 'unknown');
  expect(windowOf(estate)).toMatchObject({
    ...{ verdict: 'unknown', evidence: 'its recovery window cannot be checked, as one of its backups cannot be read' },
  });
});

describe('a hole counts', () => {
  test.each([
    ['if it is longer than backups.log', 'FLlFL', { backups: { log: 2 * DAY + SECOND - 1 } }, 'missed'],
    ['not if it is as long', 'FLlFL', { backups: { log: 2 * DAY + SECOND } }, 'met'],
    ['not once it has left the window', 'FLlFLLL', { retention: { recoveryWindow: '3d' } }, 'met'],
    ['without logs, beyond two full intervals', 'FffF', { backups: { full: '1d' } }, 'missed'],
    ['not within them', 'FfF', { backups: { full: '1d' } }, 'met'],
    ['beyond two differential intervals', 'FddD', { backups: { full: '7d', differential: '1d' } }, 'missed'],
    ['as without logs for a copy-only policy', 'FLlFL', { options: { copyOnly: true } }, 'met'],
    ['beyond an hour in a followed store with logs', 'FLlFL', FOLLOWER, 'missed'],
    ['as without logs in one that has none', 'FFF', FOLLOWER, 'met'],
  ])('%s', (_, letters, policy, verdict) => {
    expect(windowOf(shopWith(letters, { ...MONTH, ...policy })).verdict).toBe(verdict);
  });

  test('as without logs for as long as the database was excused from them', () => {
    const estate = emptyEstate({ ...MONTH, simpleRecovery: 'skip-logs' });
    const shop = estate.create('shop', { recoveryModel: 'simple' });
    estate.take(shop, 'F..F');
    expect(windowOf(estate).evidence).toMatch(/^it can be restored to each backup since/);
    shop.recoveryModel = 'full';
    estate.take(shop, '..FLLFL');
    expect(windowOf(estate).verdict).toBe('met');
    removeFrom('nas', estate.sets.L7);
    expect(owedSince(estate)).toBe(dayText(6));
  });
});

describe('the time around a restore in place', () => {
  function restored(letters, before = 'FLL') {
    const estate = shopWith(before, MONTH);
    estate.take(estate.restore(estate.sets.L1), letters);
    return estate;
  }

  test.each(['..FL', '..LL'])('is no hole (%s)', (letters) => {
    expect(windowOf(restored(letters)).verdict).toBe('met');
  });

  test('is one if a backup on either side of it is lost', () => {
    expect(windowOf(restored('..llFL')).verdict).toBe('missed');
    expect(windowOf(restored('..FL', 'FLl')).verdict).toBe('missed');
  });

  test('is one if the database went on from later than the last backup that is known', () => {
    const estate = shopWith('FLL', MONTH);
    estate.take(estate.restore(estate.sets.L2), '..FL');
    expect(windowOf(estate).verdict).toBe('met');
    delete estate.sets.L2;
    expect(windowOf(estate).verdict).toBe('missed');
  });

  test('is one if nothing shows where the new fork left the old', () => {
    const estate = shopWith('FLL', MONTH);
    const shop = estate.restore(estate.sets.L1);
    Object.assign(shop, { parentFork: null, lastLogBackupLsn: null });
    estate.take(shop, '..FL');
    expect(windowOf(estate).verdict).toBe('missed');
  });

  test.each([
    [HOUR, 'met'],
    [HOUR + SECOND, 'missed'],
  ])('may go on for an hour after the first new backup (%i ms)', (step, verdict) => {
    const estate = restored('..l');
    estate.take(estate.databases[0], 'FL', { step });
    expect(windowOf(estate).verdict).toBe(verdict);
  });
});

describe('the window is owed', () => {
  /** The database was made on day -20. */
  function older(letters, policy = {}) {
    const estate = shopWith(letters, { ...MONTH, ...policy });
    estate.shop.createdAt = day(-20);
    return estate;
  }

  test('from its first full, if that names none before it', () => {
    expect(owedSince(older('FLFL'))).toBe(dayText(0));
  });

  test('from when the database was made, if the first that is known names another', () => {
    const estate = older('FLFL');
    delete estate.sets.F0;
    expect(owedSince(estate)).toBe(dayText(-20));
  });

  test('from then too if that full is copy-only, as any number of those name none', () => {
    expect(owedSince(older('CL'))).toBe(dayText(-20));
  });

  test('from its first backup, if it has been renamed or restored since', () => {
    const estate = older('CLL');
    estate.shop.createdAt = day(2);
    expect(owedSince(estate)).toBe(dayText(0));
  });

  test("from powerbak's first full, if that names another tool's", () => {
    const estate = older('fl..FL');
    byAnotherTool(estate.sets.f0, estate.sets.l1);
    expect(owedSince(estate)).toBe(dayText(4));
  });

  test("not from there if the full that it names is not the other tool's", () => {
    const estate = older('flF.FL');
    byAnotherTool(estate.sets.f0, estate.sets.l1);
    delete estate.sets.F2;
    expect(owedSince(estate)).toBe(dayText(-20));
  });

  test('from a day after its first log at the latest', () => {
    const estate = older('fL..FL');
    byAnotherTool(estate.sets.f0);
    expect(owedSince(estate)).toBe(dayText(2));
  });

  test("from now, while all its backups are another tool's and it is new", () => {
    const estate = older('FL');
    byAnotherTool(estate.sets.F0, estate.sets.L1);
    expect(owedSince(estate)).toBe(dayText(-20));
    estate.shop.createdAt = day(5);
    expect(owedSince(estate)).toBe(dayText(1));
  });

  test.each([[{}], [FOLLOWER]])("from a copy's first full, which names its original's (%j)", (policy) => {
    const estate = older('FL', { databases: ['test'], standbys: [{}], ...policy });
    estate.take(estate.restore(estate.sets.L1, { name: 'test' }), '..FL');
    estate.standby(estate.sets.L5, { createdAt: day(2) });
    expect(owedSince(estate)).toBe(dayText(4));
  });

  test("from a followed copy's first log, if that goes on from its original's backups", () => {
    const estate = older('FL', { ...FOLLOWER, databases: ['test'], standbys: [{}] });
    estate.take(estate.restore(estate.sets.L1, { name: 'test' }), '..LL');
    estate.standby(estate.sets.L5, { createdAt: day(2) });
    expect(owedSince(estate)).toBe(dayText(4));
  });

  test('from when its standby was made, in a followed store', () => {
    const estate = older('FLFL', { ...FOLLOWER, standbys: [{}, { server: 'dev' }] });
    delete estate.sets.F0;
    expect(owedSince(estate)).toBe(dayText(1));
    estate.standby(estate.sets.L3, { createdAt: day(-5) });
    estate.servers.dev.isDown = true;
    expect(owedSince(estate)).toBe(dayText(-5));
  });

  test('not from a misdated backup', () => {
    const estate = older('FLFL');
    Object.assign(estate.sets.F0, { start: day(50), finish: day(50) });
    expect(owedSince(estate)).toBe(dayText(-20));
  });
});
