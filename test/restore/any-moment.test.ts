import fc from 'fast-check';
import { expect, test } from 'vitest';
import { recordedClock } from '../../src/restore/goals/source-clock.js';
import { SALES_ON_DR, startHistory, wayOn } from './history.js';

const MINUTE = 60_000;

/** A zone, an instant at which its clock changes, and by how many minutes it goes back. */
const CHANGES = [
  ['Europe/Berlin', '2026-10-25T01:00:00Z', 60],
  ['America/New_York', '2026-11-01T06:00:00Z', 60],
  ['Australia/Lord_Howe', '2026-04-04T15:00:00Z', 30],
  ['America/Los_Angeles', '2026-03-08T10:00:00Z', 0],
  ['Asia/Kathmandu', '2026-06-01T00:00:00Z', 0],
];

const events = fc.array(
  fc.record({
    kind: fc.constantFrom('write', 'write', 'write', 'write', 'log', 'log', 'diff', 'full'),
    pause: fc.constantFrom(0.3, 2, 400, 700.5, 1300),
  }),
  { minLength: 16, maxLength: 24 },
);

const wallClockIn = (timeZone, instant) =>
  `${new Date(instant).toLocaleString('sv', { timeZone })}.${String(instant % 1000).padStart(3, '0')}`;

async function play(timeZone, start, script) {
  const history = await startHistory({ start, servers: { prod: { timeZone }, dr: { timeZone: 'Asia/Tokyo' } } });
  await history.create('Sales');
  await history.backup('full');
  const [writes, logs] = [[], [history.sandbox.now()]];
  for (const { kind, pause } of [...script, { kind: 'log', pause: 60 }, { kind: 'log', pause: 2 }]) {
    await history.advance(pause);
    if (kind === 'write') await history.insert('Sales', writes.push(history.sandbox.now()));
    else await history.backup(kind, { pause: 0 });
    if (kind === 'log') logs.push(history.sandbox.now());
  }
  return { history, writes, logs };
}

test.each(CHANGES)(
  'random histories in %s restore to exactly the rows committed by then',
  async (timeZone, at, back) => {
    const change = Date.parse(at);
    let restored = 0;
    const picks = fc.array(fc.tuple(fc.noBias(fc.nat()), fc.constantFrom(-100, 100, 50_000), fc.boolean()), {
      minLength: 5,
      maxLength: 5,
    });
    const property = fc.asyncProperty(fc.noBias(events), picks, fc.boolean(), async (script, moments, namesZone) => {
      const { history, writes, logs } = await play(timeZone, change - 90 * MINUTE, [
        { kind: 'write', pause: 5 },
        ...script,
      ]);
      for (const [index, [pick, shift, asWallClock]] of moments.entries()) {
        const time = writes[pick % writes.length] + shift;
        const text = asWallClock ? wallClockIn(timeZone, time) : new Date(time).toISOString();
        const { codes } = await history.restore(
          ...SALES_ON_DR,
          '--as',
          `At${index}`,
          '--at',
          text,
          ...(namesZone ? ['--time-zone', timeZone] : []),
        );
        if (codes.length === 0) {
          expect(await history.rows('dr', `At${index}`)).toEqual(
            writes.flatMap((when, row) => (when <= time ? row + 1 : [])),
          );
          restored++;
          continue;
        }
        // The only excuses: a wall-clock time that the change makes ambiguous, or one between the logs around the change.
        const isRepeated = Math.abs(time - change) <= back * MINUTE;
        const [from, to] = [
          logs.findLast((when) => when < change),
          logs.find((when) => when >= writes.find((write) => write >= change)) ?? logs.at(-1),
        ];
        const isInChangingLog = time >= from - 1000 && time <= to + 1000;
        const isExcused =
          (isRepeated && (asWallClock || isInChangingLog)) ||
          (!namesZone && isInChangingLog && codes[0] === 'ambiguous-time');
        expect(isExcused, `${text}: ${codes}`).toBe(true);
      }
    });
    await fc.assert(property, { seed: 11, numRuns: 2, endOnFailure: true });
    expect(restored).toBeGreaterThan(3);
  },
);

test('the repeated hour is refused with its two instants, and each of them is reached', async () => {
  const script = Array.from({ length: 8 }, () => [
    { kind: 'write', pause: 600 },
    { kind: 'log', pause: 600 },
  ]).flat();
  const { history } = await play('Europe/Berlin', Date.parse('2026-10-24T23:50:00Z'), script);
  const { problems } = await history.restore(...SALES_ON_DR, '--at', '2026-10-25 02:25');
  expect(problems).toMatchObject([
    { code: 'ambiguous-time', hint: 'Give --at 2026-10-25T02:25:00+02:00 or --at 2026-10-25T02:25:00+01:00' },
  ]);
  await history.restore(...SALES_ON_DR, '--as', 'First', '--at', '2026-10-25T02:25:00+02:00');
  await history.restore(...SALES_ON_DR, '--as', 'Second', '--at', '2026-10-25T02:25:00+01:00');
  expect([await history.rows('dr', 'First'), await history.rows('dr', 'Second')]).toEqual([
    [1, 2],
    [1, 2, 3, 4, 5],
  ]);
});

