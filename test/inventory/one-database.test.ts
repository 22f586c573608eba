// What the inventory says of one managed database: its lineage, its spans, its intervals and its backups in words.
import { describe, expect, test } from 'vitest';
import { DAY, HOUR, SECOND } from '../../src/common/units.js';
import {
  describeBackup,
  describeGap,
  describeLoss,
  isForeignLog,
  isOwnBackup,
  isTailBackup,
} from '../../src/inventory/describe.js';
import { fullInterval, intervalsOf } from '../../src/inventory/intervals.js';
import { redoPointOf, restoredTo, traceLineage } from '../../src/inventory/lineage.js';
import { isRestorable, isSystemDatabase, isUncertain, takenBy } from '../../src/inventory/managed-database.js';
import { lastChange } from '../../src/inventory/observed-state.js';
import { spansOf } from '../../src/inventory/reported-spans.js';
import { endOfExcuse, skipsLogs } from '../../src/inventory/simple-recovery.js';
import { backup, basedOn, onB } from '../chain/backups.js';
import { byAnotherTool, pathOf, spoil } from '../support/in-memory/databases.js';
import { day, dayText, FOLLOWER, shopWith } from '../support/in-memory/estate.js';

const dbOf = (estate) => estate.managed()[0];

describe('the lineage of fork C', () => {
  const forking = (from, to, lsn) =>
    backup('log', 0, 1, 99, { firstRecoveryForkId: from, recoveryForkId: to, forkPointLsn: BigInt(lsn) });
  const onC = { firstRecoveryForkId: 'C', recoveryForkId: 'C' };
  const full = backup('full', 0, 10, 12);

  test.each([
    ['goes back through the logs that fork', [forking('A', 'B', 20), forking('B', 'C', 30)], { B: 30n, A: 20n }],
    [
      'has no more of an older fork than of a younger',
      [forking('A', 'B', 40), forking('B', 'C', 30)],
      { B: 30n, A: 30n },
    ],
    [
      'ends at a circle',
      [
        forking('C', 'B', 20),
        forking('B', 'C', 30),
        forking('A', 'C', 30),
        forking('B', 'A', 25),
        forking('A', 'B', 20),
      ],
      { A: 30n, B: 25n },
    ],
    [
      'takes a fork from a header',
      [backup('full', 0, 1, 2, { ...onC, header: { parentFork: { forkId: 'A', lsn: 5n } } })],
      { A: 5n },
    ],
    [
      'takes none from a log that stays on its fork',
      [forking('C', 'C', 20), backup('log', 0, 1, 2, { recoveryForkId: 'C' })],
      {},
    ],
    [
      'has the full that one of its differentials builds on',
      [full, backup('full', 1, 20, 22), backup('diff', 2, 30, 32, { ...onC, ...basedOn(full) })],
      { A: 12n },
    ],
    [
      'not that of a differential elsewhere, or of a log',
      [
        full,
        backup('diff', 2, 30, 32, { ...onB, ...basedOn(full) }),
        backup('log', 2, 30, 32, { ...onC, ...basedOn(full) }),
      ],
      {},
    ],
    [
      'loses nothing to such a full',
      [
        backup('full', 1, 20, 22),
        full,
        ...[full, backup('full', 1, 20, 22)].map((base) => backup('diff', 2, 30, 32, { ...onC, ...basedOn(base) })),
      ],
      { A: 22n },
    ],
  ])('%s', (_, backups, ancestors) => {
    expect(Object.fromEntries(traceLineage('C', backups).ancestors)).toEqual(ancestors);
  });
});

test.each([
  [
    { redoLsn: 5n, redoForkId: 'A', isInStandby: true },
    { lsn: 5n, forkId: 'A' },
  ],
  [{ isInStandby: true }, { lsn: 9n, forkId: 'B' }],
  [{ redoLsn: 5n }, { lsn: 5n, forkId: 'C' }],
  [{ redoLsn: 5n, forkId: null }, null],
  [{}, null],
])('a standby stands where the catalog says, or if it is readable, where msdb does (%#)', (catalog, point) => {
  const database = { forkId: 'C', lastRestore: { lastLsn: 9n, forkId: 'B', backupSetGuid: 'set' }, ...catalog };
  expect([redoPointOf(database), restoredTo(database)]).toEqual([point, point && { ...point, backupSetGuid: 'set' }]);
});

