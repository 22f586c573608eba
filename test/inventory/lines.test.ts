// How runs join into lines across renames, moves and replicas, and where each line left another. The runs of a case
// are a, b, c in turn, and `ab c` says that the first two are one line.
import { describe, expect, test } from 'vitest';
import { findParents } from '../../src/inventory/descent/find-parents.js';
import { joinRuns } from '../../src/inventory/descent/join-runs.js';
import { ancestorsOf, backupsOn, lineAt } from '../../src/inventory/descent/line.js';
import { names } from '../chain/backups.js';
import { full, inFile, inMsdb, lettersOf, linesOf, log, named, on, onFork, online, run } from './runs.js';

const [HR, COPY] = [named('hr'), named('copy')];
const guid = (bindingId, more = {}) => ({ bindingId, ...more });

/** Minutes 0 to 10, and LSNs 10 to 20. */
const first = (shared, seen) => run([full(0, 10), log(10, 10, 20, 10)], shared, seen);
/** Goes on from there at minute `at`. */
const next = (at, shared, seen) => run([log(at, 20, 30, 10)], shared, seen);

function expectLines(_, make, expected) {
  const runs = make();
  expect(
    lettersOf(
      joinRuns(runs).map((line) => line.runs),
      runs,
    ),
  ).toBe(expected);
}

describe('a later run', () => {
  test.each([
    ['under a new name is a rename', () => [first(), next(20, HR)], 'ab'],
    ['is one even in the same second', () => [first(), next(10, HR)], 'ab'],
    ['on another fork is not', () => [first(), next(20, onFork('B'))], 'a b'],
    ['that began before the other ended is a copy', () => [first(), next(5, HR)], 'a b'],
    ['unless it has the same name', () => [first(), next(5)], 'ab'],
    ['even with other files', () => [first(inFile('a')), next(5, inFile('b'))], 'ab'],
    ['unless it has the same files', () => [first(inFile('a')), next(5, inFile('a', HR))], 'ab'],
    ['unless msdb shows that it came after', () => [first(inMsdb(1)), next(5, { ...HR, ...inMsdb(2) })], 'ab'],
    [
      'which it must for every backup',
      () => [run([full(0, 10, 0, inMsdb(1)), log(10, 10, 20, 10)]), next(5, { ...HR, ...inMsdb(2) })],
      'a b',
    ],
    [
      'and which says nothing while the other is online',
      () => [first(inMsdb(1), online()), next(20, { ...HR, ...inMsdb(2) })],
      'a b',
    ],
    ['with other files under another name is a copy', () => [first(inFile('a')), next(20, inFile('b', HR))], 'a b'],
    ['with other files under the same name has moved them', () => [first(inFile('a')), next(20, inFile('b'))], 'ab'],
    ['with files where the first shows none is a rename', () => [first(), next(20, inFile('b', HR))], 'ab'],
    ['with no files where the first shows some is one too', () => [first(inFile('a')), next(20, HR)], 'ab'],
    ['that is online beside the first is a copy', () => [first({}, online()), next(20, {}, online())], 'a b'],
    ['that repeats a log has parted', () => [first(), run([log(20, 15, 30, 10)])], 'a b'],
    [
      'that repeats a log of any earlier run has parted',
      () => [first(guid('1')), next(20, guid('1', HR)), run([log(30, 15, 18)], guid('2'))],
      'ab c',
    ],
    ['that does not know a full has parted', () => [run([full(0, 10), full(10, 22, 10)]), next(20)], 'a b'],
    [
      'that does not know a full of any earlier run has parted',
      () => [run([full(0, 10), full(10, 22, 10)]), run([log(20, 30, 40)], HR), run([log(30, 40, 50, 10)], HR)],
      'ab c',
    ],
    ['that ends before the first has gone back', () => [first(), run([full(20, 14, 10)])], 'a b'],
    ['that ends before the furthest has gone back', () => [first(), next(20, HR), run([full(30, 24, 10)], HR)], 'ab c'],
    [
      'goes on from a run that is only hearsay',
      () => [run([log(0, 1, 2)], { isHearsay: true }), first(HR), run([full(20, 14, 10)], HR)],
      'ab c',
    ],
  ])('%s', expectLines);
});

