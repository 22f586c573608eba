// SQL Server's rules for which backup can be restored on which.
import { describe, expect, test } from 'vitest';
import { advances, isBaseOf, isLaterThan } from '../../src/chain/backup-set.js';
import { findBases } from '../../src/chain/find-bases.js';
import { followLogs, orderLogs } from '../../src/chain/follow-logs.js';
import { positionAt, whenItFits } from '../../src/chain/position.js';
import { rollForward } from '../../src/chain/roll-forward.js';
import { backup, basedOn, chain, leavingAt, minute, names, onB } from './backups.js';

test.each([
  ['a log', {}, 'A', [20, 24, 25, 26, 29]],
  ['a log', {}, 'B', []],
  ['a full', { type: 'full' }, 'A', []],
  ['a log that forks at 25', leavingAt(25), 'A', [20, 24, 25]],
  ['a log that forks at 25', leavingAt(25), 'B', [25, 26, 29]],
  ['a log that forks at 25', leavingAt(25), 'C', []],
])('%s from 20 to 30 (%#) moves on a database that stands inside it, on its fork', (_, more, forkId, lsns) => {
  const log = backup('log', 0, 20, 30, more);
  expect([19, 20, 24, 25, 26, 29, 30].filter((lsn) => advances(log, { lsn: BigInt(lsn), forkId }))).toEqual(lsns);
});

test.each([
  ['a higher LSN on one fork, whatever the clock', backup('log', 5, 20, 21), true],
  ['the same LSN', backup('log', 15, 20, 20), false],
  ['the same start on another fork, whatever the LSN', backup('log', 10, 1, 2, onB), true],
  ['an earlier start on another fork', backup('log', 9, 90, 99, onB), false],
])('later work is shown by %s: %#', (_, set, isLater) => {
  expect(isLaterThan(set, backup('log', 10, 10, 20))).toBe(isLater);
});

describe('the base of a differential', () => {
  const full = backup('full', 0, 10, 14, { checkpointLsn: 12n });

  test.each([
    ['its GUID', {}, { differentialBaseGuid: 'full 0', differentialBaseLsn: 99n }, true],
    ['another GUID at the same LSN', {}, { differentialBaseGuid: 'other', differentialBaseLsn: 12n }, false],
    ['its checkpoint', {}, { differentialBaseLsn: 12n }, true],
    ['its first LSN', {}, { differentialBaseLsn: 10n }, true],
    ['its last LSN', {}, { differentialBaseLsn: 14n }, false],
    ['its checkpoint in another family', {}, { differentialBaseLsn: 12n, familyGuid: 'other' }, false],
    ['a copy-only full', { isCopyOnly: true }, { differentialBaseLsn: 12n }, false],
    ['a log', { type: 'log' }, { differentialBaseLsn: 12n }, false],
  ])('when it names %s', (_, change, base, isBase) => {
    const [set, diff] = [{ ...full, ...change }, backup('diff', 5, 20, 22, base)];
    expect(isBaseOf(set, diff)).toBe(isBase);
    expect(findBases([set, diff]).orphans).toEqual(isBase ? [] : [diff]);
  });

  test('is not hidden by a copy-only full at the same LSN', () => {
    const diff = backup('diff', 5, 20, 22, { differentialBaseLsn: 12n });
    const copy = { ...full, backupSetGuid: 'copy', isCopyOnly: true };
    expect(names(findBases([full, copy, diff]).bases.at(-1).sets)).toEqual(['full 0', 'diff 5']);
  });

  test('comes in the order of LSNs; at one LSN, the quickest to restore and then the newest is last', () => {
    const sets = [backup('full', 3, 20, 22), backup('full', 2, 20, 22), backup('diff', 4, 20, 22, basedOn(full)), full];
    expect(names(findBases(sets).bases.map(({ top }) => top))).toEqual(['full 0', 'diff 4', 'full 2', 'full 3']);
  });
});

