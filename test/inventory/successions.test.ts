// When a new fork is the same database, by "After each event" in docs/identity.md. The lines of a case are a, b, c in
// turn, and `ab c` says that the first two are one database.
import { describe, expect, test } from 'vitest';
import { inheritedBy, isOnOtherLine, proofsOfGoingBack, wentBackFrom } from '../../src/inventory/descent/family.js';
import { findSuccessions } from '../../src/inventory/descent/find-successions.js';
import { fileStem } from '../../src/inventory/file-moves.js';
import { names } from '../chain/backups.js';
import { full, inFile, lettersOf, linesOf, log, named, on, onFork, online, run } from './runs.js';

const STANDBY_FILES = inFile(`/data/${fileStem('shop', 'standby')}.1.mdf`);
const GUID = { bindingId: 'guid' };

/** Fork A on prod, from minute 0 to 10. */
const first = (shared = {}, seen = undefined) => run([full(0, 10), log(10, 10, 20, 10)], on('prod', shared), seen);
const withTail = () => run([full(0, 10), log(5, 10, 15), log(10, 15, 20, 10, { isTail: true })], on('prod'));
const forked = (fork, at, server, shared = {}, seen = undefined) =>
  run([log(at, 20, 30)], onFork(fork, on(server, shared)), seen);
const FROM_A = { 1: [0, 20] };

describe('a new fork', () => {
  const prodIsStandbyOfDr = (standby, source) => standby.origin === 'prod' && source.origin === 'dr';

  test.each([
    ['in place is the same database', () => [first(), forked('B', 20, 'prod')], FROM_A, 'ab'],
    ['even with no known parent, in the same second', () => [first(), forked('B', 10, 'prod')], {}, 'ab'],
    [
      'under a new name too, by its GUID',
      () => [first(GUID), forked('B', 20, 'prod', named('hr', GUID))],
      FROM_A,
      'ab',
    ],
    [
      'under a new name with another GUID is a copy',
      () => [first(GUID), forked('B', 20, 'prod', named('hr', { bindingId: 'new' }))],
      FROM_A,
      'a b',
    ],
    ['as it is with no GUID', () => [first(), forked('B', 20, 'prod', named('hr'))], FROM_A, 'a b'],
    [
      'beside a database that is online is a copy',
      () => [first({}, online()), forked('B', 20, 'prod', {}, online())],
      FROM_A,
      'a b',
    ],
    ['that began before the old one ended is not the same', () => [first(), forked('B', 5, 'prod')], FROM_A, 'a b'],
    [
      'unless it is there now and descends from it',
      () => [first(), forked('B', 5, 'prod', {}, online())],
      FROM_A,
      'ab',
    ],
    ['which it must', () => [first(), forked('B', 5, 'prod', {}, online())], {}, 'a b'],
    ['is needed: a new line on the same fork has gone back', () => [first(), forked('A', 20, 'prod')], FROM_A, 'a b'],
    [
      'takes the place of the latest of those',
      () => [first(), forked('A', 20, 'prod'), forked('B', 30, 'prod')],
      {},
      'a bc',
    ],
    [
      'or of the one whose tail it goes on from',
      () => [withTail(), forked('A', 20, 'prod'), forked('B', 30, 'prod')],
      { 2: [0, 20] },
      'b ac',
    ],
    ['on another server is a copy', () => [first(), forked('B', 20, 'dev')], FROM_A, 'a b'],
    ['unless it went on from a tail', () => [withTail(), forked('B', 20, 'dev')], FROM_A, 'ab'],
    ['at its very end', () => [withTail(), forked('B', 20, 'dev')], { 1: [0, 15] }, 'a b'],
    ["unless it has a standby's files", () => [first(), forked('B', 10, 'dev', STANDBY_FILES)], FROM_A, 'ab'],
    [
      'and the old source has taken no backup since',
      () => [first(), forked('B', 5, 'dev', STANDBY_FILES)],
      FROM_A,
      'a b',
    ],
    [
      'and was not restored in place',
      () => [withTail(), forked('B', 20, 'dev'), forked('C', 30, 'prod')],
      { ...FROM_A, 2: [0, 20] },
      'b ac',
    ],
    [
      'other than from the new source',
      () => [withTail(), forked('B', 20, 'dev'), forked('C', 30, 'prod')],
      { ...FROM_A, 2: [1, 30] },
      'ab c',
    ],
    ['unless the YAML declares the old server its standby', () => [first(), forked('B', 20, 'dr')], FROM_A, 'ab'],
    ['and then an old source that lives on is a database too', () => [first(), forked('B', 5, 'dr')], FROM_A, 'a ab'],
    [
      'takes over once',
      () => [withTail(), forked('B', 20, 'dev'), forked('C', 30, 'test')],
      { ...FROM_A, 2: [0, 20] },
      'ab c',
    ],
    ['comes after its parent, whatever the clocks say', () => [forked('B', 20, 'dr'), first()], { 0: [1, 20] }, 'ba'],
    [
      'that takes over in the place of an earlier copy has the past of both',
      () => [forked('C', -10, 'dr'), first(), forked('B', 20, 'dr')],
      { 2: [1, 20] },
      'abc',
    ],
    [
      'even of one that was made while the source went on',
      () => [first(), forked('C', 5, 'dr'), forked('B', 20, 'dr')],
      { 2: [0, 20] },
      'abc',
    ],
    [
      'comes after all its ancestors',
      () => [forked('C', 30, 'prod'), forked('B', 20, 'prod'), first()],
      { 0: [1, 30], 1: [2, 20] },
      'cba',
    ],
    [
      "takes over though the old source's files were put back later",
      () => [withTail(), forked('B', 20, 'dev'), forked('A', 30, 'prod')],
      FROM_A,
      'ab c',
    ],
    [
      'never has two lines of one fork',
      () => [forked('A', -10, 'dr'), first(), forked('B', 20, 'dr')],
      { 2: [1, 20] },
      'a bc',
    ],
  ])('%s', (_, make, parents, expected) => {
    const lines = linesOf(make(), parents);
    expect(lettersOf(findSuccessions(lines, prodIsStandbyOfDr), lines)).toBe(expected);
  });
});