describe('runs that overlap in time are one line if they took turns:', () => {
  test.each([
    [
      'the first goes on from a log of the second',
      () => [run([log(0, 10, 20), log(20, 30, 40)]), next(10, on('dr'))],
      'ab',
    ],
    [
      'and has been renamed since',
      () => [run([log(0, 10, 20), log(20, 30, 40)]), run([log(30, 40, 50)], HR), next(10, on('dr'))],
      'abc',
    ],
    [
      'the first builds on a full of the second',
      () => [run([full(0, 10), log(20, 10, 40, 30)]), run([full(10, 30, 10)], on('dr'))],
      'ab',
    ],
    [
      'the first names that full by its checkpoint',
      () => [run([full(0, 10), log(20, 10, 40, 31)]), run([full(10, 30, 10, { checkpointLsn: 31n })], on('dr'))],
      'ab',
    ],
    [
      'the first names that full by its first LSN',
      () => [run([full(0, 10), log(20, 10, 40, 30)]), run([full(10, 30, 10, { checkpointLsn: 31n })], on('dr'))],
      'ab',
    ],
    [
      "the first's catalog has that full as its base",
      () => [run([full(0, 10)], {}, online(null, 30)), run([full(10, 30, 10)], on('dr'))],
      'ab',
    ],
    [
      'the second learns of a later full of the first',
      () => [run([full(0, 10), full(20, 30, 10)]), run([log(10, 10, 20, 10), log(30, 20, 40, 30)], on('dr'))],
      'ab',
    ],
    [
      'not if that full came as the second began',
      () => [run([full(10, 30), log(40, 50, 60)]), run([log(10, 20, 40, 30)], on('dr'))],
      'a b',
    ],
    [
      'not if each has a full at that LSN',
      () => [run([full(0, 5), full(1, 30, 5), log(20, 5, 40, 30)]), run([full(10, 30, 5)], on('dr'))],
      'a b',
    ],
    [
      'not if the first only goes on from its own log',
      () => [run([log(0, 10, 20)], {}, online(20)), run([log(10, 20, 20, 0), full(11, 25)], on('dr'))],
      'a b',
    ],
  ])('%s', expectLines);
});

describe('replicas', () => {
  const GROUP = online(null, null, { replicas: ['prod', 'dr'] });
  const lagging = (shared, seen) => run([log(20, 10, 30, 10)], shared, seen);
  const twoFulls = (shared) => run([full(0, 10), full(10, 22, 10)], shared);

  test.each([
    [
      'have GUIDs of their own, and may not know the newest full',
      () => [twoFulls(guid('1')), lagging(guid('2', on('dr')))],
      'ab',
    ],
    ['but one GUID is one database', () => [twoFulls(guid('1')), lagging(guid('1', on('dr')))], 'a b'],
    ['and a GUID that is not known shows nothing', () => [twoFulls(guid('1')), lagging(on('dr'))], 'a b'],
    ['on either side', () => [twoFulls(), lagging(guid('2', on('dr')))], 'a b'],
    [
      'go on from one another through a rename',
      () => [first(on('prod', inFile('a', HR))), next(20, on('dr', inFile('b')), GROUP)],
      'ab',
    ],
    [
      'if the logs join',
      () => [first(on('prod', inFile('a', HR))), run([log(20, 25, 30, 10)], on('dr', inFile('b')), GROUP)],
      'a b',
    ],
    [
      'and the old name was on another of them',
      () => [first(on('dev', inFile('a', HR))), next(20, on('dr', inFile('b')), GROUP)],
      'a b',
    ],
    ['and not on the same', () => [first(on('dr', inFile('a', HR))), next(20, on('dr', inFile('b')), GROUP)], 'a b'],
    [
      'and the new name is in the group',
      () => [
        first(on('prod', inFile('a', HR))),
        next(20, on('dr', inFile('b', COPY))),
        run([], onFork('B', on('dr')), GROUP),
      ],
      'a b c',
    ],
    ['never repeat a log', () => [first(guid('1')), lagging(guid('2', on('dr')))], 'a b'],
    ['are known as members of a group', () => [twoFulls(on('prod')), lagging(on('dr'), GROUP)], 'ab'],
    ['if both servers are in it', () => [twoFulls(on('dev')), lagging(on('dr'), GROUP)], 'a b'],
    ['and they have one name', () => [twoFulls(on('prod', HR)), lagging(on('dr'), GROUP)], 'a b'],
    ['and are on two servers', () => [twoFulls(on('dr')), lagging(on('dr'), GROUP)], 'a b'],
    [
      'have files of their own, which say nothing of an earlier name',
      () => [
        first(on('prod', inFile('a', HR))),
        next(20, on('prod', inFile('a'))),
        run([log(30, 30, 40, 10)], on('dr', inFile('b')), GROUP),
      ],
      'abc',
    ],
  ])('%s', expectLines);
});

