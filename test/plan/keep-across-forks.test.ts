// Which fulls stay when restores have made several forks. Times are minutes, and the window starts at minute 50.
import { expect, test } from 'vitest';
import { comesAfter } from '../../src/plan/retention/keep-reasons.js';
import { backup, minute } from '../chain/backups.js';
import { keep } from './history.js';

const full = (at, fork, lsn) => backup('full', at, lsn, lsn + 2, { firstRecoveryForkId: fork, recoveryForkId: fork });

/** The first log after a restore of fork `from` up to `lsn`. */
const forking = (at, from, to, lsn) =>
  backup('log', at, lsn, lsn + 5, { firstRecoveryForkId: from, recoveryForkId: to, forkPointLsn: BigInt(lsn) });

const isAt =
  (...minutes) =>
  ({ start }) =>
    minutes.includes(start / minute(1));

test.each([
  ['the last before the window, by time', [full(0, 'A', 90), full(10, 'B', 50), full(20, 'C', 10)], {}, [20]],
  ['of two in one second, that with the higher LSN', [full(0, 'A', 10), { ...full(1, 'A', 20), finish: 0 }], {}, [1]],
  [
    'the one that a restore leads back to, though that was before the window',
    [full(0, 'A', 10), full(5, 'A', 30), forking(10, 'A', 'B', 20)],
    {},
    [0, 5],
  ],
  [
    'of the fork that was restored, though another has a higher LSN',
    [full(3, 'A', 30), full(5, 'B', 22), full(20, 'B', 40), forking(30, 'B', 'C', 35)],
    {},
    [5, 20],
  ],
  [
    'none from before the restore, once the window starts on the new fork',
    [full(0, 'A', 10), full(5, 'B', 22), forking(10, 'A', 'B', 20), full(60, 'C', 30)],
    {},
    [5, 60],
  ],
  [
    'every earlier one that may lead there, if the fork that was restored has none',
    [
      full(0, 'A', 10),
      full(1, 'A', 14),
      full(2, 'A', 90),
      full(25, 'C', 48),
      full(30, 'A', 16),
      forking(30, 'B', 'C', 50),
      full(40, 'D', 20),
      full(45, 'D', 30),
    ],
    { isCurrent: isAt(1) },
    [0, 1, 30, 45],
  ],
  [
    'those of every restore since the oldest that stays',
    [full(0, 'A', 10), full(5, 'B', 22), forking(10, 'A', 'D', 20), full(20, 'E', 40), forking(30, 'B', 'C', 35)],
    {},
    [0, 5, 20],
  ],
  [
    'beside snapshots, one in a store that leads to the database as it is now',
    [full(0, 'A', 10), full(5, 'A', 30), full(20, 'B', 25)],
    { isSnapshot: isAt(20), isCurrent: isAt(0, 20) },
    [0, 20],
  ],
])('%s', (_, backups, overrides, minutes) => {
  for (const given of [[...backups], backups.toReversed()]) {
    const kept = keep(given, { recoveryWindow: minute(50) }, { now: minute(100), ...overrides });
    const fulls = backups.filter((each) => each.type === 'full' && kept.has(each));
    expect(fulls.map(({ start }) => start / minute(1))).toEqual(minutes);
  }
});

test.each([
  ['on another fork, if it ended as the full began', full(10, 'B', 5), true],
  ['not if it ended before', full(9, 'B', 50), false],
  ['at the same LSN, if it began after the full ended', full(13, 'A', 20), true],
  ['not if it began just then', full(12, 'A', 20), false],
  ['never at a lower LSN', full(13, 'A', 19), false],
])('a backup comes after a full %s', (_, set, expected) => {
  expect(comesAfter(set, { ...full(10, 'A', 20), finish: minute(12) })).toBe(expected);
});
