// "The verdict" and "Status" in docs/monitoring.md.
import { describe, expect, test } from 'vitest';
import { DAY, HOUR } from '../../src/common/units.js';
import { fileStem } from '../../src/inventory/file-moves.js';
import { databaseStatuses, estateStatus, withDatabases } from '../../src/status/estate-status.js';
import { verdictOf } from '../../src/status/objective.js';
import { withProblems } from '../../src/status/verdict-problems.js';
import { day, emptyEstate, FOLLOWER, shopWith } from '../support/in-memory/estate.js';
import { UNKNOWN } from '../support/in-memory/look.js';
import { error, statusOf, surveyOf } from './judging.js';

const keysOf = ({ databases }) => databases.map(({ key }) => key.replace('prod/', '')).join(' ');

test.each([
  [[], 'unknown'],
  [['met', 'met'], 'met'],
  [['met', 'unknown'], 'unknown'],
  [['unknown', 'missed', 'met'], 'missed'],
])('the objectives %j come to %s', (verdicts, verdict) => {
  expect(verdictOf(verdicts.map((each) => ({ verdict: each })))).toBe(verdict);
});

describe("the estate's verdict", () => {
  const FAILED = [error('action-failed')];

  test.each([
    ['met', 'FL', {}, [{ code: 'tls-weak', severity: 'warning' }]],
    ['missed', 'FL..', {}, []],
    ['missed', 'FL', {}, FAILED],
    ['unknown', 'FL', { backups: {} }, FAILED],
    ['met', 'FL..', { suspend: true }, []],
  ])('is %s for %s under %j', (verdict, letters, policy, problems) => {
    const estate = shopWith(letters, policy);
    expect(statusOf(estate, problems).verdict).toBe(verdict);
    expect(withProblems(statusOf(estate), problems)).toMatchObject({ verdict, problems });
  });

  test('makes a plan of its own when it is given none, for the same scope', () => {
    const estate = shopWith('FL', { databases: ['shop', 'typo'] });
    const codes = (scope) => estateStatus(estate.desired, estate.look(), scope).problems.map(({ code }) => code);
    expect([codes({}), codes({ only: ['shop'] })]).toEqual([['database-missing'], []]);
  });
});

describe('selection', () => {
  const selection = (estate, scope) => statusOf(estate, [], scope).objectives;

  test('is met by a policy that has a database, even one that it shares', () => {
    const estate = shopWith('FL');
    estate.declare({}, { rival: {}, idle: { servers: ['dev'] }, paused: { suspend: true, servers: ['dev'] } });
    expect(selection(estate)).toMatchObject([
      { kind: 'selection', target: 'main', verdict: 'met', evidence: 'policy main has 1 database' },
      { target: 'rival', verdict: 'met' },
      { target: 'idle', verdict: 'missed', evidence: 'policy idle has no database', isReported: true },
    ]);
    expect(selection(estate, { only: ['shop'] })).toHaveLength(2);
  });

  test.each([
    ['dr cannot be reached', { servers: ['prod', 'dr'] }],
    ['its query failed', { query: 'SELECT name' }],
    ['the store offsite cannot be read', { ...FOLLOWER, store: 'offsite' }],
  ])('is unknown as %s', (why, policy) => {
    const estate = shopWith('FL', policy);
    estate.servers.dr.isDown = estate.stores.offsite.isDown = true;
    estate.queries.main = UNKNOWN;
    const evidence = `the databases of policy main are not all known, as ${why}`;
    expect(selection(estate)).toMatchObject([{ kind: 'selection', target: 'main', verdict: 'unknown', evidence }]);
  });

  test("needs a source's query, but not its store", () => {
    const estate = shopWith('FL', { query: 'SELECT name' });
    estate.queries.main = [];
    estate.stores.nas.isDown = true;
    expect(selection(estate)).toMatchObject([{ verdict: 'met' }]);
  });

  test('is unknown with no policy at all', () => {
    const estate = emptyEstate();
    estate.desired.policies.clear();
    expect(statusOf(estate)).toMatchObject({
      ...{ verdict: 'unknown', objectives: [{ kind: 'selection', evidence: 'the YAML declares no policy' }] },
    });
  });
});

