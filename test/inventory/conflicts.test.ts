// What shows that two backups on one fork are not of one history, and what only looks like it.
import { describe, expect, test } from 'vitest';
import { contradict, fitsRun, isBehind, wentBack } from '../../src/inventory/descent/conflicts.js';
import { byTime, isSameServer } from '../../src/inventory/descent/evidence.js';
import { traceBackup, withOnline } from '../../src/inventory/descent/trace-runs.js';
import { minute, names } from '../chain/backups.js';
import { full, inFile, inMsdb, log, named, on, onFork, online, run } from './runs.js';

const SECOND = 1 / 60;

describe('after a full at 10, logs from 10 to 30, and a full at 40 in minute 30', () => {
  const earlier = () => run([full(0, 10), log(10, 10, 20, 10), log(20, 20, 30, 10), full(30, 40, 10, inMsdb(5))]);

  test.each([
    ['the next log', log(40, 30, 50, 40)],
    ['a log after a gap', log(40, 60, 70, 40)],
    ['the next full', full(40, 50, 40)],
    ['a backup that does not say what its base is', log(40, 30, 50)],
    ['a copy-only log of a stretch that is backed up', log(40, 20, 50, 40, { isCopyOnly: true })],
    ['a log of a read-only database, by msdb', log(40, 20, 50, 40, { isReadOnly: true })],
    ['a log of a read-only database, by its header', log(40, 20, 50, 40, { flags: 0x4 })],
    ['a log that ran beside the full, and names the older one', log(30, 30, 50, 10)],
    ['a log that ends before the full, but goes on from the others', log(40, 30, 35, 10)],
    ['a log that ends where the full does', log(40, 35, 42, 10)],
    ['a log that leads up to the others', log(40, 5, 10)],
    ['a log that ends inside the full, and knows of it', log(40, 35, 41, 40)],
    ['a lower full in the same second', full(30, 33, 10)],
    ['a lower full that msdb shows to be earlier', full(40, 33, 10, inMsdb(4))],
    ['a lower full that msdb shows to be later, but that ran beside it', full(29, 33, 10, inMsdb(6))],
    ["a standby's snapshot, which lags", full(40, 15, 10, { isSnapshot: true })],
    ['what a standby remembers', full(40, 15, 10, { isHearsay: true })],
    ['a lower backup under another name that msdb shows to be earlier', full(40, 33, 10, named('hr', inMsdb(4)))],
    ['a lower log under another name, from before the full', log(25, 30, 35, 10, named('hr'))],
  ])('%s fits', (_, backup) => {
    expect(fitsRun(backup, earlier())).toBe(true);
  });

  test.each([
    ['a log of a stretch that is backed up', log(40, 29, 50, 40)],
    ['a later log that names the older full', log(30 + SECOND, 30, 50, 10)],
    ['a log from before the full that reaches beyond it', log(25, 30, 50, 10)],
    ['a differential of the older full', full(40, 50, 0, { type: 'diff', differentialBaseLsn: 10n })],
    ['a later full at a lower LSN', full(30 + SECOND, 33, 10)],
    ['a lower full that names this one', full(40, 33, 40)],
    ['a lower full of the same second that msdb shows to be later', full(30, 33, 10, inMsdb(6))],
    ["a later, lower full, whatever another server's msdb says", full(40, 33, 0, { ...inMsdb(4), serverName: 'DR' })],
    ['a lower log that joins none of the others', log(40, 33, 35, 10)],
    ['a lower log that names no base', log(40, 33, 35)],
    ['an empty log at the start of the others', log(40, 10, 10, 10)],
    ['a lower full that starts where the logs end', full(40, 30, 10)],
    ['a later log under another name that does not know the full', log(40, 30, 35, 10, named('hr'))],
  ])('%s does not', (_, backup) => {
    expect(fitsRun(backup, earlier())).toBe(false);
  });

  test.each([
    [30, 40, false],
    [29, 40, true],
    [30, 39, true],
    [null, null, false],
  ])('a database whose log ends at %s and whose base is %s is behind: %s', (logEnd, baseLsn, expected) => {
    expect(isBehind(online(logEnd, baseLsn), earlier())).toBe(expected);
  });

  test.each([
    ['goes on from it', run([log(40, 30, 50, 40)], {}, online(50, 40)), false],
    ['has one of its logs again', run([log(35, 1, 2), log(40, 25, 50, 40)]), true],
    ['does not know its last full', run([log(40, 30, 50, 10), log(50, 50, 60, 55)]), true],
    ['is of a database that is behind it', run([], {}, online(20, 10)), true],
  ])('a run that %s contradicts it or not, either way round', (_, other, expected) => {
    expect([contradict(earlier(), other), contradict(other, earlier())]).toEqual([expected, expected]);
  });
});

