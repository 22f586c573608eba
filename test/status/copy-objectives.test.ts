// The rows `copy` and `verify` of the table of objectives in docs/monitoring.md.
import { describe, expect, test } from 'vitest';
import { DAY, HOUR } from '../../src/common/units.js';
import { removeFrom, spoil } from '../support/in-memory/databases.js';
import { day, dayText, shopWith } from '../support/in-memory/estate.js';
import { judged, objectivesOf } from './judging.js';

const copied = (letters, copy = {}, policy = {}) =>
  shopWith(letters, { copies: [copy], ...policy }, { stores: ['nas', 'offsite'] });
const copyOf = (estate) => judged(estate, 'copy');

describe('a copy', () => {
  test('that has everything is met', () => {
    expect(objectivesOf(copied('FLL')).filter(({ kind }) => kind === 'copy')).toEqual([
      {
        ...{
          kind: 'copy',
          target: 'offsite',
          verdict: 'met',
          evidence: 'the copy in offsite has every backup that it should',
        },
        ...{ evidenceAt: day(2), metUntil: null, risksNewData: true, isReported: false },
      },
    ]);
  });

  test.each([
    ['a log within the hour', 'FL', { backups: { log: '15m' } }, {}, HOUR],
    ['a log within backups.log', 'FL', { backups: { log: '2d' } }, {}, 2 * DAY],
    ['a log within the hour, with no age declared', 'FL', { backups: {} }, {}, HOUR],
    ['a full within a day', 'FF', {}, {}, DAY],
    ['a differential within its interval', 'FD', { backups: { differential: '6h' } }, {}, 6 * HOUR],
    ['a differential within an hour at least', 'FD', { backups: { differential: '10m' } }, {}, HOUR],
    ['anything within maxLag', 'FF', {}, { maxLag: '3h' }, 3 * HOUR],
  ])('must get %s', (_, letters, policy, copy, limit) => {
    const estate = copied(letters, copy, policy);
    removeFrom('offsite', Object.values(estate.sets)[1]);
    estate.pass(limit);
    expect(copyOf(estate)).toMatchObject({
      ...{ verdict: 'met', evidence: 'the copy in offsite is still to get 1 new backup', metUntil: day(1) + limit },
    });
    estate.pass(1);
    expect(copyOf(estate)).toMatchObject({ verdict: 'missed', risksNewData: true });
  });

  test('goes by the backup that is due first, and names the oldest', () => {
    const estate = copied('FF', {}, { backups: { log: '1h' } });
    estate.take(estate.shop, 'L..', { step: HOUR });
    removeFrom('offsite', estate.sets.F1);
    expect(copyOf(estate).evidence).toBe(`the copy in offsite lacks 2 backups, the oldest from ${dayText(1)}`);
  });

  test('goes by its own maxLag, beside a mirror', () => {
    const estate = copied('FL', { store: 'nas', maxLag: '1m' }, { options: { mirrorTo: ['offsite'] } });
    removeFrom('offsite', estate.sets.L1);
    expect(copyOf(estate)).toMatchObject({ target: 'offsite', verdict: 'met', metUntil: day(2) });
    removeFrom('offsite', estate.sets.F0);
    expect(copyOf(estate).verdict).toBe('missed');
  });

  test.each([
    ['holds no full backup', ({ F0 }) => removeFrom('offsite', F0), {}],
    ['holds no full backup', ({ F0, L1 }) => [removeFrom('offsite', F0), spoil(L1, 'archived', 'offsite')], {}],
    ['holds no full backup', ({ F0 }) => Object.assign(F0, { start: day(9), finish: day(9) }), {}],
    ['holds no full backup outside an archive tier', ({ F0 }) => spoil(F0, 'archived', 'offsite'), {}],
    ['holds nothing yet', ({ F0, L1 }) => removeFrom('offsite', F0, L1), { types: ['log'] }],
  ])('is missed at once if it %s (%#)', (what, change, copy) => {
    const estate = copied('FL', copy);
    change(estate.sets);
    expect(copyOf(estate)).toMatchObject({ verdict: 'missed', evidence: `the copy in offsite ${what}` });
  });

  test('of logs is met while there are none to give it', () => {
    expect(copyOf(shopWith('F', { copies: [{ types: ['log'] }] }))).toMatchObject({ verdict: 'met', evidenceAt: null });
  });

  test.each(['nas', 'offsite'])('is unknown while %s cannot be read', (store) => {
    const estate = copied('FL');
    estate.stores[store].isDown = true;
    expect(copyOf(estate)).toMatchObject({
      ...{ target: 'offsite', verdict: 'unknown' },
      evidence: `the copy in offsite cannot be checked, as ${store} cannot be read`,
    });
  });
});

describe('a copy with a longer window of its own', () => {
  const window = (recoveryWindow) => ({ retention: recoveryWindow && { recoveryWindow } });

  test('is missed for a hole in that part, which risks no new data', () => {
    expect(copyOf(copied('FLlFLLLL', window('30d'), window('2d')))).toMatchObject({
      ...{ verdict: 'missed', risksNewData: false },
      evidence: `the copy in offsite cannot restore 2d of its window: ${dayText(1)} to 2026-01-04T00:00:01Z`,
    });
  });

  test.each([
    ['has left its window', 'FLlFLLLL', window('4d'), '2d'],
    ["is in the policy's own window", 'FLlFLLLL', window('30d'), '6d'],
    ['lies between single fulls, before its first chain', 'FlllFLLL', window('30d'), '2d'],
    ['is in a window no longer than the policy has', 'FLlFLLLL', window('30d'), undefined],
    ['is in logs that it does not take', 'FLlFLLLL', { ...window('30d'), types: ['full'] }, '2d'],
    ['is in a copy that takes no fulls', 'FLlFLLLL', { ...window('30d'), types: ['log'] }, '2d'],
  ])('is met though a hole %s', (_, letters, copy, own) => {
    expect(copyOf(copied(letters, copy, window(own))).verdict).toBe('met');
  });

  test('has a hole where a log is misdated', () => {
    const estate = copied('FLLFLLLL', window('30d'), window('2d'));
    Object.assign(estate.sets.L2, { start: day(50), finish: day(50) });
    expect(copyOf(estate).verdict).toBe('missed');
  });
});

describe('verify', () => {
  const POLICY = { verify: { every: '3d' }, copies: [{}] };

  test('goes by the file that has gone unread longest, in each store', () => {
    const estate = shopWith('FLLL', POLICY);
    expect(objectivesOf(estate).filter(({ kind }) => kind === 'verify')).toMatchObject([
      {
        target: 'nas',
        verdict: 'met',
        evidence: 'its files in nas have gone unread for up to 3d (limit 3d)',
        metUntil: day(3),
      },
      { target: 'offsite', verdict: 'met', evidence: 'offsite holds no file to read through' },
    ]);
    estate.pass(1);
    expect(judged(estate, 'verify').verdict).toBe('missed');
  });

  test.each([
    ['as nas cannot be read', ({ stores }) => Object.assign(stores.nas, { isDown: true })],
    [
      'as the server that keeps the note cannot be asked',
      ({ servers }) => Object.assign(servers.prod, { isDown: true }),
    ],
    [
      `every file in nas is dated in the future, at ${dayText(9)}`,
      ({ sets }) => Object.assign(sets.F0, { start: day(9) }),
    ],
  ])('is unknown: %s', (why, change) => {
    const estate = shopWith('F', POLICY);
    change(estate);
    expect(judged(estate, 'verify')).toMatchObject({
      target: 'nas',
      verdict: 'unknown',
      evidence: expect.stringContaining(why),
    });
  });
});
