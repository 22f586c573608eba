// Where LSNs prove that a clock was wrong, backups are traced under better dates. `934>1000+` says that the backup of
// minute 934 is put a second after minute 1000, and `-` a second before.
import { describe, expect, test } from 'vitest';
import { asRecorded, correctDates } from '../../src/inventory/descent/correct-dates.js';
import { takeInventory } from '../../src/inventory/inventory.js';
import { minute } from '../chain/backups.js';
import { full, inFile, log, named, on, onFork } from './runs.js';

function corrections(backups) {
  const corrected = correctDates(backups);
  expect(corrected.map(asRecorded)).toEqual(backups);
  return corrected
    .flatMap(({ start, finish }, index) => {
      if (corrected[index] === backups[index]) return [];
      const whole = Math.round(start / minute(1));
      expect([finish, Math.abs(start - minute(whole))]).toEqual([start, 1000]);
      return `${backups[index].start / minute(1)}>${whole}${start > minute(whole) ? '+' : '-'}`;
    })
    .join(' ');
}

/** Logs that follow one another from LSN 10, ten LSNs each. */
const logsAt = (...minutes) => minutes.map((at, index) => log(at, 10 * index + 10, 10 * index + 20));
const diff = (at, lsn, more = {}) => full(at, lsn, 0, { type: 'diff', ...more });

test.each([
  ['steps back by 65 minutes', [0, 1000, 935], ''],
  ['steps back by more, and catches up', [0, 1000, 934, 1100], '934>1000+'],
  ['catches up to the very minute', [1000, 10, 1000], '10>1000+'],
  ['steps back for good', [0, 1000, 934, 990], '1000>934-'],
  ['steps back to the very minute of an earlier log', [100, 5000, 100], '5000>100-'],
  ['was ahead for less time than it has run since', [0, 5000, 5010, 200, 300, 400, 6000], '5000>200- 5010>200-'],
  ['has been behind for less time than it ran before', [1000, 1100, 1200, 10, 20], '10>1200+ 20>1200+'],
  ['ran for just an hour longer before the step', [1000, 1060, 10], '1000>10- 1060>10-'],
  ['ran for more than an hour longer', [1000, 1061, 10], '10>1061+'],
])('a clock that %s', (_, minutes, expected) => {
  expect(corrections(logsAt(...minutes))).toBe(expected);
});

describe('a log of minute 10 that goes on from one of minute 1000 proves that', () => {
  const WRONG = '1000>10-';

  test.each([
    ['under another name', {}, named('hr'), WRONG],
    ['under another name with the same files', inFile('a'), inFile('a', named('hr')), WRONG],
    ['under another name, if only one shows its files', inFile('a'), named('hr'), WRONG],
    ['whichever that is', {}, inFile('a', named('hr')), WRONG],
    ['under the same name with other files', inFile('a'), inFile('b'), WRONG],
    ['across a fork', {}, { recoveryForkId: 'B', forkPointLsn: 20n }, WRONG],
    ['not as an attached copy', inFile('a'), inFile('b', named('hr')), ''],
    ['not on another server', {}, on('dr'), ''],
    ['not on another fork', {}, onFork('B'), ''],
    ['not if it is a full', {}, { type: 'full' }, ''],
    ['not if it is hearsay', {}, { isHearsay: true }, ''],
    ['not if the earlier is', { isHearsay: true }, {}, ''],
    ['not if the earlier is copy-only', { isCopyOnly: true }, {}, ''],
  ])('%s', (_, earlier, later, expected) => {
    expect(corrections([log(1000, 10, 20, 0, earlier), log(10, 20, 30, 0, later)])).toBe(expected);
  });

  test.each([
    ['not if another starts there too, as after a revert', log(1010, 20, 35), ''],
    ['unless that is copy-only', log(999, 20, 35, 0, { isCopyOnly: true }), WRONG],
    ['or is of a copy', log(999, 20, 35, 0, named('copy')), WRONG],
    ['not if an older twin ends there too', log(0, 15, 20, 0, named('copy')), ''],
  ])('%s', (_, other, expected) => {
    for (const backups of [
      [other, ...logsAt(1000, 10)],
      [...logsAt(1000, 10), other],
    ])
      expect(corrections(backups)).toBe(expected);
  });
});

test.each([
  ['a full comes before what builds on it', [full(1000, 10), full(10, 20, 10)], '1000>10-'],
  ['even before a log that has a twin', [full(1000, 10), log(10, 10, 20, 10), log(999, 10, 25)], '1000>10-'],
  ['but no copy-only full does', [full(1000, 10, 0, { isCopyOnly: true }), full(10, 20, 10)], ''],
  [
    'a later log on the same full shows that the clock caught up',
    [full(1000, 10), full(10, 20, 10), log(1001, 10, 30, 10)],
    '10>1000+',
  ],
  [
    'a full that has been moved with its logs casts no blame again',
    [full(5000, 5), log(5001, 10, 20, 5), log(10, 20, 30, 5), log(300, 30, 40, 5)],
    '5000>10- 5001>10-',
  ],
  [
    'of two twins of one date, the first that is given counts',
    [log(1000, 10, 20), log(1000, 15, 20, 0, on('dr')), log(10, 20, 30)],
    '1000>10-',
  ],
  ['one that ends no later does not', [full(1000, 10), full(10, 20, 10), log(1001, 10, 22, 10)], '1000>10-'],
  [
    'two logs are asked before a backup and its base',
    [full(1000, 5), diff(12, 31, { differentialBaseLsn: 5n }), log(1200, 10, 20, 5), log(10, 20, 30, 5)],
    '12>1200+ 10>1200+',
  ],
])('%s', (_, backups, expected) => {
  expect(corrections(backups)).toBe(expected);
});

describe('a differential, which nothing builds on, is moved with the logs', () => {
  test.each([
    [diff(20, 35), true],
    [diff(10 - 1440, 35), true],
    [diff(9 - 1440, 35), false],
    [diff(1200, 35), false],
    [diff(20, 28), false],
    [diff(20, 35, named('copy')), false],
    [diff(20, 35, onFork('B')), false],
    [log(20, 50, 60), false],
  ])('if it is just as far behind (%#)', (backup, isMoved) => {
    const moved = isMoved ? ` ${backup.start / minute(1)}>1200+` : '';
    expect(corrections([...logsAt(1000, 1200, 10), backup])).toBe(`10>1200+${moved}`);
  });

  test.each([
    [diff(5001, 28), true],
    [diff(5000 + 1440, 25), true],
    [diff(5001 + 1440, 25), false],
    [diff(10, 25), false],
    [diff(5001, 29), false],
  ])('or just as far ahead (%#)', (backup, isMoved) => {
    const moved = isMoved ? ` ${backup.start / minute(1)}>10-` : '';
    expect(corrections([...logsAt(5000, 10, 200), backup])).toBe(`5000>10-${moved}`);
  });
});

test('the inventory gives the backups of a wrong clock as they are, in their true order', () => {
  const backups = [full(1000, 10), log(1200, 10, 20, 10), full(10, 25, 10), log(11, 20, 30, 25), log(1300, 30, 40, 25)];
  const { databases } = takeInventory({ backups: backups.toReversed() });
  expect(databases.map((each) => each.backups)).toEqual([backups]);
});

test("an attached copy's log that ends at the same LSN does not hide a wrong clock", () => {
  expect(corrections([log(999, 10, 20, 0, on('dev')), ...logsAt(1000, 10, 1100)])).toBe('10>1000+');
});