describe('the spans that are reported', () => {
  /** In days. A span that starts in the second after a backup is given from that backup. */
  const spans = (estate) =>
    spansOf(dbOf(estate)).all.map(({ from, to }) =>
      [from, to].map((time) => Math.floor((time - day(0)) / DAY)).join('-'),
    );

  test.each([
    ['leave out the time between two forks', 'FLL', 'L2', 'LL', ['0-2', '3-4']],
    ['until the first backup of the new one', 'FLL', 'L2', 'FLL', ['0-2', '3-5']],
    ['but not after a tail, which lost nothing', 'FLT', 'T2', 'LL', ['0-4']],
    ['unless the database went on from before the tail', 'FLT', 'L1', 'LL', ['0-2', '3-4']],
    ['or a later backup shows more work', 'FTF', 'T1', 'LL', ['0-1', '2-2', '3-4']],
    ['and keep the moment of a full whose span is gone', 'FLlF', 'F3', 'LL', ['0-1', '3-3', '4-5']],
  ])('%s', (_, before, name, after, expected) => {
    const estate = shopWith(before);
    estate.take(estate.restore(estate.sets[name]), after);
    expect(spans(estate)).toEqual(expected);
  });

  test('are exact to the second on either side of a fork', () => {
    const estate = shopWith('FL');
    estate.take(estate.restore(estate.sets.L1), 'LL');
    expect(spansOf(dbOf(estate)).all).toEqual([
      { from: day(0) + SECOND, to: day(1) },
      { from: day(2), to: day(3) },
    ]);
  });

  test('leave out the time around each of two forks', () => {
    const estate = shopWith('FL');
    estate.take(estate.restore(estate.take(estate.restore(estate.sets.L1), 'LL')), 'LL');
    expect(spans(estate)).toEqual(['0-1', '2-3', '4-5']);
  });

  test("of a followed copy start at its own first backup, on its original's full", () => {
    const estate = shopWith('FL', { ...FOLLOWER, databases: ['copy'] });
    estate.take(estate.attach(estate.shop, 'copy'), 'LL');
    estate.take(estate.shop, 'L');
    expect(spans(estate)).toEqual(['2-3']);
  });

  test('are contested only where the name was not its own too', () => {
    const estate = shopWith('FL');
    const other = estate.create('shop');
    estate.take(other, 'FL');
    estate.drop(other);
    estate.take(estate.shop, 'L');
    expect(spansOf(dbOf(estate))).toMatchObject({ byName: [{ to: day(4) }], contested: [] });
  });
});

describe('the ages that apply', () => {
  const ALL = { full: '7d', differential: '1d', log: '1h' };
  const UNCHAINED = { isReadOnly: true, lastLogBackupLsn: null };

  test.each([
    [{}, {}, HOUR],
    [{ recoveryModel: 'simple' }, {}, undefined],
    [{}, { recoveryModel: 'simple' }, undefined],
    [{ recoveryModel: 'full' }, { recoveryModel: 'simple' }, HOUR],
    [{}, UNCHAINED, undefined],
    [{}, { isReadOnly: true }, HOUR],
    [{}, { lastLogBackupLsn: null }, HOUR],
    [{}, { ...UNCHAINED, replica: { isPrimary: false } }, HOUR],
    [{}, { ...UNCHAINED, state: 'offline' }, HOUR],
  ])('under %j to a database with %j have a log age of %s', (policy, change, log) => {
    const estate = shopWith('F', { backups: ALL, ...policy });
    Object.assign(estate.shop, change);
    expect(intervalsOf(dbOf(estate))).toEqual({ full: 7 * DAY, diff: DAY, log });
  });

  test.each([
    [ALL, 7 * DAY],
    [{ differential: '1d', log: '1h' }, DAY],
    [{ log: '1h' }, HOUR],
  ])('to a system database are one for fulls (%j)', (backups, full) => {
    const estate = shopWith('F', { backups, databases: ['shop'] });
    estate.shop.isSystem = true;
    expect(intervalsOf(dbOf(estate))).toEqual({ full });
  });

  test('a lost database is a system one by its name, and a followed one never', () => {
    const dbs = [
      { lost: 'missing', name: 'MSDB' },
      { lost: 'missing', name: 'msdb2' },
      { lost: 'missing', name: 'mymodel' },
      { name: 'msdb' },
    ];
    expect(dbs.map(isSystemDatabase)).toEqual([true, false, false, false]);
  });

  const window = (...days) => ({ options: { fullWindow: { days } } });

  test.each([
    ['as declared', 'F', { backups: { full: '6h' } }, 0.25],
    ['a day at least, with a daily window', 'F', { backups: { full: '6h' }, ...window(1, 2, 3, 4, 5, 6, 7) }, 1],
    ['a week at least, with a window on some days', 'F', { backups: { full: '6h' }, ...window(1, 2, 3, 4, 5, 6) }, 7],
    ['that of snapshots which stand for fulls', 'F', { backups: {}, snapshots: { every: '2d' } }, 2],
    ['a month for days of the month', 'F', { backups: {}, snapshots: { daysOfMonth: [1] } }, 31],
    ['not that of snapshots beside fulls', 'F', { snapshots: { every: '2d' } }, 7],
    ['the middle gap, where none is declared', 'F....FLFLLF........F', FOLLOWER, 3],
    ['a week until there are two', 'FLL', FOLLOWER, 7],
  ])('the usual time between fulls is %s', (_, letters, policy, days) => {
    expect(fullInterval(dbOf(shopWith(letters, policy)))).toBe(days * DAY);
  });

  test('and a day at least, where none is declared', () => {
    expect(fullInterval(dbOf(shopWith('FFF', FOLLOWER, { step: HOUR })))).toBe(DAY);
  });
});