describe("a database's status", () => {
  test('says what can be restored, and what is at risk', () => {
    const estate = shopWith('FLDSLl', {
      retention: { recoveryWindow: '30d' },
      snapshots: { every: '7d' },
      suspend: true,
    });
    expect(statusOf(estate)).toMatchObject({
      observedAt: day(5),
      databases: [
        {
          ...{ key: 'prod/shop', server: 'prod', database: 'shop', policy: 'main', suspended: true, now: day(5) },
          ...{ atRisk: DAY, lastLog: day(4), recoveryWindow: 30 * DAY, underEarlierName: null, drill: null },
          spans: [{ from: day(0) + 1000, to: day(4) }],
          bases: ['full', 'differential', 'snapshot'].map((type, index) => ({
            type,
            at: day([0, 2, 3][index]),
            bytes: 900,
          })),
        },
      ],
    });
  });

  test('lists its bases by their times, and has no last log before the first', () => {
    const estate = shopWith('SFF', { snapshots: { every: '7d' } });
    estate.sets.F1.finish = day(2) + HOUR;
    estate.pass(HOUR);
    const [{ bases, lastLog, objectives }] = statusOf(estate).databases;
    expect([bases.map(({ at }) => at), lastLog]).toEqual([[day(0), day(2), day(2) + HOUR], null]);
    expect(objectives.find(({ kind }) => kind === 'full').evidenceAt).toBe(day(2) + HOUR);
  });

  test("misses an objective for each of the plan's errors on it", () => {
    const problems = [error('log-gap', 'prod', 'shop'), error('log-gap', 'prod', 'shop'), error('other', 'prod', 'hr')];
    problems.push({ ...error('tls-weak', 'prod', 'shop'), severity: 'warning' });
    const [shop] = statusOf(shopWith('FL'), problems).databases;
    expect(shop).toMatchObject({ verdict: 'missed', protected: false, missed: ['log-gap on prod/shop'] });
    expect(shop.objectives.at(-1)).toMatchObject({ kind: 'problem', target: 'log-gap', isReported: true });
  });

  test("sets apart the time in which its name was another's", () => {
    const estate = shopWith('FL');
    const hr = estate.create('hr');
    estate.take(hr, 'FL');
    estate.take(estate.shop, 'L');
    estate.drop(estate.shop);
    hr.name = 'shop';
    estate.take(hr, 'LLl');
    expect(statusOf(estate).databases[0]).toMatchObject({
      spans: [{ from: day(4) + 1000, to: day(6) }],
      underEarlierName: { spans: [{ from: day(2) + 1000, to: day(4) }], databaseOf: 'L6' },
    });
  });

  test("is not given for someone's restore that a pattern meets, unless the plan has an error for it", () => {
    const estate = shopWith('FL');
    estate.standby(estate.sets.L1, { on: 'prod', name: 'scratch' });
    expect(keysOf(statusOf(estate))).toBe('shop');
    expect(keysOf(statusOf(estate, [error('database-not-online', 'prod', 'scratch')]))).toBe('scratch shop');
  });

  test("with no server at all proves nothing late, as only this machine's clock says so", () => {
    const estate = shopWith('FL..', { databases: ['shop', 'hr'] });
    for (const server of Object.values(estate.servers)) server.isDown = true;
    const { observedAt, databases } = surveyOf(estate);
    const verdicts = databases.map(({ objectives }) => objectives.map(({ kind, verdict }) => `${kind} ${verdict}`));
    expect(observedAt).toBeNull();
    expect(verdicts).toEqual([
      ['restorable missed', 'access unknown'],
      ['restorable met', 'access unknown', 'full met', 'log unknown'],
    ]);
  });
});

describe('databases come', () => {
  function mixed() {
    const estate = emptyEstate({}, { paused: { databases: ['a-paused'], suspend: true } });
    const ages = { db10: 0.5, db9: 0, 'late-2d': 2, 'late-3d': 3, 'b-single-user': 0, 'a-paused': 5 };
    for (const [name, age] of Object.entries(ages)) {
      const database = estate.create(name, { isSingleUser: name === 'b-single-user' });
      estate.now = day(9 - age) - HOUR;
      estate.take(database, 'FL', { step: HOUR / 2 });
    }
    estate.create('z-never');
    estate.now = day(9);
    return estate;
  }

  test('worst first: those with new data at risk, by how much; then others not protected; then by name', () => {
    expect(keysOf(statusOf(mixed()))).toBe('z-never late-3d late-2d b-single-user a-paused db9 db10');
  });

  test('into their new places when some are judged again', () => {
    const estate = mixed();
    const before = statusOf(estate, [], { only: ['late-*', 'db9'] });
    for (const database of estate.databases.slice(0, -1)) estate.take(database, 'L', { step: HOUR });
    const again = (...keys) => databaseStatuses(estate.desired, estate.look(), new Set(keys), []);
    const after = withDatabases(before, again('prod/late-3d'));
    expect([keysOf(after), after.verdict, after.observedAt]).toEqual(['late-2d db9 late-3d', 'missed', day(9)]);
    expect(withDatabases(after, again('prod/late-2d'), day(10))).toMatchObject({ verdict: 'met', observedAt: day(10) });
  });
});

test('uncovered are the databases that no policy has, less standbys, drills and the system databases of other servers', () => {
  const estate = shopWith('FL', { databases: ['shop'] });
  for (const on of ['prod', 'dr']) {
    estate.create('master', { on, isSystem: true });
    estate.create('hr', { on });
  }
  estate.standby(estate.sets.L1);
  estate.create('drill', { files: [{ fileId: 1, physicalName: `/data/${fileStem('drill', 'drill')}.1.mdf` }] });
  estate.servers.dev.isDown = true;
  const uncovered = (scope) =>
    statusOf(estate, [], scope).uncovered.map(({ server, database }) => `${server}/${database}`);
  expect(uncovered({})).toEqual(['prod/master', 'prod/hr', 'dr/hr']);
  expect(uncovered({ only: ['dr/*'] })).toEqual(['dr/hr']);
});
