// The table of rules at the top of docs/retention.md.
import { describe, expect, test } from 'vitest';
import { DAY, HOUR, MINUTE, SECOND } from '../../src/common/units.js';
import { reasonToKeepAll } from '../../src/plan/retention/store-retention.js';
import { byAnotherTool, removeFrom, spoil } from '../support/in-memory/databases.js';
import { day, dayText, FOLLOWER, shopWith } from '../support/in-memory/estate.js';
import { plan, retained, TWO_DAYS, threeChains } from './purging.js';

const IN_WINDOW = 'inside the recovery window of 2d';
const STARTS_WINDOW = 'the full backup from which the recovery window starts';
const FOR_STANDBY = 'the standby dr/shop has not restored it yet';
const ONE_HOUR = { recoveryWindow: '1h' };

describe('the recovery window', () => {
  test('keeps what is inside it, the last full before it, and all between', () => {
    expect(retained(shopWith('FLFLDLFL', { retention: TWO_DAYS }))).toEqual({
      kept: {
        F2: STARTS_WINDOW,
        L3: `in the chain that starts with the full backup of ${dayText(2)}`,
        D4: `in the chain that starts with the full backup of ${dayText(2)}`,
        ...{ L5: IN_WINDOW, F6: IN_WINDOW, L7: IN_WINDOW },
      },
      expired: 'F0 L1',
      lacking: '',
    });
  });

  test.each([
    [999, ''],
    [1000, 'F0 L1'],
  ])('starts from a full only once its whole last second is outside (%i ms)', (late, expired) => {
    const estate = shopWith('FLFLL', { retention: TWO_DAYS });
    estate.pass(late);
    expect(retained(estate).expired).toBe(expired);
  });

  test('that reaches back before the first full keeps the older logs that follow it, and no others', () => {
    const estate = shopWith('fLFLF', { retention: { recoveryWindow: '1d' } });
    estate.sets.F2.finish = day(3.5);
    estate.sets.L3.finish = day(2.5);
    expect(retained(estate).expired).toBe('L1');
  });

  test('of a read-only database, whose backups all end at one LSN, goes by their times', () => {
    const estate = shopWith('F', { retention: ONE_HOUR });
    Object.assign(estate.shop, { pace: 0n, isReadOnly: true });
    estate.take(estate.shop, 'DFD.');
    expect(retained(estate).expired).toBe('F0 D1');
  });

  test('is not declared, so nothing goes', () => {
    const estate = shopWith('FLFL............FL');
    expect(new Set(Object.values(retained(estate).kept))).toEqual(new Set(['no retention is declared']));
    expect(plan(estate).deleted).toBe('');
  });
});

describe('minimumFulls', () => {
  test.each([
    [1, 'F0 L1 F2 L3'],
    [2, 'F0 L1'],
    [3, ''],
    [9, ''],
  ])('of %i lets "%s" go', (minimumFulls, expired) => {
    expect(retained(shopWith('FLFLFL.', { retention: { ...ONE_HOUR, minimumFulls } })).expired).toBe(expired);
  });

  test('is given as the reason', () => {
    const { kept } = retained(shopWith('FLFL.', { retention: { ...ONE_HOUR, minimumFulls: 2 } }));
    expect(kept).toMatchObject({ F0: 'one of the newest 2 full backups', F2: STARTS_WINDOW });
  });
});