describe('a database inherits', () => {
  const original = () => run([full(0, 10), log(10, 10, 20), log(11, 20, 20), log(20, 20, 30)]);
  const inherited = (lines, ...own) => names(inheritedBy({ lines: own.map((index) => lines[index]) }));

  test('what led to the point at which it was copied, and no empty log at that point', () => {
    expect(inherited(linesOf([original(), forked('B', 30, 'dev')], FROM_A), 1)).toEqual(['full 0', 'log 10']);
    expect(inherited(linesOf([original(), forked('B', 30, 'dev')], { 1: [0, 25] }), 1)).toEqual([
      'full 0',
      'log 10',
      'log 11',
    ]);
  });

  test('from every ancestor, oldest first', () => {
    const lines = linesOf([original(), forked('B', 30, 'dev'), forked('C', 40, 'dev')], { ...FROM_A, 2: [1, 30] });
    expect(inherited(lines, 2)).toEqual(['full 0', 'log 10', 'log 30']);
  });

  test('though it was on an unrelated fork before', () => {
    const lines = linesOf([original(), forked('B', 30, 'dev'), forked('C', 5, 'dev')], FROM_A);
    expect(inherited(lines, 2, 1)).toEqual(['full 0', 'log 10']);
  });

  test('from a twin that it parted from', () => {
    expect(inherited(linesOf([original(), forked('A', 30, 'dev')], FROM_A), 1)).toEqual(['full 0', 'log 10']);
  });

  test('nothing of its own, no hearsay, and nothing from another line of one of its forks', () => {
    expect(inherited(linesOf([original(), forked('B', 30, 'prod')], FROM_A), 0, 1)).toEqual([]);
    expect(inherited(linesOf([first({ isHearsay: true }), forked('B', 30, 'dev')], FROM_A), 1)).toEqual([]);
    expect(inherited(linesOf([original(), forked('B', 30, 'dev'), forked('A', 5, 'dev')], FROM_A), 2, 1)).toEqual([]);
  });
});

test.each([
  ['the only line of a fork', { forkId: 'C', lsn: 30n }, false],
  ['its own line', { lsn: 35n }, false],
  ['its twin, where they part', { lsn: 20n }, false],
  ['its twin, after that', { lsn: 30n }, true],
  ['either', { lsn: 33n }, true],
])('a standby on %s holds what the database lacks, or not', (_, position, expected) => {
  const runs = [
    run([log(10, 10, 20), log(20, 20, 30)]),
    run([log(21, 20, 35)]),
    forked('B', 30, 'prod'),
    forked('C', 40, 'dev'),
  ];
  const relatedLines = linesOf(runs, FROM_A);
  expect(isOnOtherLine({ relatedLines, lines: relatedLines.slice(1, 3) }, { forkId: 'A', ...position })).toBe(expected);
});

test.each([
  ['in its place on the same fork', () => forked('A', 10, 'prod'), true],
  ['on another fork', () => forked('B', 20, 'prod'), false],
  ['under another name', () => forked('A', 20, 'prod', named('copy')), false],
  ['before it had ended', () => forked('A', 5, 'prod'), false],
])('a line that began %s went back from the earlier, or not', (_, make, expected) => {
  const [older, other, left, later, latest] = linesOf([
    forked('X', -20, 'prod'),
    forked('Y', -10, 'prod'),
    first(),
    make(),
    forked('Z', 30, 'prod'),
  ]);
  const earlier = { ...on('prod', named('shop')), lines: [older, other, left] };
  expect(wentBackFrom({ lines: [later, latest] }, earlier)).toBe(expected);
});

test('no database went back from itself', () => {
  const database = { ...on('prod', named('shop')), lines: linesOf([forked('A', 0, 'prod')]) };
  expect(wentBackFrom(database, database)).toBe(false);
});

test.each([
  ['its first log that conflicts', [full(10, 14), log(30, 10, 18), log(40, 18, 19), log(50, 19, 40)], {}, ['log 30']],
  ['or else its first backup that does', [full(20, 14), full(30, 16), full(40, 50)], {}, ['full 20']],
  ['never hearsay', [log(20, 10, 18, 0, { isHearsay: true }), log(30, 18, 19)], {}, ['log 30']],
  ['nothing on another fork', [full(20, 14)], onFork('B'), []],
  ['nothing of a copy that ran beside the other', [log(5, 10, 18)], {}, []],
])('the proof that a database went back is %s', (_, backups, shared, expected) => {
  const relatedLines = linesOf([first(), run(backups, shared)]);
  expect(names([...proofsOfGoingBack({ relatedLines, lines: [relatedLines[1]] }, () => true)])).toEqual(expected);
});