describe('skip-logs excuses a database in SIMPLE recovery', () => {
  const SKIP = { simpleRecovery: 'skip-logs' };

  test.each([
    ['with no log', 'F', SKIP, () => {}, true],
    ['whose own logs are gone', 'Fl', SKIP, () => {}, true],
    ["with another tool's log", 'FL', SKIP, ({ sets }) => byAnotherTool(sets.L1), true],
    ['unless a store holds a log of ours', 'FL', SKIP, () => {}, false],
    ['or may hold one', 'FL', SKIP, ({ sets }) => spoil(sets.L1, 'unknown'), false],
    ['unless no logs are declared', 'F', { ...SKIP, backups: { full: '1d' } }, () => {}, false],
    [
      'unless it is a system database',
      'F',
      { ...SKIP, databases: ['shop'] },
      ({ shop }) => Object.assign(shop, { isSystem: true }),
      false,
    ],
    ['and no other', 'F', SKIP, ({ shop }) => Object.assign(shop, { recoveryModel: 'full' }), false],
  ])('%s', (_, letters, policy, change, expected) => {
    const estate = shopWith(letters, policy);
    estate.shop.recoveryModel = 'simple';
    change(estate);
    expect(skipsLogs(dbOf(estate))).toBe(expected);
  });

  test.each([
    ['its last header says so', 'FLF', { isSimpleRecovery: true }, true],
    ['not if that says otherwise', 'FFF', { isSimpleRecovery: false }, false],
    ['it has no header and no log', 'FFF', undefined, true],
    ['not if it has a log', 'FLF', undefined, false],
  ])('with no source to ask, if %s', (_, letters, header, expected) => {
    const estate = shopWith(letters, { ...SKIP, servers: [] });
    byAnotherTool(...Object.values(estate.sets));
    const db = dbOf(estate);
    estate.sets.F2.header = header;
    expect([skipsLogs(db), intervalsOf(db).log]).toEqual([expected, expected ? undefined : DAY]);
    expect(skipsLogs({ ...db, backups: [] })).toBe(false);
  });

  test('until the base that began its first chain, if that is known', () => {
    const estate = shopWith('FLL', SKIP);
    expect([endOfExcuse(dbOf(estate)), endOfExcuse(dbOf(shopWith('FL')))]).toEqual([estate.sets.F0, undefined]);
    delete estate.sets.L1;
    expect(endOfExcuse(dbOf(estate))).toBeUndefined();
  });
});

