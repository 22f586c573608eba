// What each kind of target comes to, and why it is refused. docs/problems.md has the codes.
import { describe, expect, test } from 'vitest';
import { chooseRestorePath } from '../../src/chain/choose-restore-path.js';
import { recoverableSpans } from '../../src/chain/recoverable-spans.js';
import { backup, basedOn, chain, leavingAt, minute, names, onB } from './backups.js';

const [full, log10, log20, log30] = chain;
const at = (lsn, more = {}) => ({ lsn: BigInt(lsn), forkId: 'A', ...basedOn(full), ...more });
const bulk = (log) => ({ ...log, hasBulkLoggedData: true });

/** The steps, with `!` on those that need a stop. Of a refusal, its code and how far the chain goes. */
function path(sets, target) {
  const { refusal, reachable, steps, stopIn } = chooseRestorePath(sets, target);
  if (refusal) return `${refusal}: ${names(reachable).join(', ')}`;
  expect(steps).toEqual(expect.arrayContaining(stopIn));
  return steps.map((set) => `${set.backupSetGuid}${stopIn.includes(set) ? '!' : ''}`).join(', ');
}

describe('the latest moment', () => {
  const full35 = backup('full', 35, 44, 45);
  const logOnB = backup('log', 50, 28, 33, onB);

  test.each([
    ['of nothing', [], 'no-full-backup: '],
    ['of logs alone', [log10, log20], 'no-full-backup: '],
    ['is a full that no log follows', [...chain, full35], 'full 35'],
    ['is the highest LSN, whatever the clock', [full, log10, { ...log20, start: 0 }], 'full 0, log 10, log 20'],
    ['lies behind a gap', [full, log10, log30], 'log-gap: full 0, log 10'],
    ['is on a fork that nothing leads to', [...chain, logOnB], 'log-gap: full 0, log 10, log 20, log 30'],
    ['is on a fork with a full of its own', [...chain, backup('full', 40, 15, 16, onB)], 'full 40'],
    [
      'is on the old fork, if that went on later',
      [...chain, backup('log', 25, 20, 28, leavingAt(25))],
      'full 0, log 10, log 20, log 30',
    ],
    [
      'is on the younger fork, of two in one second',
      [...chain, backup('log', 30, 20, 28, leavingAt(25))],
      'full 0, log 10, log 30',
    ],
    [
      'lies two forks on',
      [
        ...chain,
        backup('log', 40, 20, 28, leavingAt(25)),
        backup('log', 50, 28, 29, { ...onB, recoveryForkId: 'C', forkPointLsn: 28n }),
      ],
      'full 0, log 10, log 40, log 50',
    ],
  ])('%s', (_, sets, expected) => {
    expect(path(sets)).toBe(expected);
    expect(path(sets.toReversed())).toBe(expected);
  });

  test('names what is missing, and what that cuts off', () => {
    expect(chooseRestorePath([full, log10, log30])).toMatchObject({
      ...{ missingLsn: 20n, cutOff: log30, nearest: { before: minute(10), after: null } },
    });
    expect(chooseRestorePath([...chain, logOnB])).toMatchObject({ missingLsn: 40n, cutOff: logOnB });
    expect(chooseRestorePath([log10]).nearest).toEqual({ before: null, after: null });
  });

  test('is not reached by standing at its LSN on the fork before', () => {
    const empty = backup('log', 40, 40, 40, leavingAt(40));
    expect(chooseRestorePath([...chain, empty])).toMatchObject({ refusal: 'log-gap', missingLsn: 40n, cutOff: empty });
  });

  test('points out only those differentials without a full that hold later work', () => {
    const [older, newer] = [25, 50].map((lsn) => backup('diff', lsn, lsn, lsn + 1, { differentialBaseGuid: 'lost' }));
    const orphans = (target) => chooseRestorePath([...chain, older, newer], target).orphans;
    expect([orphans({}), orphans({ time: minute(15) }), orphans({ beforeLsn: 20n })]).toEqual([[newer], [], []]);
  });
});

