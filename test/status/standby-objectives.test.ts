// The rows `standby`, `check` and `drill` of the table of objectives in docs/monitoring.md.
import { describe, expect, test } from 'vitest';
import { DAY, HOUR } from '../../src/common/units.js';
import { drillNoteKey } from '../../src/plan/restores/plan-drill.js';
import { noteKey } from '../../src/sqlserver/notes.js';
import { day, dayText, emptyEstate, shopWith } from '../support/in-memory/estate.js';
import { error, judged, objectivesOf, statusOf } from './judging.js';

/** The standby stands at the backup `at`. */
function shipped(letters, at, standby = {}, policy = {}) {
  const estate = shopWith(letters, { standbys: [standby], ...policy });
  estate.dr = at && estate.standby(estate.sets[at]);
  return estate;
}
const standbyOf = (estate, problems) => judged(estate, 'standby', problems);
const rowOf = (estate) => statusOf(estate).databases[0].standbys[0];

describe('a standby', () => {
  test('that has every backup is met, however old its data', () => {
    const estate = shipped('FL...', 'L1');
    expect(rowOf(estate)).toEqual({
      server: 'dr',
      database: 'shop',
      state: 'standby',
      following: true,
      dataTime: day(1),
      lag: 3 * DAY,
    });
    expect(standbyOf(estate)).toMatchObject({
      ...{ target: 'dr/shop', verdict: 'met', evidence: 'standby dr/shop has restored every backup' },
      ...{ evidenceAt: day(1), risksNewData: true },
    });
  });

  test('with maxLag has that plus its delay', () => {
    const estate = shipped('FLL', 'L1', { maxLag: '4h', delay: '20h' });
    expect(standbyOf(estate)).toMatchObject({
      verdict: 'met',
      evidence: 'the data of standby dr/shop is 1d old (limit 1d)',
    });
    estate.pass(1);
    expect(standbyOf(estate).verdict).toBe('missed');
  });

  const quiet = (from, to, days = [1]) => ({ quietHours: { from: from * 60, to: to * 60, days, timeZone: 'UTC' } });

  test.each([
    ['an hour', {}, '15m', HOUR],
    ['backups.log', {}, '3h', 3 * HOUR],
    ['its delay as well', { delay: '4h' }, '15m', 5 * HOUR],
    ['its quiet hours as well', quiet(8, 18), '15m', 11 * HOUR],
    ['quiet hours past midnight', quiet(22, 2), '15m', 5 * HOUR],
    ['all its quiet days', quiet(0, 0, [6, 7]), '15m', 2 * DAY + HOUR],
    ['a day for readers that are never evicted', { evictReadersAfter: 'never' }, '15m', DAY + HOUR],
  ])('with no maxLag may leave a backup waiting for %s', (_, standby, log, limit) => {
    expect(standbyOf(shipped('FLL', 'L1', standby, { backups: { log } }))).toMatchObject({
      ...{ verdict: 'met', evidenceAt: day(1), metUntil: day(2) + limit },
      evidence: expect.stringMatching(/^the oldest backup that standby dr\/shop has not restored is 0s old/),
    });
  });

  test('of a database that is excused from logs follows its differentials, and says why it lags', () => {
    const estate = emptyEstate({ simpleRecovery: 'skip-logs', standbys: [{ maxLag: '2d' }] });
    estate.take(estate.create('shop', { recoveryModel: 'simple' }), 'FD');
    estate.standby(estate.sets.F0);
    expect(standbyOf(estate).evidence).toBe(
      'the data of standby dr/shop, which gets no logs in SIMPLE recovery, is 1d old (limit 2d)',
    );
  });

  test.each([
    ['does not exist', 'FL', undefined, {}],
    ['is not seeded yet', 'FL', 'L1', { state: 'restoring', isInStandby: false, redoLsn: null }],
    ['is writable, so it takes no more logs', 'FL', 'L1', { state: 'online', isInStandby: false, redoLsn: null }],
    ['does not follow it (standby-diverged)', 'FL', 'L1', { redoForkId: 'other' }],
    ['needs repair', 'FlL', 'F0', {}],
    ['needs repair', 'FlL', 'F0', { state: 'restoring' }],
    ['needs repair', 'FlDL', 'F0', {}],
    ['needs repair', 'FL', 'L1', { state: 'suspect' }],
  ])('is missed if it %s (%#)', (why, letters, at, change) => {
    const estate = shipped(letters, at);
    Object.assign(estate.dr ?? {}, change);
    expect(standbyOf(estate)).toMatchObject({
      verdict: 'missed',
      evidence: `standby dr/shop ${why}`,
      risksNewData: true,
    });
    expect(rowOf(estate).following).toBe(false);
  });

  test.each([
    ['waits out its delay before it is seeded again', 'FlFL', { risksNewData: false, isReported: true }],
    [
      'lacks a log, and waits out its delay before a differential takes it past the gap',
      'FlDL',
      { risksNewData: false },
    ],
    ['needs repair', 'FlL', { risksNewData: true }],
  ])('with a delay %s', (why, letters, more) => {
    const estate = shipped(letters, 'F0', { delay: '2d' });
    expect(standbyOf(estate)).toMatchObject({ verdict: 'missed', evidence: `standby dr/shop ${why}`, ...more });
  });

  test('that does not follow has no time', () => {
    const estate = shipped('FL', 'L1');
    estate.recover(estate.dr);
    expect(rowOf(estate)).toMatchObject({ state: 'online', dataTime: null, lag: null });
  });

  test("is missed for the plan's errors on it, but for a failed check", () => {
    const estate = shipped('FL', 'L1');
    const problems = ['log-gap', 'check-failed', 'log-gap', 'standby-lag'].map((code) => error(code, 'dr', 'shop'));
    expect(standbyOf(estate, problems)).toMatchObject({
      verdict: 'missed',
      evidence: 'log-gap and standby-lag on dr/shop',
      isReported: true,
    });
    expect(standbyOf(estate, [problems[1]]).verdict).toBe('met');
  });

  test('is unknown while its server or its store cannot be read', () => {
    const estate = shipped('FL', 'L1', { store: 'offsite' });
    estate.stores.offsite.isDown = true;
    expect(standbyOf(estate)).toMatchObject({
      ...{
        verdict: 'unknown',
        evidence: 'standby dr/shop restores from offsite, which cannot be read',
        isReported: true,
      },
    });
    estate.servers.dr.isDown = true;
    expect(standbyOf(estate)).toMatchObject({
      target: 'dr/shop',
      verdict: 'unknown',
      evidence: 'standby dr/shop cannot be reached',
    });
    expect(rowOf(estate)).toEqual({
      server: 'dr',
      database: 'shop',
      state: 'unknown',
      following: false,
      dataTime: null,
      lag: null,
    });
  });
});