describe('a backup', () => {
  const faulty = (...kinds) => ({ places: kinds.map((kind) => ({ fault: kind && { kind } })) });
  const outside = (found) => ({ places: [], origin: 'prod', outside: new Map(Object.entries(found)) });

  test.each([
    [faulty('unknown', null), 'restorable'],
    [faulty('damaged', 'unknown'), 'uncertain'],
    [faulty('damaged', 'archived'), 'lost'],
    [{ ...faulty(null), isDamaged: true }, 'lost'],
    [{ ...faulty(null), isSnapshot: true }, 'lost'],
    [outside({ prod: 'readable', dr: 'unknown' }), 'restorable'],
    [outside({ prod: 'absent', dr: 'readable' }), 'lost'],
    [outside({ prod: 'absent', dr: 'unknown' }), 'uncertain'],
  ])('is restorable, uncertain or lost (%#)', (set, state) => {
    expect([isRestorable(set), isUncertain(set)]).toEqual([state === 'restorable', state === 'uncertain']);
  });

  test('that is misdated was surely taken by the next that is not, or else by now', () => {
    const estate = shopWith('FLLELL.');
    for (const name of ['L2', 'L5']) Object.assign(estate.sets[name], { start: day(50), finish: day(50) });
    const db = {
      ...dbOf(estate),
      current: Object.values(estate.sets),
      misdated: new Set([estate.sets.L2, estate.sets.L5]),
    };
    expect(['L1', 'L2', 'L5'].map((name) => takenBy(db, estate.sets[name]))).toEqual([day(1), day(3), day(6)]);
  });

  test('that is rightly dated was taken by its own end, though a log overtook it', () => {
    const estate = shopWith('FL..');
    estate.sets.F0.finish = day(2);
    expect(takenBy(dbOf(estate), estate.sets.F0)).toBe(day(2));
  });

  test('was last changed when the last of its stripes was, in whole seconds', () => {
    const changed = (...times) => lastChange({ files: times.map((modified) => ({ modified })) });
    expect([changed(1500, 7999, null), changed(null)]).toEqual([7000, null]);
  });

  test('is named by its type and time', () => {
    const estate = shopWith('FDS', { snapshots: { every: '1d' } });
    const [
      {
        backups: [, D1],
        snapshots: [S2],
      },
    ] = estate.managed();
    expect([D1, { ...D1, plannedBy: 'step' }, S2].map(describeBackup)).toEqual([
      ...[`the differential backup of ${dayText(1)}`, 'the new differential backup', 'the snapshot S2'],
    ]);
  });

  test("is powerbak's own by its snapshot, a place, or the name that it was written under", () => {
    const { F0 } = shopWith('F').sets;
    const foreign = { places: [{ owned: false }], deviceName: 'a.bak' };
    const changes = [
      {},
      { snapshot: {} },
      { places: [{ owned: false }, { owned: true }] },
      { deviceName: F0.deviceName },
    ];
    expect(changes.map((change) => isOwnBackup({ ...foreign, ...change }))).toEqual([false, true, true, true]);
  });

  test('is a tail by its header or its name', () => {
    const { L1, T2 } = shopWith('FLT').sets;
    const cases = [
      ['log', 0x100, 'a.trn'],
      ['log', 0, T2.deviceName],
      ['log', 0x4, L1.deviceName],
      ['log', 0, 'a.trn'],
      ['full', 0x100, 'a.bak'],
    ];
    expect(cases.map(([type, flags, path]) => isTailBackup({ type, flags }, path))).toEqual([
      true,
      true,
      false,
      false,
      false,
    ]);
  });

  test("is another tool's log if that went to a file", () => {
    const isForeign = (deviceName, more) => isForeignLog({ type: 'log', devices: [deviceName], deviceName, ...more });
    const devices = ['a.trn', 'nul.trn', '/a/dev/null', 'NUL', 'nul:', '/dev/null', shopWith('FL').sets.L1.deviceName];
    expect(devices.filter((name) => isForeign(name))).toEqual(devices.slice(0, 3));
    expect([isForeign('a.bak', { type: 'full' }), isForeign('tape', { devices: [] })]).toEqual([false, false]);
  });

  test('that cannot be restored says why', () => {
    const { F0, l1, l2 } = shopWith('Fll', {}, { stores: ['nas', 'offsite'] }).sets;
    expect(describeLoss(F0)).toBe(`the full backup of ${dayText(0)} is in no store that this server can use`);
    spoil(F0, 'unknown', 'offsite');
    expect(describeLoss(F0)).toBe(`${pathOf(F0)} in offsite is unreadable (the reason.)`);
    spoil(F0, 'damaged');
    expect([describeLoss(F0), describeLoss(F0, 'offsite')]).toEqual([
      `${pathOf(F0)} in nas is damaged (the reason.)`,
      expect.stringContaining('offsite'),
    ]);
    expect(describeLoss(l1)).toMatch(/^shop_20260102T\w+\.trn is missing$/);
    byAnotherTool(l2);
    expect(describeLoss(l2)).toBe(`a log backup to /nas/other/l2.bak by sa at ${dayText(2)} is out of reach`);
    expect(describeLoss({ ...l2, isSnapshot: true, userName: '' })).toMatch(
      /^a snapshot backup to \S+ by another tool at \S+ cannot be restored by powerbak$/,
    );
  });

  test('that would lead on from an LSN is named, if one is known', () => {
    const estate = shopWith('FllF');
    const { l1, l2, F3 } = estate.sets;
    const db = dbOf(estate);
    expect([l1.firstLsn, l1.lastLsn - 1n, l1.lastLsn].map((lsn) => describeGap(db, lsn))).toEqual(
      [l1, l1, l2].map((log) => describeLoss(log)),
    );
    expect(describeGap(db, F3.firstLsn)).toBe(
      `no known log backup holds LSN ${F3.firstLsn}, as after a spell in SIMPLE recovery or a restore of the source`,
    );
    expect(describeGap({ ...db, source: null }, l2.lastLsn)).toBe(`no known log backup holds LSN ${l2.lastLsn}`);
  });
});
