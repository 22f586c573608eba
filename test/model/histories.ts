import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LIKELY } from '../../src/sandbox/options.js';
import { reconcileAndCheck } from './checks/promises.js';
import { checkLatest } from './checks/restores.js';
import { reviewStandbys } from './checks/standbys.js';
import { count, tally } from './checks/tally.js';
import { COPIES } from './events/copies.js';
import { EXPIRY } from './events/expiry.js';
import { BACKUP_FAULTS, DATABASE_FAULTS } from './events/faults.js';
import { GROUPS, NOT_IN_A_GROUP } from './events/groups.js';
import { NAMES } from './events/names.js';
import { OUTAGES } from './events/outages.js';
import { ROUTINE, runUnchecked } from './events/routine.js';
import { SILENCES } from './events/silences.js';
import { WAITS } from './events/waits.js';
import { subjectsOf, takeNotes } from './truth.js';
import { declare, startWorld } from './world.js';

const HISTORIES = Number(process.env.POWERBAK_MODEL_HISTORIES ?? 28);
const MOST_EVENTS = Number(process.env.POWERBAK_MODEL_EVENTS ?? 5);
const SEED = Number(process.env.POWERBAK_MODEL_SEED ?? 1);

/** The events that make it hard to say which database is which. */
const IDENTITY = { ...NAMES, ...COPIES };
/** Those that tempt it to destroy on one look, or to say "protected" without evidence. */
const HAZARDS = { ...WAITS, ...SILENCES };
const EVENTS = {
  ...ROUTINE,
  ...BACKUP_FAULTS,
  ...DATABASE_FAULTS,
  ...OUTAGES,
  ...IDENTITY,
  ...HAZARDS,
  ...GROUPS,
  ...EXPIRY,
};

const policy = fc.record({
  backups: fc.constantFrom(
    { full: '1d', log: '15m' },
    { full: '2d', differential: '12h', log: '1h' },
    { full: '7d', differential: '1d', log: '15m' },
    { log: '15m' },
  ),
  windowHours: fc.constantFrom(6, 30, 100),
  minimumFulls: fc.constantFrom(1, 1, 2),
  mode: fc.constantFrom('standby', 'standby', 'norecovery'),
  delayHours: fc.constantFrom(0, 0, 0, 48),
  stripes: fc.constantFrom(1, 1, 2),
  drills: fc.constantFrom(false, false, true),
  copies: fc.constantFrom(false, false, true),
  /** A switchover turns snapshots of the source into snapshots of the standby, and the other way round. */
  snapshots: fc.constantFrom(
    null,
    null,
    null,
    { server: 'prod', every: '12h', keep: '1d' },
    { server: 'prod', every: '1d', keep: '5d' },
    { server: 'dr', every: '1d', keep: '3d' },
  ),
});

const eventsOf = (group) =>
  fc.record({ event: fc.noShrink(fc.constantFrom(...Object.keys(group))), n: fc.noShrink(fc.nat(999)) });

function historyOf(follows, ...troubles) {
  return fc.record({
    follows,
    mounted: fc.boolean(),
    timeZone: fc.constantFrom('UTC', 'Europe/Berlin', 'Asia/Kolkata'),
    caseSensitive: fc.constantFrom(false, false, true),
    byPattern: fc.boolean(),
    /** The facts that the sandbox takes the less likely way. */
    unlikely: fc.subarray(Object.keys(LIKELY)),
    policy,
    events: fc.array(
      fc.oneof(
        { weight: 7, arbitrary: eventsOf(ROUTINE) },
        { weight: 2, arbitrary: eventsOf({ carryOn: ROUTINE.carryOn }) },
        { weight: 6, arbitrary: eventsOf(IDENTITY) },
        ...troubles,
        { weight: 1, arbitrary: fc.record({ event: fc.constant('edit'), policy }) },
      ),
      { minLength: 1, maxLength: MOST_EVENTS, size: 'max' },
    ),
  });
}

const backingUp = historyOf(
  fc.constant(null),
  { weight: 7, arbitrary: eventsOf({ ...BACKUP_FAULTS, ...DATABASE_FAULTS }) },
  { weight: 2, arbitrary: eventsOf(OUTAGES) },
  { weight: 3, arbitrary: eventsOf(HAZARDS) },
);
/** A follower can mend no backup and has no source to change roles with. */
const following = historyOf(
  fc.record({ namesWriter: fc.boolean(), adopt: fc.boolean() }),
  { weight: 2, arbitrary: eventsOf(DATABASE_FAULTS) },
  { weight: 1, arbitrary: eventsOf({ interruptedRestore: OUTAGES.interruptedRestore }) },
);
const alone = fc.noBias(fc.oneof({ weight: 3, arbitrary: backingUp }, { weight: 1, arbitrary: following }));

/** The usual troubles, with many of these events among them. */
const richIn = (events, weight) =>
  historyOf(
    fc.constant(null),
    { weight: 5, arbitrary: eventsOf({ ...BACKUP_FAULTS, ...DATABASE_FAULTS }) },
    { weight: 2, arbitrary: eventsOf(OUTAGES) },
    { weight: 2, arbitrary: eventsOf(HAZARDS) },
    { weight, arbitrary: eventsOf(events) },
  );
const KINDS = {
  alone: { weight: 4, arbitrary: alone },
  groups: { weight: 1, arbitrary: richIn(GROUPS, 20).map((given) => ({ ...given, mayGroup: true })) },
  snapshots: { weight: 1, arbitrary: richIn(EXPIRY, 10) },
};
const ONLY = process.env.POWERBAK_MODEL_ONLY;
const history = fc.noBias(ONLY ? KINDS[ONLY].arbitrary : fc.oneof(...Object.values(KINDS)));

async function play(given) {
  const world = await startWorld(given);
  try {
    await playEvents(world, given.events);
  } finally {
    await world.close();
  }
}

async function playEvents(world, events) {
  await runUnchecked(world);
  for (const { event, n, policy: edited } of events) {
    // Each event has a moment of its own.
    await world.advance(2);
    if (world.group && NOT_IN_A_GROUP.has(event)) continue;
    if (edited) edit(world, edited);
    else if ((await EVENTS[event](world, n)) !== false) count(tally.events, event);
    await takeNotes(world);
    await reviewStandbys(world);
    // A bad day does not wait for the next run.
    if (event in IDENTITY) await checkLatest(world, subjectsOf(world)[0]);
  }
  await world.advance(2);
  await reconcileAndCheck(world);
}

/** Another window, or other stores, promise other moments. */
function edit(world, edited) {
  world.policy = edited;
  for (const life of world.lives) life.promised = undefined;
  declare(world);
}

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
    if (ONLY) {
      await fc.assert(fc.asyncProperty(history, play), { seed, numRuns, endOnFailure });
      return console.log(JSON.stringify(tally));
    }
    const { hazards, group, expiry, checks } = HALVES[half];
    const examples = [
      ...[expiring(seed), ...hazardous(seed, hazards)],
      ...[scripted(seed, group, true), scripted(seed, expiry, false), ...openings(seed)],
    ].map((given) => [given]);
    await fc.assert(fc.asyncProperty(history, play), { seed, numRuns, endOnFailure, examples });
    if (half === 0) await play(stripesHarmed(seed));
    if (process.env.POWERBAK_MODEL_HISTORIES) console.log(JSON.stringify(tally));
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