test("a server that cannot see a backup's offset is corrected by the source's zone", async () => {
  const servers = { prod: { version: 2019, timeZone: 'Europe/Berlin' }, dr: { version: 2019, timeZone: 'Asia/Tokyo' } };
  const history = await startHistory({ servers, mounted: false });
  history.declare({ standbys: [] }, { servers: { prod: { timeZone: 'Europe/Berlin' } } });
  await history.create('Sales');
  for (const id of [1, 2, 3]) {
    await history.insert('Sales', id);
    await history.advance(1000);
    await history.converge();
  }
  expect((await history.restore(...SALES_ON_DR, '--at', '1500s ago')).problems).toEqual([]);
  expect(await history.rows('dr', 'Sales')).toEqual([1, 2]);
});

test.each([2019, 2025])("a %i server in another zone finds the writer's offset by itself", async (version) => {
  const servers = { prod: { version: 2019, timeZone: 'Europe/Berlin' }, dr: { version, timeZone: 'America/New_York' } };
  // The clocks go back in Berlin halfway.
  const history = await startHistory({ servers, mounted: false, start: Date.parse('2026-10-24T18:00:00Z') });
  await history.create('Sales');
  await history.backup('full');
  const after = {};
  for (const id of [1, 2, 3, 4, 5, 6, 7]) {
    await history.insert('Sales', id);
    after[id] = history.now();
    await history.advance(600);
    await history.insert('Sales', -id);
    await history.backup('log', { pause: 3300 });
  }
  await history.sandbox.stop('prod');
  const to = (id, ...flags) => history.restore(...SALES_ON_DR, '--as', `At${id}`, '--at', after[id], ...flags);
  const planned = await to(6, '--dry-run');
  expect(planned.codes.includes('time-zone-assumed')).toBe(version === 2019);
  for (const id of [6, 2]) {
    expect((await to(id)).problems).toEqual([]);
    const rows = await history.rows('dr', `At${id}`);
    expect([rows[0], rows.at(-1)]).toEqual([1 - id, id]);
  }
});

test.each([2019, 2022])(
  'on %i, each moment around the repeated hour is reached or refused untouched',
  async (version) => {
    const servers = { prod: { version, timeZone: 'America/New_York' }, dr: { version } };
    const history = await startHistory({ servers, start: Date.parse('2026-11-01T04:30:00Z') });
    await history.create('Sales');
    await history.backup('full', { pause: 0 });
    const writes = [];
    for (const id of [1, 2, 3, 4, 5, 6]) {
      await history.advance(120);
      await history.insert('Sales', id);
      writes.push(history.sandbox.now());
      await history.advance(1680);
      await history.backup(id === 3 ? 'diff' : 'log', { pause: 0 });
      if (id === 3) await history.backup('log', { pause: 0 });
    }
    const refused = [];
    for (const [index, write] of writes.entries()) {
      const run = await history.restore(
        ...SALES_ON_DR,
        '--as',
        `At${index}`,
        '--at',
        new Date(write + 10 * MINUTE).toISOString(),
      );
      if (run.code === 0) expect(await history.rows('dr', `At${index}`)).toHaveLength(index + 1);
      else {
        refused.push(index + 1);
        expect([run.databases[0].outcome, await history.state('dr', `At${index}`)]).toEqual(['refused', undefined]);
        expect((await history.restore(...SALES_ON_DR, '--as', `At${index}`, ...wayOn(run))).code).toBe(0);
      }
    }
    expect(refused).toEqual([3, 4]);
  },
);

test.each([
  ['replicas in one zone, before its clocks go back', [120, 60], '2026-10-24T12:00:00Z', [120]],
  ['replicas in one zone, after its clocks go back', [120, 60], '2026-10-25T12:00:00Z', [60]],
  ['servers in two zones', [120, -300], '2026-10-24T12:00:00Z', [-300]],
])('the clock between the backups of %s', (_, [first, second], moment, offsets) => {
  const clock = recordedClock([
    { serverName: 'one', start: Date.parse('2026-10-24T00:00:00Z'), utcOffsetMinutes: first },
    { serverName: 'other', start: Date.parse('2026-10-26T00:00:00Z'), utcOffsetMinutes: second },
  ]);
  expect(clock(Date.parse(moment))).toEqual(offsets);
});