test('a log that names a base does not thereby know of a later log', () => {
  expect(fitsRun(log(20, 12, 15, 10), run([log(10, 10, 30, 10, { isCopyOnly: true })]))).toBe(false);
});

test('logs with a gap leave room for the one that is missing', () => {
  expect(fitsRun(log(30, 20, 30), run([log(10, 10, 20), log(20, 30, 40)]))).toBe(true);
  expect(fitsRun(log(30, 20, 25), run([log(10, 10, 20), log(20, 30, 40)]))).toBe(true);
  expect(isBehind(online(35), run([log(10, 10, 20), log(20, 30, 40)]))).toBe(true);
});

test.each([
  ['ends before the earlier one did', [full(20, 15)], true],
  ['ends before it, after a snapshot that proves nothing', [full(15, 50, 0, { isSnapshot: true }), full(20, 15)], true],
  ['ends before it, after a backup that ran beside it', [full(10, 50), full(20, 15)], true],
  ['ends where it did', [full(20, 28)], false],
  ['only ran beside it', [full(10, 15)], false],
  ['has a wrong clock, as its logs go on from the earlier', [full(20, 15), log(30, 30, 40)], false],
  ['goes on from an older log only', [full(20, 15), log(30, 8, 9)], true],
  ['has a wrong clock, as its logs lead up to the earlier', [log(20, 15, 20), log(30, 21, 22)], false],
])('a later run that %s went back or not', (_, backups, expected) => {
  expect(wentBack(run(backups), run([log(5, 5, 8), log(10, 20, 30)]))).toBe(expected);
});

test('the catalog too can show that the logs go on', () => {
  expect(wentBack(run([full(20, 15)], {}, online(30)), run([log(10, 20, 30)]))).toBe(false);
  expect(wentBack(run([full(20, 15)]), run([full(10, 30, 0, { isHearsay: true })]))).toBe(false);
});

test("the YAML's name for a server counts where both have one, and otherwise its own", () => {
  expect(isSameServer(on('prod'), on('prod', { serverName: 'NEW' }))).toBe(true);
  expect(isSameServer(on('prod'), on('clone', { serverName: 'PROD' }))).toBe(false);
  expect(isSameServer(on('prod'), { serverName: 'PROD' })).toBe(true);
});

test('backups of one second are in the order of msdb, or else of their LSNs', () => {
  const sets = [
    log(0, 50, 60),
    log(1.01, 30, 40, 0, inMsdb(1)),
    log(1, 20, 30, 0, inMsdb(2)),
    log(2.01, 1, 2),
    log(2, 2, 3),
  ];
  expect(sets.toReversed().sort(byTime)).toEqual(sets);
});