describe("a copy that takes its original's name", () => {
  const renamed = (at, more = {}) => run([log(at, 20, 35, 10)], inFile('a', { ...HR, ...more }));

  test.each([
    [
      "is a copy, if the original's files go on under another",
      () => [first(inFile('a')), next(20, inFile('b')), renamed(30)],
      'ac b',
    ],
    ['even in the same second', () => [first(inFile('a')), next(20, inFile('b')), renamed(20)], 'ac b'],
    [
      'not if they go on under another fork',
      () => [first(inFile('a')), next(20, inFile('b')), renamed(30, onFork('B'))],
      'ab c',
    ],
    [
      'not if that is the same path on another server',
      () => [first(inFile('a')), next(20, inFile('b')), renamed(30, on('dr'))],
      'ab c',
    ],
    [
      'not if the other name came before',
      () => [run([log(-10, 5, 10)], inFile('a', HR)), first(inFile('a')), next(20, inFile('b'))],
      'abc',
    ],
    ['not if nothing shows its own files', () => [first(inFile('a')), next(20), renamed(30)], 'ab c'],
    [
      'even if a run that shows no files came between',
      () => [first(inFile('a')), run([log(15, 20, 20, 10)]), next(20, inFile('b')), renamed(30)],
      'abd c',
    ],
    ['not if it has the same files', () => [first(inFile('a')), next(20, inFile('a')), renamed(30)], 'ab c'],
  ])('%s', expectLines);
});

describe('a run on another server', () => {
  const away = () => run([log(20, 20, 30, 10), full(25, 40, 10)], on('dr'));
  const atHome = (backups, more = {}) => run(backups, { ...HR, ...more });
  const unaware = (more) => atHome([log(30, 20, 35, 10)], more);

  test.each([
    ['has moved in the second of its only backup', () => [run([full(10, 10)]), run([log(10, 10, 20)], on('dr'))], 'ab'],
    [
      'has moved if only a standby tells of it',
      () => [first(), next(20, on('dr', { isHearsay: true })), unaware()],
      'ab c',
    ],
    ['has moved', () => [first(), away()], 'ab'],
    ['is a copy, if the database goes on at home unaware of it', () => [first(), away(), unaware()], 'ac b'],
    ['or with a full that knows nothing of it', () => [first(), away(), atHome([full(30, 25, 10)])], 'ac b'],
    ['even in the same second', () => [first(), away(), atHome([log(10, 20, 21, 10), log(20, 21, 35, 10)])], 'ac b'],
    ['has come home, if that goes on from its log', () => [first(), away(), atHome([log(30, 30, 50)])], 'abc'],
    ['or builds on its full', () => [first(), away(), atHome([full(30, 50, 40)])], 'abc'],
    ['but not if they share a log', () => [first(), away(), atHome([log(30, 20, 45, 40)])], 'ac b'],
    ['has moved, though another fork goes on at home', () => [first(), away(), unaware(onFork('B'))], 'ab c'],
    ['or a database with another GUID', () => [first(), away(), unaware(guid('2'))], 'ab c'],
    ['or one on a third server', () => [first(), away(), unaware(on('dev'))], 'ab c'],
    ['or a copy that had parted before', () => [first(), away(), atHome([log(30, 15, 35, 10)])], 'ab c'],
    [
      'or one that began while the first went on',
      () => [first(), away(), atHome([log(5, 20, 21, 10), log(30, 21, 35, 10)])],
      'ab c',
    ],
    ['or one that ended before the move', () => [first(), away(), atHome([log(15, 20, 35, 10)])], 'ab c'],
    ['is a rename if it is on the same server', () => [first(), next(20, COPY), unaware()], 'ab c'],
  ])('%s', expectLines);
});