describe('weekly, monthly and yearly fulls', () => {
  const keptOf = (dates, rule) => {
    const estate = shopWith('', { retention: { ...ONE_HOUR, ...rule } });
    for (const date of dates) {
      estate.now = Date.parse(`${date}Z`);
      estate.take(estate.shop, 'F', { step: 0 });
    }
    estate.pass('2h');
    return retained(estate).kept;
  };

  test.each([
    [
      'weeks start on Monday',
      { weekly: 2 },
      ['2026-01-04T23:59', '2026-01-05T00:00', '2026-01-11T23:59', '2026-01-12T00:00'],
    ],
    [
      'months are those of UTC',
      { monthly: 2 },
      ['2026-11-30T23:59', '2026-12-01T00:00', '2026-12-31T23:59', '2027-01-01T00:00'],
    ],
    ['years too', { yearly: 2 }, ['2026-12-31T23:59', '2027-01-01T00:00', '2027-12-31T23:59', '2028-01-01T00:00']],
  ])('%s', (_, rule, dates) => {
    expect(keptOf(dates, rule)).toEqual({ F1: `a ${Object.keys(rule)} full backup (2 are kept)`, F3: STARTS_WINDOW });
  });

  test("are not counted among another tool's files, which it may delete", () => {
    const estate = shopWith('FFFF.', { retention: { ...ONE_HOUR, monthly: 1 } });
    byAnotherTool(estate.sets.F0);
    expect(retained(estate).expired).toBe('F2');
  });
});

describe('a base', () => {
  test('stays for a differential that stays, and for no other', () => {
    const { kept, expired } = retained(shopWith('FDFCDLLL', { retention: TWO_DAYS }));
    expect([kept.F2, expired]).toEqual(['the base of a differential that is kept', 'F0 D1']);
  });

  test.each([
    [
      'differentials are declared',
      { backups: { full: '7d', differential: '1d' } },
      'the base of the next differential',
    ],
    ['none are declared', {}, undefined],
    ['the policy is copy-only', { backups: { differential: '1d' }, options: { copyOnly: true } }, undefined],
    ['the policy only follows', { servers: [], backups: { differential: '1d' } }, undefined],
  ])('behind copy-only fulls, when %s', (_, policy, reason) => {
    const estate = shopWith('FFCLLL', { retention: { ...TWO_DAYS, adopt: true }, ...policy });
    byAnotherTool(...Object.values(estate.sets));
    // Without the GUID, the base is found by its family and LSN.
    estate.shop.differentialBaseGuid = null;
    const { kept } = retained(estate);
    expect([kept.F0, kept.F1]).toEqual([undefined, reason]);
  });
});

describe('a full replaces no older chain', () => {
  test.each([
    ['when its file is damaged', ({ sets }) => spoil(sets.F2)],
    ['when a stripe is missing', ({ sets }) => spoil(sets.F2, 'incomplete')],
    ['when it is archived', ({ sets }) => spoil(sets.F2, 'archived')],
    ['when its database was damaged', ({ sets }) => Object.assign(sets.F2, { isDamaged: true })],
    ["when it is another tool's", ({ sets }) => byAnotherTool(sets.F2)],
    ["when it is another tool's snapshot", ({ sets }) => Object.assign(sets.F2, { isSnapshot: true, isForeign: true })],
    ['when its clock was wrong', ({ sets }) => Object.assign(sets.F2, { start: day(0.5), finish: day(0.5) })],
  ])('%s', (_, change) => {
    const estate = threeChains();
    change(estate);
    expect(retained(estate).kept).toHaveProperty('F0');
  });

  test('but the newest that is not ours stays with its chain all the same', () => {
    const estate = shopWith('FLFLFL.', { retention: { ...ONE_HOUR, adopt: true } });
    estate.sets.F4.places[0].owned = false;
    expect(retained(estate).expired).toBe('F0 L1');
  });
});

test('an archived full is kept by the same rules as any other', () => {
  const estate = shopWith('FFFL.', { retention: { ...ONE_HOUR, monthly: 1 } });
  spoil(estate.sets.F0, 'archived');
  expect(retained(estate).kept.F0).toBe('a monthly full backup (1 are kept)');
  estate.declare({ retention: ONE_HOUR });
  expect(retained(estate).expired).toBe('F0 F1');
});