describe('a restore that is continued', () => {
  const diff = backup('diff', 35, 44, 45, basedOn(full));

  test.each([
    ['has nothing left to take', [], at(20), ''],
    ['is up to date', chain, at(40), ''],
    ['needs no full', [log20, log30], at(20), 'log 20, log 30'],
    ['takes a differential whose full is not at hand', [diff], at(20), 'diff 35'],
    ['takes it after a gap', [diff, log20], at(20), 'diff 35'],
    ['takes no differential of an older fork', [log20, { ...diff, ...onB, start: 0 }], at(20), 'log 20'],
    ['follows a fork', [log30, backup('log', 40, 20, 28, leavingAt(25)), log20], at(20), 'log 40'],
    ['cannot take a newer full', [log20, backup('full', 35, 44, 45)], at(20), 'other-base: log 20'],
    [
      'cannot take a differential of another full',
      [log20, { ...diff, differentialBaseGuid: 'other' }],
      at(20),
      'other-base: log 20',
    ],
    ['meets a gap', [log30], at(20), 'log-gap: '],
  ])('%s', (_, sets, from, expected) => {
    expect(path(sets, { from })).toBe(expected);
  });

  test('names the full that it cannot take, and the LSN at which it is stuck on another fork', () => {
    const newer = backup('full', 35, 44, 45);
    expect(chooseRestorePath([log20, newer], { from: at(20) }).cutOff).toBe(newer);
    const from = at(50, { forkId: 'B' });
    expect(chooseRestorePath([log20], { from })).toMatchObject({ refusal: 'log-gap', missingLsn: 50n, cutOff: log20 });
  });

  test.each([
    ['an LSN behind it', at(30), { beforeLsn: 29n }, 'already-past: '],
    ['the LSN at which it stands', at(30), { beforeLsn: 30n }, ''],
    ['a moment that its last log may have passed', at(30), { time: minute(20) + 999 }, 'already-past: '],
    ['the moment after its last log', at(30), { time: minute(20) + 1000 }, 'log 30!'],
    ['a moment that it is known to be short of', at(30), { time: minute(15), isShortOfTime: true }, ''],
    [
      'a moment before its last backup, which is not at hand',
      at(20, { dataTime: minute(25) + 1 }),
      { time: minute(25) },
      'already-past: ',
    ],
    ['the moment of that backup', at(20, { dataTime: minute(25) }), { time: minute(25) }, 'log 20, log 30!'],
  ])('to %s', (_, from, target, expected) => {
    expect(path(chain, { from, ...target })).toBe(expected);
  });

  test('has not passed a moment for a later log that is empty, or is on another fork', () => {
    expect(path([log10, backup('log', 20, 20, 20)], { from: at(20), time: minute(15) })).toBe('');
    expect(path([...chain, backup('log', 40, 12, 15, onB)], { from: at(20), time: minute(15) })).toBe('log 20!');
  });
});

describe('a moment', () => {
  const full15 = backup('full', 14, 24, 25, { finish: minute(15) });

  test.each([
    ['before the first full', chain, minute(-1), 'no-full-backup: '],
    ['with no backups', [], 0, 'no-full-backup: '],
    ['after the last log', chain, minute(31), 'time-not-covered: full 0, log 10, log 20, log 30'],
    ['inside a log', chain, minute(15), 'full 0, log 10, log 20!'],
    ['at the start of a log', chain, minute(10), 'full 0, log 10!'],
    ['in the second in which a log ended', chain, minute(10) + 500, 'full 0, log 10!, log 20!'],
    ['while a full ran', [...chain, full15], minute(14.5), 'full 0, log 10, log 20!'],
    ['in the second in which a full ended', [...chain, full15], minute(15) + 999, 'full 0, log 10, log 20!'],
    ['after that second', [...chain, full15], minute(15) + 1000, 'full 14, log 20!'],
    ['in that second, with no older full', [full15, log20], minute(15) + 500, 'full 14, log 20!'],
    ['that names a full', [full, full15, log20], minute(15), 'full 14'],
    ['that names a full on an older fork', [full15, backup('full', 20, 5, 6, onB)], minute(15), 'full 14'],
    [
      'that names the end of a log, which may hold less',
      [full, { ...log10, finish: minute(11) }],
      minute(11),
      'time-not-covered: full 0, log 10',
    ],
    ['that names bulk-logged work behind a gap', [full, bulk(log20)], minute(20), 'log-gap: full 0'],
    ['inside bulk-logged work', [full, log10, bulk(log20)], minute(15), 'time-not-covered: full 0, log 10'],
    ['after bulk-logged work', [full, bulk(log10), log20], minute(15), 'full 0, log 10, log 20!'],
    [
      'between a tail and the first log after it',
      [...chain, backup('log', 40, 40, 50, leavingAt(40))],
      minute(35),
      'full 0, log 10, log 20, log 30, log 40!',
    ],
  ])('%s', (_, sets, time, expected) => {
    expect(path(sets, { time })).toBe(expected);
  });

  test('that is refused has the nearest that are not', () => {
    const sets = [full, log10, backup('full', 35, 44, 45), backup('full', 45, 54, 55)];
    const nearest = (time) => chooseRestorePath(sets, { time }).nearest;
    expect(nearest(minute(-1))).toEqual({ before: null, after: 1000 });
    expect(nearest(minute(40))).toEqual({ before: minute(35), after: minute(45) });
  });
});

