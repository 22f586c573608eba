import fc from 'fast-check';
import { expect, test } from 'vitest';
import { tally } from './checks/tally.js';
import { IDENTITY } from './events/all.js';
import { histories } from './histories.js';
import { play } from './play.js';

const HISTORIES = Number(process.env.POWERBAK_MODEL_HISTORIES ?? 28);
const MOST_EVENTS = Number(process.env.POWERBAK_MODEL_EVENTS ?? 5);
const SEED = Number(process.env.POWERBAK_MODEL_SEED ?? 1);
const { any, alone, backingUp } = histories(1, MOST_EVENTS);

/** A few dozen histories would miss some events by chance, so the events of identity open some, two at a time. */
function openings(seed) {
  const names = Object.keys(IDENTITY);
  const numRuns = Math.ceil(names.length / 2);
  return fc.sample(alone, { seed: -seed, numRuns }).map(({ events, ...rest }, index) => {
    const pair = [index, (index + numRuns) % names.length].map((at) => ({
      event: names[at],
      n: seed * names.length + at,
    }));
    return { ...rest, events: [...(seed % 2 ? pair.reverse() : pair), ...events.slice(2)] };
  });
}

/** Each half has some of the hazards in histories of their own, and must reach these checks through them. */
const HALVES = [
  {
    hazards: [
      ['heldLock', 'shortenWindow'],
      ['clocksBehind', 'oneClockAhead'],
    ],
    group: { secondaryLags: 1, carryOn: 1, failOverGroup: 1, preferReplica: 0, dropStandby: 0 },
    expiry: { outliveSnapshots: 0, cutOffInCopy: 1 },
    checks: [
      ...['not met while a lock is held', 'purge went ahead', 'snapshots outlived', 'copy cut off'],
      ...['backup-log on the secondary', 'backup-full on the secondary', 'backed up beside a lagging secondary'],
    ],
  },
  {
    hazards: [
      ['deletedByOthers', 'dropForGood'],
      ['clocksAhead', 'oneClockBehind'],
    ],
    group: { failOverGroup: 0, replicaAway: 0, dropStandby: 0 },
    expiry: { shortenKeep: 0, expireUnderRestore: 0 },
    checks: [
      ...['not met after a run beside the hole', 'remains expired', 'purge held after a jump'],
      ...['no full after a failover', 'backed up with a replica away'],
      ...['shortened keep went ahead', 'snapshot kept while in use'],
    ],
  },
];

function hazardous(seed, lists) {
  return fc.sample(backingUp, { seed: seed + 1000, numRuns: lists.length }).map((given, index) => ({
    ...given,
    policy: { ...given.policy, delayHours: 0, copies: false, drills: false, snapshots: null },
    events: lists[index].map((event) => ({ event, n: seed })),
  }));
}

/** A history of just these events, each with its number. */
function scripted(seed, events, mayGroup) {
  const [given] = hazardous(seed, [[]]);
  const policy = { ...given.policy, backups: { full: '1d', log: '15m' } };
  return { ...given, policy, mayGroup, events: Object.entries(events).map(([event, n]) => ({ event, n })) };
}

/** And one is long enough for backups and snapshots to expire, beside a copy by hand and a dropped database. */
function expiring(seed) {
  const [given] = fc.sample(backingUp, { seed, numRuns: 1 });
  const snapshots = { server: 'prod', every: '12h', keep: '1d' };
  const brief = { backups: { full: '1d', log: '15m' }, windowHours: 6, minimumFulls: 1, delayHours: 0, snapshots };
  const events = [
    { event: 'copyFolder', n: 0 },
    { event: 'carryOn', n: 2 },
    { event: 'recreateSource', n: 0 },
    { event: 'carryOn', n: 0 },
  ];
  return { ...given, policy: { ...given.policy, ...brief }, events };
}

/** One stripe of the first full is lost and the other rots, while a copy has both. */
function stripesHarmed(seed) {
  const [given] = fc.sample(backingUp, { seed, numRuns: 1 });
  const policy = { ...given.policy, stripes: 2, copies: true, drills: false, snapshots: null };
  const events = [
    { event: 'rottenFile', n: 0 },
    { event: 'missingFile', n: 1 },
  ];
  return { ...given, mounted: true, policy, events };
}

/** Half of the histories. Two test files each take one, so that both cores work. */
export function testHistories(half) {
  const numRuns = Math.ceil(HISTORIES / 2);
  test(`the promises hold through ${numRuns} random histories`, { timeout: 0 }, async () => {
    const endOnFailure = !!process.env.POWERBAK_MODEL_NO_SHRINK;
    const seed = SEED * 2 + half;
    const { hazards, group, expiry, checks } = HALVES[half];
    const examples = [
      ...[expiring(seed), ...hazardous(seed, hazards)],
      ...[scripted(seed, group, true), scripted(seed, expiry, false), ...openings(seed)],
    ].map((given) => [given]);
    await fc.assert(fc.asyncProperty(any, play), { seed, numRuns, endOnFailure, examples });
    if (half === 0) await play(stripesHarmed(seed));
    expect(Object.keys(tally.events)).toEqual(expect.arrayContaining([...Object.keys(IDENTITY), ...hazards.flat()]));
    expect(Object.keys(tally.checks)).toEqual(
      expect.arrayContaining([
        ...checks,
        'protected restores',
        'snapshot expired',
        'backed up under a wrong clock',
        'cache kept',
        'cache stale',
        'cache dropped',
      ]),
    );
    expect(tally.moments).toBeGreaterThan(numRuns * 4);
    expect(tally.latest.restored).toBeGreaterThan(Math.max(numRuns, tally.latest.refused * 10));
    for (const each of ['followed', 'standbys', 'underEarlierName', 'endedLines'])
      expect(tally[each], each).toBeGreaterThan(0);
    expect(Object.keys(tally.kinds)).toEqual(
      expect.arrayContaining(['delete-file', 'restore-full', 'take-snapshot', 'delete-snapshot']),
    );
  });
}