describe('after a restore in place', () => {
  const LEADS_BACK = 'the full backup that a later restore of the database leads back to';

  /** Three chains, then on day 5 back to the end of one backup. */
  function restoredTo(name, letters, recoveryWindow = '2d') {
    const estate = threeChains({ retention: { recoveryWindow } });
    estate.take(estate.restore(estate.sets[name]), letters);
    return estate;
  }

  test('nothing goes until a full leads to the database as it is now', () => {
    const estate = restoredTo('L1', 'LLLL');
    removeFrom('nas', estate.sets.F0);
    const { kept, expired } = retained(estate);
    expect([kept.F2, expired]).toEqual(['there is no restorable full backup to replace it', '']);
  });

  test('the newest full that leads there stays, though the abandoned fork has newer ones', () => {
    const { kept, expired } = retained(restoredTo('L1', 'LLLL'));
    expect([kept.F0, expired]).toEqual(['the newest full backup', 'F2']);
  });

  test.each([
    ['L1', 'F0', 'F2'],
    ['L3', 'F2', 'F0 L1'],
    ['F2', 'F2', 'F0 L1'],
  ])('to %s, %s stays while the window reaches before the first new full', (name, base, gone) => {
    const { kept, expired } = retained(restoredTo(name, 'LFL'));
    expect([kept[base], expired]).toEqual([LEADS_BACK, gone]);
  });

  test('the abandoned fork goes once the window starts from a new full', () => {
    expect(retained(restoredTo('L1', 'LFLLL')).expired).toBe('F0 L1 F2 L3 F4 L5 L6');
  });

  test('it goes too if that full came before the first new log', () => {
    expect(retained(restoredTo('L1', 'FLLL')).expired).toBe('F0 L1 F2 L3 F4 L5');
  });

  test('a second restore with no full between leads back through the first', () => {
    const estate = restoredTo('L1', 'L');
    estate.take(estate.restore(estate.sets.L6), 'LFL');
    expect(retained(estate).kept.F0).toBe(LEADS_BACK);
  });

  test('a second restore leads back only to the full of the fork that it left', () => {
    const estate = restoredTo('L1', 'FLFL');
    estate.take(estate.restore(estate.sets.L7), 'LFL');
    const { kept } = retained(estate);
    expect([kept.F6, kept.F2]).toEqual([LEADS_BACK, undefined]);
  });

  test('an old restore keeps nothing once a later fork has a full outside the window', () => {
    const estate = restoredTo('L1', 'L');
    estate.take(estate.restore(estate.sets.L6), 'LFLLL');
    expect(retained(estate).expired).toBe('F0 L1 F2 L3 F4 L5 L6 L7');
  });
});

