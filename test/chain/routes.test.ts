// A restore takes the cheapest way to its goal: logs, else a differential, else a full.
import { describe, expect, test } from 'vitest';
import { atOrPast, chooseRoute, lineOf } from '../../src/chain/choose-route.js';
import { backup, basedOn, chain, minute, names, onB } from './backups.js';

const [full, log10, log20, log30] = chain;
const diff25 = backup('diff', 25, 32, 34, basedOn(full));
const full22 = backup('full', 22, 31, 33);
const STANDBY = { isRefused: () => false };

const at = (lsn, base = full) => ({ lsn: BigInt(lsn), forkId: 'A', ...basedOn(base) });

/** `via: steps`, with a mark if they fall short of LSN 40. */
function route(sets, request = {}) {
  const { via, steps, reachesGoal } = chooseRoute(lineOf(sets), { isEnough: atOrPast(40n), ...request });
  return `${via}: ${names(steps).join(', ')}${reachesGoal ? '' : ' (short)'}`;
}

describe('a fresh restore', () => {
  test.each([
    ['starts from the newest base', [...chain, full22, diff25], 'full: full 0, diff 25, log 30'],
    ['goes as far as it can', [full, log10, log30], 'full: full 0, log 10 (short)'],
    ['has nothing to start from', [log10, diff25], 'full:  (short)'],
  ])('%s', (_, sets, expected) => {
    expect(route(sets)).toBe(expected);
  });

  test.each([
    [22, [...chain, full22, diff25], 'full: full 22, log 30'],
    [21, [...chain, full22, diff25], 'full: full 0, log 10, log 20, log 30'],
    [-1, [...chain, full22, diff25], 'full: full 0, log 10, log 20, log 30'],
    [21, [full, log10, log30, full22, diff25], 'full: full 22, log 30'],
  ])('of a standby with a delay starts no later than minute %i if it can (%#)', (limit, sets, expected) => {
    expect(route(sets, { standby: { ...STANDBY, notAfter: minute(limit) } })).toBe(expected);
  });
});

describe('a restore that goes on', () => {
  test.each([
    ['after its full takes the differential', [...chain, diff25], at(12), 'differential: diff 25, log 30'],
    ['after a log takes logs', [...chain, diff25], at(20), 'logs: log 20, log 30'],
    [
      'after its full takes no differential of another',
      [...chain, diff25],
      at(12, full22),
      'logs: log 10, log 20, log 30',
    ],
    [
      'on another fork takes no differential at once',
      [{ ...full, ...onB }, log10, log20, log30, diff25],
      at(12),
      'logs: log 10, log 20, log 30',
    ],
    [
      'takes no differential that adds nothing',
      [...chain, backup('diff', 1, 11, 12, basedOn(full))],
      at(12),
      'logs: log 10, log 20, log 30',
    ],
    ['is not started again from a full', [full, log10, log30, full22], at(12), 'logs: log 10 (short)'],
    [
      'takes no differential that ends where its logs do',
      [log10, backup('diff', 11, 19, 20, basedOn(full))],
      at(12),
      'logs: log 10 (short)',
    ],
  ])('%s', (_, sets, from, expected) => {
    expect(route(sets, { from })).toBe(expected);
  });

  test('says where logs alone end', () => {
    const line = lineOf([full, log10, diff25, log30]);
    expect(chooseRoute(line, { from: at(12), isEnough: atOrPast(40n) })).toMatchObject({
      logsEnd: 20n,
      end: { lsn: 40n },
    });
    expect(chooseRoute(line, { isEnough: atOrPast(40n) }).logsEnd).toBe(0n);
  });
});

describe('a standby', () => {
  const full5 = backup('full', 5, 15, 16);
  const diffOf5 = backup('diff', 25, 32, 34, basedOn(full5));
  const diff26 = backup('diff', 26, 35, 36, basedOn(full));

  test.each([
    ['takes logs while they reach the goal', [...chain, diff25], 'logs: log 10, log 20, log 30'],
    ['bridges a gap with a differential', [full, log10, log30, diff25, full22], 'differential: diff 25, log 30'],
    ['takes the newest differential', [diff26, log30, diff25], 'differential: diff 26, log 30'],
    [
      'takes the newer of two at one LSN',
      [{ ...diff26, lastLsn: 34n }, log30, diff25],
      'differential: diff 26, log 30',
    ],
    [
      'goes by LSN where the clock was wrong',
      [{ ...diff26, finish: 0 }, log30, diff25],
      'differential: diff 26, log 30',
    ],
    ['first takes the logs that give it the base', [log10, log30, diffOf5], 'differential: log 10, diff 25, log 30'],
    ['is seeded again where no differential fits', [log30, full5, diffOf5], 'full: full 5, diff 25, log 30'],
    ['is not seeded again in vain', [full, log10, full22], 'logs: log 10 (short)'],
    ['takes no full as a bridge', [log10, log30, { ...full22, ...basedOn(full) }], 'full: full 22, log 30'],
  ])('%s', (_, sets, expected) => {
    expect(route(sets, { from: at(12), standby: STANDBY })).toBe(expected);
  });

  test('that has turned a differential down can still be seeded with it', () => {
    const standby = { isRefused: (diff) => diff === diff25 };
    expect(route([full, log30, diff25], { from: at(12), standby })).toBe('full: full 0, diff 25, log 30');
  });
});
