// What the loop shows between two looks, and when it can no longer look. See "Routes" in docs/monitoring.md.
import { describe, expect, test } from 'vitest';
import { DAY, HOUR } from '../../src/common/units.js';
import { ageStatus, keepUnseenDatabases, protectedFor, unwatchedStatus } from '../../src/status/age-status.js';
import { day, dayText, shopWith } from '../support/in-memory/estate.js';
import { statusOf } from './judging.js';

const verdicts = ({ objectives }) => objectives.map(({ kind, verdict }) => `${kind} ${verdict}`);

describe('ages keep running', () => {
  test('for the data at risk and the lag, where those are known', () => {
    const estate = shopWith('FL.', { standbys: [{}, { server: 'dev' }] });
    estate.standby(estate.sets.L1);
    expect(ageStatus(statusOf(estate), HOUR).databases).toMatchObject([
      { now: day(2) + HOUR, atRisk: DAY + HOUR, standbys: [{ lag: DAY + HOUR }, { lag: null }] },
    ]);
  });

  test.each([
    [DAY, 0, 'met'],
    [DAY + 1, 0, 'unknown'],
    [DAY + 1, DAY, 'unknown'],
    [DAY + 1, DAY + 1, 'missed'],
  ])('so that a daily log, after %i ms of which %i were seen to be idle, is %s', (elapsed, unchangedFor, verdict) => {
    const aged = ageStatus(statusOf(shopWith('FL')), elapsed, unchangedFor);
    expect([aged.verdict, verdicts(aged.databases[0])]).toEqual([
      verdict,
      ['restorable met', 'full met', `log ${verdict}`],
    ]);
  });

  test('and what has lapsed says what was last seen', () => {
    expect(ageStatus(statusOf(shopWith('FL')), 2 * DAY).databases[0].missed).toEqual([
      `nothing newer has been seen in the 2d since ${dayText(1)}, when the evidence was: log backup is 0s old (limit 1d)`,
    ]);
  });
});

test('a database stays protected until the first of its ages is up', () => {
  expect(protectedFor(statusOf(shopWith('FL')).databases[0])).toBe(DAY);
  expect(protectedFor(statusOf(shopWith('f')).databases[0])).toBeNull();
});

test('once nobody is looking, only what was missed still holds', () => {
  const status = unwatchedStatus(statusOf(shopWith('FL..')), 'the loop is stuck');
  const [shop] = status.databases;
  expect([verdicts(status), verdicts(shop)]).toEqual([
    ['selection unknown'],
    ['restorable unknown', 'full unknown', 'log missed'],
  ]);
  expect(shop.missed).toEqual(['the loop is stuck', 'log backup is 2d old (limit 1d)']);
  expect(shop.objectives[1]).toMatchObject({ metUntil: null, isReported: true });
  expect(unwatchedStatus(statusOf(shopWith('FL')), 'the loop is stuck').verdict).toBe('unknown');
});

test('the databases of a server that stops answering stay, as unknown, and those that were dropped do not', () => {
  const estate = shopWith('FL');
  estate.declare({ servers: ['prod', 'dr'] }, { other: { servers: ['dev'] } });
  estate.create('hr', { on: 'dr' });
  const dropped = estate.create('test', { on: 'dev' });
  const before = statusOf(estate);
  estate.drop(dropped);
  expect(keepUnseenDatabases(statusOf(estate), before).databases).toHaveLength(2);
  estate.servers.prod.isDown = true;
  expect(keepUnseenDatabases(statusOf(estate), before).databases).toMatchObject([
    {
      key: 'prod/shop',
      verdict: 'unknown',
      missed: ['the databases of policy main are not all known, as prod cannot be reached'],
    },
    { key: 'dr/hr', verdict: 'missed' },
  ]);
});