describe('of two lines that a run fits, it goes on from', () => {
  /** A database and its copy, which have parted at LSN 10. */
  const twins = (a = {}, b = {}) => [
    run([full(0, 10), log(10, 10, 20, 10)], a),
    run([log(11, 10, 25, 10)], { ...COPY, ...b }),
  ];

  test.each([
    ['the one whose log it follows', () => [...twins(), run([log(20, 20, 30)], COPY)], 'ac b'],
    ['whichever that is', () => [...twins(), run([log(20, 25, 30)])], 'a bc'],
    ['the one with its name, all else being equal', () => [...twins(), run([log(20, 40, 50)])], 'ac b'],
    [
      'the one whose full it builds on, before one with its name',
      () => [...twins(), run([log(20, 40, 50, 10)], COPY)],
      'ac b',
    ],
    [
      'the one whose log it follows, before one whose full it builds on',
      () => [...twins(), run([log(20, 25, 30, 10)])],
      'a bc',
    ],
    [
      'the one with its files, before all else',
      () => [...twins(inFile('a')), run([log(20, 25, 30)], inFile('a', COPY))],
      'ac b',
    ],
    [
      'the one of whose runs any is closest',
      () => [...twins(), run([log(15, 20, 22)], HR), run([log(20, 22, 22)], named('new')), run([log(30, 40, 50)], HR)],
      'acde b',
    ],
  ])('%s', expectLines);

  /** Both logs end at 30, and only the copy has a full at 25, whose checkpoint is 26. */
  const sharedFull = full(9, 25, 0, { checkpointLsn: 26n });
  const meeting = (ownBase, base) => [
    run([log(10, 10, 30, ownBase)]),
    run([full(11, 25, 0, { checkpointLsn: 26n }), log(12, 10, 29)], COPY),
    run([log(20, 30, 40, base)]),
  ];
  const renamed = ([a, b, c]) => [a, run([log(11, 30, 30)], HR), b, run([log(13, 29, 29)], named('new')), c];

  test.each([
    ['the one that alone knows its full, though the other ends at its LSN', () => meeting(0, 26), 'a bc'],
    ['the other, if that knows the full too', () => meeting(26, 26), 'ac b'],
    ['by whichever LSN', () => meeting(25, 26), 'ac b'],
    ['the one that alone knows it, though both were renamed', () => renamed(meeting(0, 26)), 'ab cde'],
    ['the other, if one of its runs knows it', () => renamed(meeting(26, 26)), 'abe cd'],
    [
      'the other, if it has that full itself',
      () => [
        run([sharedFull, log(10, 10, 30)]),
        run([sharedFull, log(12, 10, 29, 26)], COPY),
        run([log(20, 30, 40, 26)]),
      ],
      'ac b',
    ],
    [
      'the other, if the two have no log in common',
      () => [run([log(0, 5, 10), log(10, 10, 30)]), run([full(5, 25)], COPY), run([log(20, 30, 40, 25)])],
      'ac b',
    ],
    [
      'the closer, if it names a full of each',
      () => [
        run([full(9, 25), log(9, 10, 30)]),
        run([full(9, 27), log(9, 10, 29)], COPY),
        run([log(9, 30, 40, 27), log(9, 40, 40, 25)]),
      ],
      'ac b',
    ],
    [
      'neither, if it has gone back along the one that alone knows its full',
      () => [...meeting(0, 26).slice(0, 1), run([full(11, 25), log(12, 10, 35)], COPY), run([log(20, 30, 40, 25)])],
      'a b c',
    ],
    ['the other, if it names no full', () => meeting(0, 0), 'ac b'],
  ])('%s', expectLines);
});