describe('runs', () => {
  const traced = (backups) => {
    const runs = [];
    for (const backup of backups) traceBackup(runs, backup);
    return runs;
  };
  const shown = (runs) => runs.map((each) => [...names(each.backups), ...(each.online ? ['online'] : [])].join(', '));
  const COPY = named('copy');
  /** A database and its attached copy, which have each gone on from LSN 20. */
  const twins = [full(0, 10), log(1, 10, 20, 10), log(2, 20, 30, 10), log(3, 20, 35, 10, COPY)];

  test.each([
    ['name', named('hr')],
    ['server', on('dr')],
    ['fork', onFork('B')],
    ['set of files', inFile('/b.mdf')],
  ])('are one for each %s', (_, change) => {
    const backups = [full(0, 10, 0, inFile('/a.mdf')), log(1, 10, 20), log(2, 20, 30, 0, change)];
    expect(shown(traced(backups))).toEqual(['full 0, log 1', 'log 2']);
  });

  test('take the path of the primary file from a header', () => {
    const header = (physicalName) => ({
      header: {
        databaseFiles: [
          { fileId: 2, physicalName: '/log.ldf' },
          { fileId: 1, physicalName },
        ],
      },
    });
    const backups = [
      full(0, 10, 0, { header: { databaseFiles: [] } }),
      log(1, 10, 20, 0, header('/a.mdf')),
      log(2, 20, 30, 0, header('/b.mdf')),
    ];
    expect(traced(backups).map(({ file }) => file)).toEqual(['/a.mdf', '/b.mdf']);
  });

  test.each([
    ['goes on from the log of the copy', [log(4, 35, 50, 10)], 3],
    ['goes on from its own', [log(4, 30, 50, 10)], 2],
    ['goes on from neither', [log(4, 40, 50, 10)], 2],
    ['is a full that starts where the log of the copy ends', [full(4, 35, 10)], 2],
    ['builds on the full of the copy', [full(4, 40, 10, COPY), full(5, 50, 40)], 3],
    ['goes on from a log on another fork', [log(4, 20, 45, 10, onFork('B', COPY)), log(5, 45, 50, 10)], 3],
  ])('after two may have swapped names, a backup that %s', (_, backups, count) => {
    expect(traced([...twins, ...backups])).toHaveLength(count);
  });

  test('go on through a name that the database had in between', () => {
    expect(shown(traced([log(1, 10, 20), log(2, 20, 30, 0, COPY), log(3, 30, 40)]))).toEqual(['log 1, log 3', 'log 2']);
  });

  test.each([
    ['is where they end', online(30, 10), true],
    ['is behind them', online(20, 10), false],
    ['has other files', online(30, 10, inFile('/b.mdf')), false],
    ['is where its copy ends', online(35, 10), false],
    ['was read before the last log ended', online(20, 10, { seenAt: minute(2) + 999 }), true],
    ['was read just after that', online(20, 10, { seenAt: minute(2) + 1000 }), false],
    ['was read before both logs ended', online(10, 10, { seenAt: minute(0.5) }), true],
    ['was read before the last log ended, but is elsewhere', online(15, 10, { seenAt: minute(2) }), false],
    ['was read before the full ended', online(10, 5, { seenAt: 999 }), true],
    ['was read just after that, with an older base', online(10, 5, { seenAt: 1000 }), false],
  ])('lead up to a database that %s, or not', (_, seen, isJoined) => {
    const runs = withOnline(traced([{ ...twins[0], ...inFile('/a.mdf') }, ...twins.slice(1)]), [seen]);
    expect(runs.findIndex((each) => each.online)).toBe(isJoined ? 0 : 2);
  });

  test.each([[null], [50n]])('do not bring back the base %s of a database that was read during a full', (baseLsn) => {
    expect(withOnline(traced([full(0, 10)]), [online(null, baseLsn, { seenAt: 0 })])[0].online.baseLsn).toBe(baseLsn);
  });

  test('lead up to one database at most', () => {
    expect(shown(withOnline(traced([full(0, 10)]), [online(), online()]))).toEqual(['full 0, online', 'online']);
  });
});

describe('a run sums up its backups', () => {
  test('with logs that follow one another as one range, and an empty one as none', () => {
    const { logs } = run([log(1, 10, 20), log(2, 20, 30), log(3, 35, 35), log(4, 40, 50)]);
    expect(logs).toEqual([
      { from: 10n, to: 30n },
      { from: 40n, to: 50n },
    ]);
  });

  test('by the latest of those that reach furthest, in all and on each base', () => {
    const { furthest, onBase } = run([log(0, 5, 10), log(1, 10, 30, 7), log(2, 30, 30, 7), full(3, 20, 7)]);
    expect([furthest.backupSetGuid, [...onBase.keys()], onBase.get(7n).backupSetGuid]).toEqual([
      'log 2',
      [7n],
      'log 2',
    ]);
  });

  test("until the last that went further, or that is only a snapshot, as a lower one's date may be wrong", () => {
    const ends = [full(20, 15), full(20, 28), full(20, 15, 0, { isSnapshot: true })].map(
      (last) => run([log(10, 10, 30), last]).to,
    );
    expect(ends).toEqual([10, 20, 20].map(minute));
  });

  test('with the newest base, though a later log names an older one or none', () => {
    expect(run([full(0, 40, 10), log(1, 30, 50, 10), log(2, 50, 60)]).baseLsn).toBe(40n);
  });

  test("with the YAML's name for its server, if any backup has that", () => {
    expect(run([full(0, 10), log(1, 10, 20, 0, on('prod')), log(2, 20, 30)]).origin).toBe('prod');
  });

  test('with no parent from a log that lacks a fork point, or that stays on its fork', () => {
    const logs = [log(1, 10, 20, 0, { firstRecoveryForkId: 'X' }), log(2, 20, 30, 0, { forkPointLsn: 25n })];
    expect(run(logs).parentFork).toBeNull();
  });
});

test('a catalog that was read during a long log is moved on by that log, and by no copy-only one', () => {
  const [long, copyOnly] = [log(2, 20, 30, 0, { finish: minute(5) }), log(6, 30, 40, 0, { isCopyOnly: true })];
  const runs = withOnline([run([long, full(3, 25), copyOnly])], [online(20, null, { seenAt: minute(4) })]);
  expect(runs).toMatchObject([{ online: { logEnd: 30n } }]);
});