describe('a standby', () => {
  const withStandby = () => shopWith('FLLFLLL', { retention: TWO_DAYS, standbys: [{}] });

  test.each([
    ['F0', 'F0'],
    ['L1', 'F0 L1'],
    ['L2', 'F0 L1 L2'],
  ])('that stands at %s lets only %s go', (name, expired) => {
    const estate = withStandby();
    estate.standby(estate.sets[name]);
    expect(retained(estate).expired).toBe(expired);
  });

  test('is named in the reason as its server spells it, and keeps no full or differential', () => {
    const estate = shopWith('FLDFLFLLL', { retention: TWO_DAYS, standbys: [{}, { server: 'dev' }] });
    estate.standby(estate.sets.F0, { name: 'SHOP' });
    const { kept, expired } = retained(estate);
    expect([kept.L1, expired]).toEqual(['the standby dr/SHOP has not restored it yet', 'F0 D2 F3']);
  });

  test('that does not exist yet keeps nothing', () => {
    expect(retained(withStandby()).expired).toBe('F0 L1 L2');
  });

  test('keeps the differential that will take it past a gap', () => {
    const estate = shopWith('FlDLFLLL', { retention: TWO_DAYS, standbys: [{}] });
    estate.standby(estate.sets.F0);
    expect(plan(estate).deleted).toBe('');
    expect(plan(estate, { foresee: true }).foreseen).toBe('L3 D2 F0');
  });

  test('with a delay is foreseen to free only what it will restore', () => {
    const estate = shopWith('FLLFLLL', { retention: TWO_DAYS, standbys: [{ delay: '5d' }] });
    estate.standby(estate.sets.F0);
    expect(plan(estate, { foresee: true })).toMatchObject({ deleted: 'F0', foreseen: 'L1' });
  });

  test('is not foreseen to free a differential that its delay holds back', () => {
    const estate = shopWith('FLFLlDLFLLL', { retention: TWO_DAYS, standbys: [{ delay: '6d' }] });
    estate.standby(estate.sets.F0);
    expect(plan(estate, { foresee: true })).toMatchObject({ deleted: 'F0', foreseen: 'L3 L1' });
  });

  test('that was recovered keeps nothing', () => {
    const estate = withStandby();
    estate.recover(estate.standby(estate.sets.F0));
    estate.pass('1d');
    expect(plan(estate).deleted).toBe('L2 L1 F0');
  });

  test('on an abandoned fork keeps the logs of that fork beyond it', () => {
    const estate = shopWith('FLLL', { retention: TWO_DAYS, standbys: [{}] });
    estate.standby(estate.sets.L2);
    estate.take(estate.restore(estate.sets.L1), 'LLLLFLLL');
    const { kept, expired } = retained(estate);
    expect([kept.L3, expired]).toEqual([FOR_STANDBY, 'F0 L1 L2 L4 L5 L6 L7']);
  });

  test('from before the fork keeps the logs that lead to the database as it is now', () => {
    const estate = shopWith('FLLL', { retention: TWO_DAYS, standbys: [{}] });
    estate.standby(estate.sets.F0);
    estate.take(estate.restore(estate.sets.L1), 'LFLLL');
    expect(retained(estate).expired).toBe('F0 L2 L3');
  });

  test("that holds what its source lost by going back keeps none of the source's new logs", () => {
    const estate = shopWith('FL', { retention: TWO_DAYS, standbys: [{}] });
    const putBack = estate.saveFiles(estate.shop);
    estate.standby(estate.take(estate.shop, 'L'));
    putBack();
    estate.take(estate.shop, 'LLLFLLL');
    expect(retained(estate).expired).toBe('L4 L5');
  });
});

describe('a snapshot', () => {
  const snapshots = { every: '2d' };

  test('keeps the logs that follow it', () => {
    const { kept, expired } = retained(shopWith('FLSLFLLL', { retention: TWO_DAYS, snapshots }));
    expect([kept.L3, expired]).toEqual(['a log that follows the snapshot S2', 'F0 L1']);
  });

  test('stands in for a full where the policy declares none, but one full stays in a store', () => {
    const estate = shopWith('FLFLSLLLL', { backups: { log: '1d' }, retention: TWO_DAYS, snapshots });
    expect(retained(estate)).toMatchObject({
      kept: {
        F2: 'a full backup that outlives the volume of the snapshots',
        L5: `in the chain that starts with the snapshot of ${dayText(4)}`,
      },
      expired: 'F0 L1 L3',
    });
  });

  test('that cannot be restored stands in for nothing', () => {
    const estate = shopWith('FLFLSLLLL', { backups: { log: '1d' }, retention: TWO_DAYS, snapshots });
    estate.sets.S4.isBase = false;
    expect(retained(estate).expired).toBe('F0 L1');
  });

  test('leaves minimumFulls fulls in the store', () => {
    const retention = { ...TWO_DAYS, minimumFulls: 2 };
    expect(retained(shopWith('FFFSSLLL', { backups: { log: '1d' }, retention, snapshots })).expired).toBe('F0');
  });
});