describe('a line left', () => {
  const B = onFork('B');
  const parentOf = (runs) => {
    const lines = linesOf(runs);
    findParents(lines);
    const { parent } = lines.at(-1);
    return parent && `${lettersOf([[parent.line]], lines)} at ${parent.lsn}`;
  };
  const longer = () => run([full(0, 10), log(10, 10, 20, 10), log(20, 20, 30, 10)]);

  test.each([
    ['its twin where its own logs go on from that', () => [longer(), next(30)], 'a at 20'],
    [
      'there too if a differential came first, and a full later',
      () => [longer(), run([full(25, 30, 10, { type: 'diff' }), log(30, 20, 35, 10), full(40, 50, 10)])],
      'a at 20',
    ],
    [
      'the twin that had its place, of two that reach that LSN',
      () => [longer(), run([full(0, 10), log(11, 10, 20, 10)], COPY), next(30)],
      'a at 20',
    ],
    [
      'the line whose files it has, although a twin shares more by chance',
      () => [
        run([full(0, 9)], inFile('shop.mdf')),
        run([full(1, 10)], inFile('copy.mdf', COPY)),
        run([full(30, 25, 9), full(31, 30, 10)], inFile('shop.mdf')),
      ],
      'a at 11',
    ],
    [
      "no twin whose full has the LSN of a base from after the line's first backup",
      () => [run([full(0, 9)]), run([full(40, 50)], COPY), run([full(30, 25, 9), log(50, 25, 60, 50)])],
      'a at 11',
    ],
    [
      'but another that shares even one LSN more',
      () => [run([full(0, 9)]), run([full(1, 10)], COPY), run([full(30, 25, 9), full(31, 30, 10)])],
      'b at 12',
    ],
    [
      'not where a log that builds on a later full ends by chance',
      () => [run([full(0, 10), full(5, 15, 10), log(10, 10, 20, 15)]), next(30)],
      'a at 12',
    ],
    ['where the catalog says that they will', () => [longer(), run([], {}, online(20, 10))], 'a at 20'],
    [
      'where its first regular log does',
      () => [
        longer(),
        run([log(25, 30, 31, 10, { isCopyOnly: true }), full(26, 30, 10, { isCopyOnly: true }), log(30, 20, 35, 10)]),
      ],
      'a at 20',
    ],
    [
      'at the end of the full that it builds on, if no log joins them',
      () => [longer(), run([log(30, 25, 35, 10)])],
      'a at 12',
    ],
    ['there too if it has no log', () => [longer(), run([full(30, 25, 10)])], 'a at 12'],
    [
      'there too if the log that joins them is copy-only',
      () => [run([full(0, 10), log(10, 10, 20, 10, { isCopyOnly: true })]), next(30)],
      'a at 12',
    ],
    [
      'nothing, if its log joins by chance on a full of its own',
      () => [longer(), run([full(25, 10), log(30, 20, 35, 10)])],
      undefined,
    ],
    ['nothing, if its log joins by chance on an unknown full', () => [longer(), run([log(30, 20, 35, 15)])], undefined],
    ['nothing, if its log names no full', () => [longer(), run([log(30, 20, 35)])], undefined],
    [
      'the twin with which it shares most',
      () => [
        longer(),
        run([log(25, 20, 35, 10), log(26, 35, 45, 10)]),
        run([full(27, 99)]),
        run([log(30, 35, 50, 10)]),
      ],
      'b at 35',
    ],
    [
      'another fork where its log says',
      () => [longer(), run([log(30, 20, 35, 10, { recoveryForkId: 'B', forkPointLsn: 25n })])],
      'a at 25',
    ],
    [
      'where a header says',
      () => [
        longer(),
        run([full(30, 40, 0, { header: { databaseFiles: [], parentFork: { forkId: 'A', lsn: 25n } } })], B),
      ],
      'a at 25',
    ],
    [
      'where the catalog says',
      () => [longer(), run([], B, online(null, null, { parentFork: { forkId: 'A', lsn: 25n } }))],
      'a at 25',
    ],
    ['at the end of the full that it builds on, if nothing says', () => [longer(), next(30, B)], 'a at 12'],
    [
      'its twin rather than the fork that both came from',
      () => {
        const forking = { recoveryForkId: 'B', forkPointLsn: 25n };
        return [
          longer(),
          run([log(30, 20, 35, 10, forking), full(35, 40, 10, B)]),
          run([log(40, 20, 50, 40, forking)]),
        ];
      },
      'b at 42',
    ],
  ])('%s', (_, make, expected) => {
    expect(parentOf(make())).toBe(expected);
  });

  test('its twin, though that has been renamed since', () => {
    const lines = linesOf([longer(), run([full(0, 10), log(11, 10, 20, 10)], COPY), next(30)]);
    lines[0].runs.push(run([], HR, online()));
    findParents(lines);
    expect([lines.indexOf(lines[2].parent.line), lines[2].parent.lsn]).toEqual([0, 20n]);
  });

  test('no line that began after it', () => {
    const lines = linesOf([next(0), longer(), run([full(40, 10)], B)]);
    findParents(lines);
    expect(lines[0].parent).toBeUndefined();
  });
});

