import { expect, test } from 'vitest';
import { chooseRestorePath } from '../../src/chain/choose-restore-path.js';
import { atOrPast, chooseRoute, lineOf } from '../../src/chain/choose-route.js';
import { recoverableSpans } from '../../src/chain/recoverable-spans.js';
import { backup, chain, minute, names, onB } from './backups.js';

test('a gap is refused with the moments on either side of it', () => {
  const sets = [chain[0], chain[1], chain[3], backup('full', 35, 44, 45)];
  expect(chooseRestorePath(sets, { time: minute(25) })).toMatchObject({
    refusal: 'log-gap',
    missingLsn: 20n,
    nearest: { before: minute(10), after: minute(35) },
  });
  expect(recoverableSpans(sets)).toEqual([
    { from: 1000, to: minute(10) },
    { from: minute(35), to: minute(35) },
  ]);
});

test('an LSN is reached with a stop only where it lies inside a log', () => {
  expect(names(chooseRestorePath(chain, { beforeLsn: 25n }).stopIn)).toEqual(['log 20']);
  expect(chooseRestorePath(chain, { beforeLsn: 30n })).toMatchObject({ steps: chain.slice(0, 3), stopIn: [] });
  expect(chooseRestorePath(chain, { beforeLsn: 41n }).refusal).toBe('time-not-covered');
  expect(chooseRestorePath(chain, { beforeLsn: 11n }).refusal).toBe('no-full-backup');
});

test('after a restore to an earlier moment, each moment is taken from the fork that was live then', () => {
  const sets = [
    ...chain,
    backup('log', 40, 20, 28, { recoveryForkId: 'B', forkPointLsn: 25n }),
    backup('log', 50, 28, 33, onB),
  ];
  expect(names(chooseRestorePath(sets).steps)).toEqual(['full 0', 'log 10', 'log 40', 'log 50']);
  expect(names(chooseRestorePath(sets, { time: minute(28) }).steps)).toEqual(names(chain));
  expect(names(chooseRestorePath(sets, { time: minute(45) }).stopIn)).toEqual(['log 50']);
  expect(chooseRestorePath(sets, { time: minute(35) }).nearest).toEqual({
    before: minute(30),
    after: minute(40) + 1000,
  });
});

test('a switchover leaves one span, even if the new server has a slow clock', () => {
  const forking = (at) => backup('log', at, 40, 50, { recoveryForkId: 'B', forkPointLsn: 40n });
  expect(recoverableSpans([...chain, forking(40)])).toEqual([{ from: 1000, to: minute(40) }]);
  expect(names(chooseRestorePath([...chain, forking(29)]).steps).at(-1)).toBe('log 29');
});

test('logs on a fork that nothing leads to are a gap, and those of a new database have no full', () => {
  expect(chooseRestorePath([...chain, backup('log', 50, 28, 33, onB)]).refusal).toBe('log-gap');
  const recreated = backup('log', 50, 28, 33, { ...onB, familyGuid: 'other' });
  expect(chooseRestorePath([...chain, recreated]).refusal).toBe('no-full-backup');
});

test('a log with bulk-logged work is restored whole or not at all', () => {
  const sets = chain.map((set) => ({ ...set, hasBulkLoggedData: set.backupSetGuid === 'log 20' }));
  expect(chooseRestorePath(sets, { time: minute(15) })).toMatchObject({
    refusal: 'time-not-covered',
    bulkLogged: sets[2],
  });
  expect(chooseRestorePath(sets, { time: minute(20) })).toMatchObject({ steps: sets.slice(0, 3), stopIn: [] });
  expect(recoverableSpans(sets)).toEqual([
    { from: 1000, to: minute(10) },
    { from: minute(20) + 1000, to: minute(30) },
  ]);
});

test('a restore that has passed the moment is not continued', () => {
  const from = { lsn: 30n, forkId: 'A' };
  expect(chooseRestorePath(chain, { from, time: minute(15) }).refusal).toBe('already-past');
  expect(names(chooseRestorePath(chain, { from, time: minute(25) }).steps)).toEqual(['log 30']);
});

test('a newer differential whose full is missing is pointed out', () => {
  const orphan = backup('diff', 40, 50, 52, { differentialBaseGuid: 'lost' });
  expect(chooseRestorePath([...chain, orphan])).toMatchObject({ steps: chain, orphans: [orphan] });
});

test('short of its goal, a standby waits with its logs, and any other restore goes as far as a differential leads', () => {
  const diff = backup('diff', 25, 32, 34, { differentialBaseGuid: 'full 0' });
  const line = lineOf([chain[1], diff, chain[3], backup('log', 50, 50, 60)]);
  const request = { from: { lsn: 12n, forkId: 'A', differentialBaseGuid: 'full 0' }, isEnough: atOrPast(60n) };
  expect(chooseRoute(line, request)).toMatchObject({ steps: [diff, chain[3]], reachesGoal: false });
  expect(chooseRoute(line, { ...request, standby: { isRefused: () => false } }).steps).toEqual([chain[1]]);
});

test('100,000 sets in 1,000 broken chains', () => {
  const sets = Array.from({ length: 100_000 }, (_, at) => backup(at % 100 ? 'log' : 'full', at, at * 10, at * 10 + 10));
  expect(recoverableSpans(sets)).toHaveLength(1000);
  expect(chooseRestorePath(sets).steps).toHaveLength(100);
});