describe('nothing is deleted', () => {
  const set = (path, fields) => (estate) => Object.assign(path(estate), fields);
  const ahead = (time) => ({ start: day(5) + time, finish: day(5) + time });

  test.each([
    ['the store offsite cannot be read', { copies: [{}] }, set(({ stores }) => stores.offsite, { isDown: true })],
    ['the store nas cannot be read', {}, set(({ stores }) => stores.nas, { looksUnmounted: true })],
    ['the server dr cannot be reached', { standbys: [{}] }, set(({ servers }) => servers.dr, { isDown: true })],
    [
      'the server dr cannot be reached',
      { servers: ['prod', 'dr'] },
      set(({ servers }) => servers.dr, { isDown: true }),
    ],
    ['the policy is suspended', { suspend: true }, () => {}],
    ['several policies match it', {}, (estate) => estate.declare({ retention: TWO_DAYS }, { other: {} })],
    ['the clocks of prod and dr are 1h apart', { standbys: [{}] }, set(({ servers }) => servers.dr, { skew: HOUR })],
    ['a backup is dated in the future', {}, set(({ sets }) => sets.L5, ahead(5 * MINUTE + SECOND))],
    ['the database is offline', {}, set(({ shop }) => shop, { state: 'offline' })],
    ['a backup of this database cannot be read', {}, ({ sets }) => spoil(sets.L5, 'unknown')],
    [
      'the snapshots of prod:/data cannot be listed',
      { snapshots: { every: DAY } },
      set(({ volume }) => volume, { isDown: true }),
    ],
  ])('while %s', (reason, policy, change) => {
    const estate = threeChains(policy);
    change(estate);
    expect(retained(estate)).toMatchObject({ kept: { F0: reason, L1: reason }, expired: '' });
    expect(plan(estate, { allowPurge: true }).deleted).toBe('');
    // Snapshots expire by this too.
    expect(reasonToKeepAll(estate.draft(), estate.managed()[0])).toBe(reason);
  });

  test.each([
    ['a server of no concern to it is down', set(({ servers }) => servers.dev, { isDown: true })],
    ['a store of no concern to it is down', set(({ stores }) => stores.offsite, { isDown: true })],
    ['a backup is dated only five minutes ahead', set(({ sets }) => sets.L5, ahead(5 * MINUTE))],
  ])('only for its own trouble, and not when %s', (_, change) => {
    const estate = threeChains();
    change(estate);
    expect(plan(estate).deleted).toBe('L1 F0');
  });
});

