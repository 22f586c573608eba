// "Clocks" in docs/retention.md.
import { expect, test } from 'vitest';
import { findMisdated } from '../../src/chain/find-misdated.js';
import { backup, minute, onB } from './backups.js';

/** The minutes of those that are misdated, of logs that were taken in the given order. */
function misdated(minutes, now = 100_000) {
  const logs = minutes.map((at, index) => backup('log', at, index * 10, index * 10 + 10));
  const [forwards, backwards] = [logs, logs.toReversed()].map((sets) => findMisdated(sets, minute(now)));
  expect(backwards).toEqual(forwards);
  return logs.filter((log) => forwards.has(log)).map(({ start }) => start / minute(1));
}

test('a backup may be dated five minutes ahead', () => {
  expect(misdated([100, 105, 105.01], 100)).toEqual([105.01]);
});

test.each([
  ['steps back by 65 minutes', [0, 1000, 935, 1100], []],
  ['steps back by more, with nothing to show which side was wrong', [0, 1000, 934, 1100], [1000, 934]],
  ['was ahead for a short while', [0, 100, 5000, 5010, 200, 300, 400], [5000, 5010]],
  ['was behind for a short while', [1000, 1100, 1200, 10, 20, 1300, 1400], [10, 20]],
  ['is still behind', [1000, 1100, 1200, 10, 20], [10, 20]],
  ['was behind until it reached the last good time', [1000, 1100, 1200, 10, 20, 1200], [10, 20]],
  ['was ahead for half as long as the time since', [0, 5000, 5100, 200, 400], [5000, 5100, 200, 400]],
  ['was ahead for less than half', [0, 5000, 5100, 200, 401], [5000, 5100]],
  ['has been behind for half as long as the time before', [1000, 1200, 10, 110], [1000, 1200, 10, 110]],
  ['has been behind for less than half', [1000, 1201, 10, 110], [10, 110]],
  ['was put back to the very time of an earlier backup', [100, 5000, 100, 200], [5000]],
  ['was behind twice', [1000, 1100, 10, 1200, 1300, 20, 1400], [10, 20]],
  ['was ahead twice', [0, 9000, 100, 200, 8000, 300, 400, 9500], [9000, 8000]],
  ['was ahead, and then further behind', [0, 9000, 500, 600, 700, 100, 800], [9000, 100]],
])('a clock that %s', (_, minutes, expected) => {
  expect(misdated(minutes)).toEqual(expected);
});

test('backups in the future cast no doubt on those after them, however long they went on', () => {
  expect(misdated([0, 5000, 9000, 100, 110], 200)).toEqual([5000, 9000]);
});

test('a long full is dated by its end', () => {
  const sets = [backup('log', 500, 10, 20), backup('full', 0, 15, 25, { finish: minute(510) })];
  expect(findMisdated(sets, minute(600)).size).toBe(0);
});

test('times are compared with LSNs only on one fork, and not at one LSN', () => {
  const sets = [
    backup('log', 900, 20, 20),
    backup('log', 0, 10, 20),
    backup('log', 500, 20, 20),
    backup('log', 1000, 1, 2, onB),
  ];
  for (const given of [sets, sets.toReversed()]) expect(findMisdated(given, minute(2000)).size).toBe(0);
});