test("a line's ancestors count only up to the lowest point at which one was left, and a circle ends", () => {
  const lines = linesOf([first(), first(), first(), first()], { 3: [2, 30], 2: [1, 50], 1: [0, 20], 0: [3, 10] });
  expect([...ancestorsOf(lines[3]).values()]).toEqual([30n, 30n, 20n]);
  lines[0].parent.line = lines[1];
  expect(ancestorsOf(lines[3]).size).toBe(3);
});

test("a line's backups are in the order of time, whichever run has them", () => {
  const runs = [run([full(0, 10), log(20, 20, 30)]), run([log(10, 10, 20)]), run([], {}, online())];
  expect(names(backupsOn({ runs }))).toEqual(['full 0', 'log 10', 'log 20']);
  expect(names(backupsOn({ runs: runs.slice(1).reverse() }))).toEqual(['log 10']);
});

test.each([
  ['the only line of its fork', { forkId: 'B', lsn: 999n }, 'c'],
  ['none, on an unknown fork', { forkId: 'C', lsn: 20n }, ''],
  ['the line that has a backup ending there', { lsn: 35n }, 'b'],
  ['the line of its last backup, where both have one', { lsn: 40n, backupSetGuid: 'log 31' }, 'b'],
  ['that line too if it stopped inside the backup', { lsn: 38n, backupSetGuid: 'log 31' }, 'b'],
  ['not that line if it has gone further since', { lsn: 41n, backupSetGuid: 'log 31' }, ''],
  ['none, if both could have led there', { lsn: 40n }, ''],
  ['the older line, before they part', { lsn: 22n }, 'a'],
  ['none, just after', { lsn: 23n }, ''],
])('a position is on %s', (_, position, expected) => {
  const runs = [
    run([log(10, 10, 20), log(20, 20, 30), log(30, 30, 40)]),
    run([log(21, 20, 35), log(31, 35, 40)]),
    next(0, onFork('B')),
  ];
  const lines = linesOf(runs, { 1: [0, 22] });
  lines[1].runs.push(run([], {}, online()));
  expect(lettersOf([[lineAt(lines, { forkId: 'A', ...position })]], lines)).toBe(expected);
});
