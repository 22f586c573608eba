import fc from 'fast-check';
import { LIKELY } from '../../src/sandbox/options.js';
import { HAZARDS, IDENTITY } from './events/all.js';
import { EXPIRY } from './events/expiry.js';
import { BACKUP_FAULTS, DATABASE_FAULTS } from './events/faults.js';
import { GROUPS } from './events/groups.js';
import { OUTAGES } from './events/outages.js';
import { ROUTINE } from './events/routine.js';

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

function historyOf(lengths, follows, ...troubles) {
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
      { ...lengths, size: 'max' },
    ),
  });
}

/** Random histories with this many events: of `any` kind, `alone` with no group, or `backingUp` with no other tool either. */
export function histories(minLength, maxLength) {
  const lengths = { minLength, maxLength };
  const backingUp = historyOf(
    lengths,
    fc.constant(null),
    { weight: 7, arbitrary: eventsOf({ ...BACKUP_FAULTS, ...DATABASE_FAULTS }) },
    { weight: 2, arbitrary: eventsOf(OUTAGES) },
    { weight: 3, arbitrary: eventsOf(HAZARDS) },
  );
  /** A follower can mend no backup and has no source to change roles with. */
  const following = historyOf(
    lengths,
    fc.record({ namesWriter: fc.boolean(), adopt: fc.boolean() }),
    { weight: 2, arbitrary: eventsOf(DATABASE_FAULTS) },
    { weight: 1, arbitrary: eventsOf({ interruptedRestore: OUTAGES.interruptedRestore }) },
  );
  const alone = fc.noBias(fc.oneof({ weight: 3, arbitrary: backingUp }, { weight: 1, arbitrary: following }));

  /** The usual troubles, with many of these events among them. */
  const richIn = (events, weight) =>
    historyOf(
      lengths,
      fc.constant(null),
      { weight: 5, arbitrary: eventsOf({ ...BACKUP_FAULTS, ...DATABASE_FAULTS }) },
      { weight: 2, arbitrary: eventsOf(OUTAGES) },
      { weight: 2, arbitrary: eventsOf(HAZARDS) },
      { weight, arbitrary: eventsOf(events) },
    );
  const any = fc.noBias(
    fc.oneof(
      { weight: 4, arbitrary: alone },
      { weight: 1, arbitrary: richIn(GROUPS, 20).map((given) => ({ ...given, mayGroup: true })) },
      { weight: 1, arbitrary: richIn(EXPIRY, 10) },
    ),
  );
  return { any, alone, backingUp };
}