describe('checks and drills', () => {
  /** It is day 4, and both are due every two days. */
  function withNote(note) {
    const estate = shipped('FLLLL', 'L4', { checkEvery: '2d' }, { drills: { every: '2d' } });
    estate.dr.name = 'SHOP';
    if (note) estate.servers.dr.notes.set(drillNoteKey(estate.managed()[0]), note).set(noteKey('check', 'SHOP'), note);
    return estate;
  }
  const passed = (at) => ({ at, passed: { at, restoreSeconds: 12 } });

  test.each([
    [passed(day(1)), 'met', 'the last WHAT that passed is 3d old (limit 3d)'],
    [passed(day(1) - 1), 'missed', 'the last WHAT that passed is 3d old (limit 3d)'],
    [passed(day(5)), 'unknown', `the last WHAT that passed is dated in the future, at ${dayText(5)}`],
    [{ ...passed(day(3)), error: 'torn page' }, 'missed', 'its last WHAT failed'],
    [undefined, 'missed', 'no WHAT has passed'],
  ])('with the note %j are %s', (note, verdict, evidence) => {
    const common = { verdict, isReported: !!note?.error, risksNewData: false };
    expect(objectivesOf(withNote(note)).slice(-2)).toMatchObject([
      { kind: 'check', target: 'dr/shop', evidence: evidence.replace('WHAT', 'check of dr/shop'), ...common },
      { kind: 'drill', target: null, evidence: evidence.replace('WHAT', 'drill'), ...common },
    ]);
  });

  test('show the last drill', () => {
    const drillOf = (note) => statusOf(withNote(note)).databases[0].drill;
    expect(drillOf({ ...passed(day(3)), error: 'torn' })).toEqual({
      passedAt: day(3),
      restoreSeconds: 12,
      error: 'torn',
    });
    expect(drillOf({ at: day(3), error: 'torn' })).toEqual({ passedAt: null, restoreSeconds: null, error: 'torn' });
    expect(drillOf(undefined)).toEqual({ passedAt: null, restoreSeconds: null, error: null });
  });

  test('are unknown while their server is down', () => {
    const estate = withNote(passed(day(4)));
    estate.servers.dr.isDown = true;
    expect(judged(estate, 'drill')).toMatchObject({
      verdict: 'unknown',
      evidence: 'its drill cannot be read, as dr cannot be reached',
    });
  });

  test('a standby that does not exist has passed no check', () => {
    expect(judged(shipped('FL', undefined, { checkEvery: '1d' }), 'check').verdict).toBe('missed');
  });

  test('a system database has neither, nor a standby or a snapshot', () => {
    const policy = { databases: ['shop'], drills: { every: '1d' }, snapshots: { every: '1d' } };
    const estate = shipped('F', undefined, { checkEvery: '1d' }, policy);
    estate.shop.isSystem = true;
    expect(statusOf(estate).databases).toMatchObject([
      { drill: null, standbys: [], objectives: [{ kind: 'restorable' }, { kind: 'full' }] },
    ]);
  });
});