describe('a database at LSN 20, whose logs lead to 40, can take a differential', () => {
  const point = { lsn: 20n, forkId: 'A' };
  const base = (differentialBaseGuid, lsn) => ({ differentialBaseGuid, differentialBaseLsn: lsn && BigInt(lsn) });

  test.each([
    ['of its base, by GUID', base('a', 99), base('a', 10), 'now'],
    ['of another full at the same LSN', base('b', 10), base('a', 10), undefined],
    ['of its base, by LSN', base(null, 10), base('a', 10), 'now'],
    ['of its base, whose GUID the server does not show', base('a', 10), base(null, 10), 'now'],
    ['of an older full', base(null, 5), base('a', 10), undefined],
    ['of a full that its next log holds', base('b', 20), base('a', 10), 'after-logs'],
    ['of a full that its last log holds', base('b', 39), base('a', 10), 'after-logs'],
    ['of a full beyond its logs', base('b', 40), base('a', 10), undefined],
    ['that names no base', base(null, null), undefined, undefined],
    ['when it has no base', base('a', 10), undefined, undefined],
  ])('%s', (_, diff, own, when) => {
    expect(whenItFits(diff, positionAt(point, own), 40n)).toBe(when);
  });

  test.each([
    [19, 'now'],
    [20, 'after-logs'],
    [null, undefined],
  ])('of a full at %s, with no server to ask', (lsn, when) => {
    expect(whenItFits(base('a', lsn), point, 40n)).toBe(when);
  });
});

describe('of logs that all fit', () => {
  const from = { lsn: 12n, forkId: 'A' };
  const copyOnly = { isCopyOnly: true };

  test.each([
    ['the longest is taken', [backup('log', 1, 10, 20, copyOnly), backup('log', 2, 10, 30)], 'log 2'],
    ['the longest, though it is copy-only', [backup('log', 1, 10, 20), backup('log', 2, 11, 30, copyOnly)], 'log 2'],
    ['the longest, though it starts first', [backup('log', 1, 10, 30, copyOnly), backup('log', 2, 11, 20)], 'log 1'],
    ['a regular one before a copy-only one', [backup('log', 1, 10, 20, copyOnly), backup('log', 2, 10, 20)], 'log 2'],
    ['the first of two that end alike', [backup('log', 1, 10, 20), backup('log', 2, 11, 20)], 'log 1'],
    [
      'the first of two copy-only ones',
      [backup('log', 1, 10, 20, copyOnly), backup('log', 2, 11, 20, copyOnly)],
      'log 1',
    ],
    ['that of the newer fork', [backup('log', 1, 10, 30), backup('log', 2, 10, 20, leavingAt(15))], 'log 2'],
    [
      'that of the old fork, if it went on later',
      [backup('log', 2, 10, 30), backup('log', 1, 10, 20, leavingAt(15))],
      'log 2',
    ],
  ])('%s', (_, logs, taken) => {
    for (const given of [logs, logs.toReversed()]) expect(names(followLogs(orderLogs(given), from))).toEqual([taken]);
  });
});

test('logs are ordered by their first LSN, then by their last, and otherwise stay as they are', () => {
  const logs = [backup('log', 1, 10, 20), backup('log', 2, 10, 30), backup('log', 3, 15, 18), backup('log', 4, 15, 18)];
  expect(orderLogs([logs[2], logs[1], chain[0], logs[3], logs[0]])).toEqual(logs);
  expect(orderLogs(logs)).toEqual(logs);
});

test('an empty log is not restored, but proves that nothing was committed until it started', () => {
  const logs = [chain[1], backup('log', 15, 20, 20), chain[2], backup('log', 25, 30, 30), backup('log', 50, 40, 40)];
  const stages = rollForward(logs, { lsn: 12n, forkId: 'A' });
  expect(stages.map(({ point, provenUntil }) => [point.lsn, provenUntil])).toEqual([
    [12n, Number.NEGATIVE_INFINITY],
    [20n, minute(15)],
    [30n, minute(25)],
  ]);
});