test('an LSN is looked for on the newest fork first, and a refusal is that of the newest', () => {
  const sets = [...chain, backup('log', 40, 20, 28, leavingAt(25))];
  expect(path(sets, { beforeLsn: 27n })).toBe('full 0, log 10, log 40!');
  expect(path(sets, { beforeLsn: 35n })).toBe('full 0, log 10, log 20, log 30!');
  expect(path(sets, { beforeLsn: 45n })).toBe('time-not-covered: full 0, log 10, log 40');
});

describe('the recoverable spans', () => {
  const inherited = (set) => ({ ...set, isInherited: true });
  /** A second after a minute. */
  const past = (at) => at + 1 / 60;

  test.each([
    ['run through a later full', [...chain, backup('full', 15, 24, 25)], [[past(0), 30]]],
    [
      'start again at a full after a gap',
      [full, log10, backup('full', 22, 31, 33), log30],
      [
        [past(0), 10],
        [past(22), 30],
      ],
    ],
    [
      'start again at a differential',
      [full, backup('diff', 22, 31, 33, basedOn(full)), log30],
      [
        [0, 0],
        [past(22), 30],
      ],
    ],
    ['go on through empty logs', [full, log10, backup('log', 20, 20, 20)], [[past(0), 20]]],
    ['go on past a short copy-only log', [full, log10, backup('log', 5, 11, 15), log20], [[past(0), 20]]],
    [
      'have only the ends of bulk-logged work',
      [full, bulk(log10), bulk(log20)],
      [
        [0, 0],
        [10, 10],
        [20, 20],
      ],
    ],
    ['may be one second long', [full, backup('log', past(0), 10, 20)], [[past(0), past(0)]]],
    ['leave out a log with no full before it', [log10, backup('full', 15, 24, 25), log20], [[past(15), 20]]],
    [
      'of a copy start at its own first backup',
      [inherited(full), inherited(log10), backup('log', 40, 20, 28, leavingAt(20)), backup('log', 50, 28, 33, onB)],
      [[40, 50]],
    ],
    [
      'have a hole where a restore left work behind',
      [...chain, backup('log', 40, 20, 28, leavingAt(25)), backup('log', 50, 28, 33, onB)],
      [
        [past(0), 30],
        [past(40), 50],
      ],
    ],
    [
      'of two forks that took turns go to the one that was backed up last',
      [...chain, backup('log', 22, 20, 28, leavingAt(25)), backup('log', 24, 28, 33, onB), backup('log', 40, 40, 50)],
      [
        [past(0), 22],
        [past(22), 24],
        [past(30), 40],
      ],
    ],
  ])('%s', (_, sets, spans) => {
    const expected = spans.map(([from, to]) => ({ from: Math.round(minute(from)), to: Math.round(minute(to)) }));
    expect(recoverableSpans(sets)).toEqual(expected);
  });
});