describe('a copy', () => {
  const BOTH = { stores: ['nas', 'offsite'] };

  test('expires by its own retention', () => {
    const estate = threeChains({ copies: [{ retention: { recoveryWindow: '30d' } }] }, BOTH);
    expect([retained(estate).expired, retained(estate, 'offsite').expired]).toEqual(['F0 L1', '']);
  });

  test('is given only what it would keep', () => {
    const estate = threeChains({ copies: [{}] });
    expect(retained(estate, 'offsite').lacking).toBe('F2 L3 F4 L5');
    expect(plan(estate).deleted).toBe('L1 F0');
    expect(plan(estate).all('copy-file')[0]).toMatchObject({
      reason: `from nas to offsite: the full backup of ${dayText(2)} belongs there too`,
      step: { from: 'nas', to: ['offsite'] },
    });
  });

  test('is given only its types, and nothing that is damaged or that it has in an archive', () => {
    const estate = shopWith('FLDFLF', { copies: [{ types: ['full', 'diff'] }] }, BOTH);
    const { L1, D2, F3, F5 } = estate.sets;
    removeFrom('offsite', L1, D2, F3);
    spoil(F3);
    spoil(F5, 'archived', 'offsite');
    expect(retained(estate, 'offsite').lacking).toBe('D2');
  });

  test("mends the policy's own store, whatever its types", () => {
    const estate = shopWith('FDL', { copies: [{ types: ['log'] }] }, BOTH);
    removeFrom('nas', estate.sets.F0, estate.sets.D1);
    spoil(estate.sets.L2);
    expect(retained(estate).lacking).toBe('F0 D1 L2');
  });

  test('that no step can fill is not foreseen to free anything', () => {
    const estate = threeChains({ copies: [{ retention: { recoveryWindow: '30d' } }] });
    estate.desired.stores.get('offsite').access = { kind: 'sql' };
    expect(plan(estate, { foresee: true })).toMatchObject({ deleted: '', foreseen: '' });
  });

  test('keeps in the source what it still lacks, until a run has copied it', () => {
    const estate = threeChains({ copies: [{ retention: { recoveryWindow: '30d' } }] }, BOTH);
    removeFrom('offsite', estate.sets.F0);
    expect(retained(estate)).toMatchObject({ kept: { F0: 'the store offsite has no copy of it yet' }, expired: 'L1' });
    expect(plan(estate, { foresee: true })).toMatchObject({ deleted: 'L1', foreseen: 'F0' });
  });

  test.each([
    ['lacks', ({ F2 }) => removeFrom('offsite', F2)],
    ['has a damaged file of', ({ F2 }) => spoil(F2, 'damaged', 'offsite')],
  ])('that %s the new full keeps its old chain', (_, change) => {
    const estate = threeChains({ copies: [{}] }, BOTH);
    change(estate.sets);
    expect([retained(estate).expired, retained(estate, 'offsite').expired]).toEqual(['F0 L1', '']);
  });

  test("of logs alone goes by the fulls in the policy's store", () => {
    const estate = threeChains({ copies: [{ types: ['log'] }] }, BOTH);
    removeFrom('offsite', estate.sets.F0, estate.sets.F2, estate.sets.F4);
    expect(retained(estate, 'offsite').expired).toBe('L1');
  });

  test('in a store that the policy does not have replaces nothing', () => {
    const estate = threeChains({}, BOTH);
    removeFrom('nas', estate.sets.F2);
    expect(retained(estate)).toMatchObject({ expired: '', lacking: '' });
  });
});

describe('another policy', () => {
  const OFFSITE = { store: 'offsite', retention: { recoveryWindow: '30d' } };

  test.each([
    ['keeps what its own window needs', { retention: { recoveryWindow: '30d' } }, ''],
    ['with the same window keeps nothing more', { retention: TWO_DAYS }, 'F0 L1'],
    ['with no retention keeps only what its standby needs', { standbys: [{}] }, 'F0'],
    ['in another store has no say', OFFSITE, 'F0 L1'],
  ])('%s', (_, follower, expired) => {
    const estate = threeChains({}, { stores: ['nas', 'offsite'] });
    estate.standby(estate.sets.F0);
    estate.declare({ retention: TWO_DAYS }, { reports: { ...FOLLOWER, ...follower } });
    expect(retained(estate, 'nas', 'prod/shop').expired).toBe(expired);
  });

  test('keeps what it needs to restore from that store alone', () => {
    const estate = threeChains({}, { stores: ['nas', 'offsite'] });
    estate.declare(
      { retention: { recoveryWindow: '1h' } },
      { reports: { ...FOLLOWER, retention: TWO_DAYS, copies: [{}] } },
    );
    removeFrom('nas', estate.sets.F2);
    expect(retained(estate, 'nas', 'prod/shop').expired).toBe('');
  });

  test('is named in the reason, and keeps a file in one store while another lets it go', () => {
    const estate = threeChains({}, { stores: ['nas', 'offsite'] });
    const copies = [{ retention: { recoveryWindow: '30d' } }];
    estate.declare({ retention: TWO_DAYS, copies }, { reports: { ...FOLLOWER, standbys: [{}] } });
    estate.standby(estate.sets.F0);
    expect(retained(estate, 'nas', 'prod/shop').kept.L1).toBe(`policy reports keeps it for nas/shop: ${FOR_STANDBY}`);
  });
});

test("a sound copy in a store that is not the policy's does not let the chain before a damaged full go", () => {
  const estate = threeChains({}, { stores: ['nas', 'offsite'] });
  spoil(estate.sets.F2);
  expect(retained(estate).expired).toBe('');
});
