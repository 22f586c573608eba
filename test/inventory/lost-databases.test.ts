// "The databases of a lost server" in docs/identity.md, and "When a source is lost" in docs/monitoring.md.
import { describe, expect, test } from 'vitest';
import { DAY, SECOND } from '../../src/common/units.js';
import { gatherDatabases } from '../../src/inventory/gather-databases.js';
import { lostDatabases } from '../../src/inventory/lost/lost-databases.js';
import { isEmptied } from '../../src/inventory/lost/lost-sources.js';
import { error, judged, statusOf, surveyOf } from '../status/judging.js';
import { byAnotherTool, namesOf, removeFrom } from '../support/in-memory/databases.js';
import { day, emptyEstate, FOLLOWER, shopWith } from '../support/in-memory/estate.js';
import { UNKNOWN } from '../support/in-memory/look.js';

const QUERY = { databases: [], query: 'SELECT name' };
const ownPath = (server, name, date = '01') => `${server}/${name}/full/${name}_202601${date}T000000Z_full_0123abcd.bak`;

function lostIn(estate, ...down) {
  for (const name of down) estate.servers[name].isDown = true;
  const draft = { ...estate.draft(), localTime: estate.now };
  return lostDatabases(draft, gatherDatabases(draft));
}
const described = (dbs) => dbs.map(({ key, backups }) => `${key} ${namesOf(backups)}`.trim());
const current = (estate, ...down) => described(lostIn(estate, ...down).current);
const policiesOf = (estate) => lostIn(estate, 'prod').current.map(({ policy }) => policy.name);

describe('a database of a server that does not answer', () => {
  test('is shown from its backups, and is never protected', () => {
    const estate = shopWith('FL');
    expect(lostIn(estate, 'prod')).toMatchObject({
      current: [{ key: 'prod/shop', lost: 'unreachable', isExpected: false, rivals: [], namesakes: [], snapshots: [] }],
      ...{ stopped: [], replaced: [] },
    });
    expect(surveyOf(estate).databases).toMatchObject([
      { verdict: 'unknown', missed: ['prod cannot be reached, so this is what is left of it'] },
    ]);
    expect(statusOf(estate)).toMatchObject({ databases: [], orphans: [] });
  });

  test('is shown once, under the name of its last backup', () => {
    const estate = shopWith('F');
    estate.take(Object.assign(estate.shop, { name: 'store' }), 'L');
    expect(current(estate, 'prod')).toEqual(['prod/store F0 L1']);
  });

  test("is found by its server's own name in another tool's files", () => {
    expect(current(shopWith('F', { servers: ['dr', 'prod'] }, { origin: null }), 'prod', 'dr')).toEqual([
      'prod/shop F0',
    ]);
    expect(current(shopWith('F', {}, { origin: null, serverName: 'OTHER' }), 'prod')).toEqual([]);
  });

  test.each([
    ['names it', {}, { other: { databases: ['SHOP'] } }, ['other']],
    ['has a pattern for it', QUERY, { other: { databases: ['S*'] } }, ['other']],
    ['has a query and holds its backups', { ...QUERY, store: 'elsewhere' }, { other: QUERY }, ['other']],
    ['holds its backups, of two with patterns', { store: 'elsewhere' }, { other: {} }, ['other']],
    ['has a pattern for it, though it holds none', { store: 'elsewhere' }, {}, ['main']],
    ['is of its server', { servers: ['dr'] }, { other: {} }, ['other']],
    ['none, if the query excepts it', { ...QUERY, except: ['SHOP'] }, {}, []],
    ['none, if a query holds none', { ...QUERY, store: 'elsewhere' }, {}, []],
    ['none, if nothing matches', { databases: ['hr*'] }, {}, []],
  ])('goes to the policy that %s', (_, main, others, expected) => {
    const estate = shopWith('fL', {}, { stores: ['nas', 'offsite'] });
    estate.declare(main, others);
    expect(policiesOf(estate)).toEqual(expected);
  });

  test('that was replaced by another of its name is an orphan', () => {
    const estate = shopWith('FLLl', {}, { stores: ['nas', 'offsite'] });
    estate.sets.L1.places[1].owned = false;
    byAnotherTool(estate.sets.L2);
    estate.take(estate.create('shop'), 'F');
    estate.take(estate.create('shop', { on: 'dev' }), 'F');
    const lost = lostIn(estate, 'prod');
    expect([described(lost.current), described(lost.replaced)]).toEqual([['prod/shop F4'], ['prod/shop F0 L1 L2 l3']]);
    expect([lost.current[0].namesakes.length, lost.current[0].rivals]).toEqual([1, []]);
    expect(surveyOf(estate).orphans[1]).toEqual({
      ...{
        server: 'prod',
        database: 'shop',
        reason: 'gone',
        databaseOf: 'L1',
        files: 3,
        bytes: 3000,
        lastBackup: day(1),
      },
    });
    byAnotherTool(estate.sets.F0, estate.sets.L1);
    expect(surveyOf(estate).orphans).toMatchObject([{ server: 'dev' }]);
  });

  test('whose name means two says what picks it', () => {
    const estate = shopWith('FLl', { servers: ['prod', 'dr'] });
    estate.take(estate.create('shop', { on: 'dr' }), 'F', { step: 0 });
    expect(current(estate, 'prod', 'dr')).toEqual(['prod/shop F0 L1 l2', 'dr/shop F3']);
    expect(judged(estate, 'restorable')).toMatchObject({
      ...{ verdict: 'unknown', evidence: 'its name can mean 2 databases, and this one takes --database-of L1' },
    });
  });

  test('that a policy names is shown once, even with no backup', () => {
    const estate = shopWith('F', { databases: ['SHOP', 'hr', 'x*'] });
    estate.declare(
      { databases: ['SHOP', 'hr', 'x*'] },
      { other: { databases: ['hr'] }, far: { servers: ['dr'], databases: ['hr2'] } },
    );
    expect(lostIn(estate, 'prod').current).toMatchObject([
      { key: 'prod/shop', isExpected: true },
      {
        ...{ key: 'prod/hr', policy: { name: 'main' }, isExpected: true, source: null, familyGuid: null, now: day(0) },
        ...{ backups: [], current: [], replicas: [], snapshots: [], namesakes: [], relatives: [], rivals: [] },
      },
    ]);
    expect(judged(estate, 'access').evidence).toMatch(/what is left of it$/);
  });

  test('is not lost while another replica shows it, or another server of its policy has that name', () => {
    const estate = shopWith('F', { servers: ['prod', 'dr'], databases: ['shop'] });
    const replica = estate.attach(estate.shop, 'shop', { on: 'dr', state: 'suspect', replica: { isPrimary: false } });
    expect(current(estate, 'prod')).toEqual([]);
    replica.replica = null;
    expect(current(estate)).toEqual(['prod/shop F0']);
    delete estate.sets.F0;
    expect(current(estate)).toEqual([]);
  });

  test('is two, if backups show two names that differ in letter case', () => {
    const estate = shopWith('F');
    estate.take(estate.create('SHOP'), 'F');
    expect(current(estate, 'prod')).toEqual(['prod/shop F0', 'prod/SHOP F1']);
  });

  test('is known from the folder of files that cannot be read', () => {
    const estate = shopWith('F', { copies: [{}] });
    estate.sets.F0.origin = 'dev';
    const paths = [
      ownPath('PROD', 'secret'),
      ownPath('prod', 'shop'),
      ownPath('dr', 'far'),
      ownPath('prod', 'odd~0123abcd'),
      ownPath('prod', 'master'),
      'a.bak',
    ];
    estate.stores.nas.strays = paths.map((path) => ({ kind: 'unknown', file: { path } }));
    estate.stores.offsite.isDown = true;
    expect(current(estate, 'prod')).toEqual(['prod/secret']);
    expect(judged(estate, 'access').evidence).toBe(
      'prod cannot be reached, and no backup shows that it was not dropped or renamed',
    );
  });

  test("is known from a snapshot of the source, and has those of its policy's volume", () => {
    const estate = shopWith('SSS');
    estate.declare(
      { snapshots: { every: '1d' } },
      { other: { databases: ['x*'], snapshots: { every: '1d', volume: '/other' } } },
    );
    estate.sets.S1.volume = '/other';
    Object.assign(estate.sets.S2, { of: 'standby', databaseName: 'other' });
    const [db] = lostIn(estate, 'prod').current;
    expect([db.key, namesOf(db.snapshots)]).toEqual(['prod/shop', 'S0 S2']);
  });

  test("has its dates checked roughly by another server's clock, and not at all by this machine's", () => {
    const estate = shopWith('FLL');
    estate.now = day(0);
    expect(namesOf(lostIn(estate, 'prod').current[0].misdated)).toBe('L2');
    expect(lostIn(estate, 'dr', 'dev').current[0].misdated.size).toBe(0);
    expect(lostDatabases(estate.draft(), []).current).toEqual([]);
  });

  test('keeps the backups of its own fork when its standby has taken over from an earlier point', () => {
    const estate = shopWith('FLL', { standbys: [{}] });
    estate.recover(estate.standby(estate.sets.L1));
    expect(namesOf(lostIn(estate, 'prod').current[0].current)).toBe('F0 L1 L2');
  });

  test('is no typo, though the planner takes its name for one', () => {
    const estate = shopWith('F');
    const problems = [error('nothing-selected'), { code: 'nothing-selected', severity: 'warning' }, error('other')];
    const left = (only) => surveyOf(estate, { only }, problems).problems;
    expect(left(['shop'])).toEqual(problems);
    estate.servers.prod.isDown = true;
    estate.take(estate.create('hr'), 'F');
    expect([left(['shop']), left(['shop', 'typo']), left(undefined)]).toEqual([problems.slice(1), problems, problems]);
  });
});

describe('a database has stopped', () => {
  /** Its last backup was on day 2, and that of hr `days` later. */
  function beside(letters, days, policy = {}, more = {}) {
    const estate = shopWith(letters, { backups: { full: '7d', differential: '3d', log: '1d' }, ...policy });
    estate.take(estate.create('hr'), 'F', { step: days * DAY, ...more });
    return estate;
  }
  const stopped = (estate) =>
    lostIn(estate, 'prod')
      .stopped.map(({ name }) => name)
      .join();

  test.each([
    ['logs', 'FDL', 2],
    ['differentials', 'FDF', 6],
    ['fulls', 'FFF', 14],
  ])('once it has missed two %s in a row', (_, letters, days) => {
    expect([stopped(beside(letters, days)), stopped(beside(letters, days + 1))]).toEqual(['', 'shop']);
  });

  test('and is then listed among the orphans', () => {
    const estate = beside('FLL', 3);
    expect(current(estate, 'prod')).toEqual(['prod/hr F3']);
    expect(surveyOf(estate).orphans).toMatchObject([{ database: 'shop', reason: 'stopped' }]);
  });

  test.each([
    ['it is named exactly', { databases: ['*', 'shop'] }, {}],
    ['the policy is suspended', { suspend: true }, {}],
    ['the policy declares no age', { backups: {} }, {}],
    ["the other is not the policy's", { except: ['HR'] }, {}],
    ["the other is not in the policy's stores", {}, { stores: ['offsite'] }],
    ["the other is another server's", {}, { deviceName: `/nas/${ownPath('dr', 'hr', '06')}` }],
    ["the other is another tool's", {}, { deviceName: '/nas/hr.bak' }],
    ['the other is dated in the future', {}, { deviceName: `/nas/${ownPath('prod', 'hr', '08')}` }],
  ])('not if %s', (_, policy, more) => {
    expect(stopped(beside('FLL', 3, policy, more))).toBe('');
  });

  test('not if it has been switched to SIMPLE recovery', () => {
    const estate = beside('FLF', 3);
    estate.sets.F2.header.isSimpleRecovery = true;
    expect(stopped(estate)).toBe('');
    estate.sets.F2.header = undefined;
    expect(stopped(estate)).toBe('shop');
  });

  test('by the names of files that were not read, under a query too', () => {
    const estate = shopWith('FLL...', { ...QUERY, copies: [{}] });
    estate.stores.offsite.isDown = true;
    estate.stores.nas.unclaimed = [ownPath('PROD', 'hr', '07'), ownPath('prod', 'hr', '02')].map((path) => ({ path }));
    expect(stopped(estate)).toBe('shop');
  });
});

describe('on a server that answers, a database that is not there', () => {
  function dropped(policy, letters = 'FL') {
    const estate = shopWith(letters, policy);
    estate.create('master', { isSystem: true, createdAt: day(-9) });
    estate.drop(estate.shop);
    return estate;
  }

  test('is shown if a policy names it, with access missed', () => {
    const estate = dropped({ databases: ['SHOP', 'hr'] });
    estate.create('hr', { createdAt: day(0) });
    estate.create('shop', { on: 'dev' });
    expect(lostIn(estate).current).toMatchObject([{ key: 'prod/shop', lost: 'missing' }]);
    expect(surveyOf(estate, { only: ['shop'] }).databases[0].objectives[1]).toMatchObject({
      ...{
        kind: 'access',
        verdict: 'missed',
        evidence: 'prod no longer has it, so this is what is left of it',
        isReported: true,
      },
    });
  });

  test.each([
    ['none of its files is left', ({ sets }) => removeFrom('nas', sets.F0, sets.L1)],
    ['another has its name', ({ create }) => create('shop', { on: 'dr' })],
    ['it was only renamed', ({ shop, databases }) => databases.push({ ...shop, name: 'store' })],
  ])('is not if %s', (_, change) => {
    const estate = dropped({ servers: ['prod', 'dr'], databases: ['shop'] });
    change(estate);
    expect(current(estate)).toEqual([]);
  });

  test('is shown if only a snapshot or one file is left', () => {
    expect(current(dropped({ snapshots: { every: '1d' } }, 'S'))).toEqual(['prod/shop']);
    expect(current(dropped({}, 'Fl'))).toEqual(['prod/shop F0 l1']);
  });

  test.each([
    ['the policy has none at all', 'other', day(1) + SECOND + 1, [], true],
    ['a database from before is left', 'other', day(1) + SECOND, [], false],
    ['the policy has a new one, and msdb knows the old', 'shop2', day(2), ['F0'], false],
    ['the policy has a new one, and msdb is new too', 'shop2', day(2), ['F0', 'L1'], true],
  ])('under a pattern, when %s, is shown or not', (_, name, createdAt, forgotten, isShown) => {
    const estate = dropped({ servers: ['prod', 'dr'], databases: ['sh*'] });
    estate.create(name, { createdAt });
    for (const each of forgotten) estate.sets[each].id = undefined;
    expect(current(estate)).toEqual(isShown ? ['prod/shop F0 L1'] : []);
  });

  test("is not shown while another of the policy's servers might have it", () => {
    const estate = dropped({ servers: ['prod', 'dr'] });
    for (const set of Object.values(estate.sets)) set.id = undefined;
    expect(current(estate, 'dr')).toEqual([]);
  });

  test.each([
    [{ databases: ['sh*', 'master'] }, undefined, true],
    [{ databases: ['H*'] }, undefined, false],
    [{ databases: ['master'] }, undefined, false],
    [{ ...FOLLOWER, databases: ['sh*'] }, undefined, false],
    [{ servers: ['dr', 'dev'] }, undefined, false],
    [QUERY, [], true],
    [QUERY, ['hr'], false],
    [QUERY, UNKNOWN, false],
  ])('the servers of %j, whose query gives %j, are emptied: %s', (policy, queried, expected) => {
    const estate = dropped(policy);
    estate.create('hr');
    estate.queries.main = queried;
    estate.servers.dev.isDown = true;
    expect(isEmptied(estate.look(), estate.desired.policies.get('main'))).toBe(expected);
  });
});

describe('with no backup to be found, a standby', () => {
  const ELSE_MADE = { files: [{ fileId: 1, physicalName: '/data/shop.mdf' }] };

  function onlyStandby(more = {}, policy = {}, others = {}) {
    const estate = emptyEstate({ standbys: [{}], ...policy }, others);
    estate.left = estate.standby(estate.take(estate.create('shop'), 'FL'), more);
    estate.sets = {};
    return estate;
  }

  test('tells of its source', () => {
    const estate = onlyStandby({}, { standbys: [{ server: 'dev' }, {}] });
    const { familyGuid, redoForkId: forkId } = estate.left;
    expect(lostIn(estate, 'prod', 'dev').current).toMatchObject([
      { key: 'prod/shop', familyGuid, lineage: { forkId } },
    ]);
    expect(surveyOf(estate).databases[0].standbys[1]).toMatchObject({ state: 'standby', dataTime: day(1) });
  });

  test.each([
    ['a prefix and a suffix', { name: 'DR_shop_1' }, { standbys: [{ name: 'dr_{database}_1' }] }, ['prod/shop']],
    [
      'a name of its own',
      { name: 'reports', ...ELSE_MADE },
      { databases: ['shop'], standbys: [{ name: 'reports' }] },
      ['prod/shop'],
    ],
    ['a query', {}, QUERY, ['prod/shop']],
    ['another name than the policy gives', { name: 'xx_shop' }, { standbys: [{ name: 'dr_{database}' }] }, []],
    ["someone else's files", ELSE_MADE, {}, []],
    ['no position', { state: 'restoring', isInStandby: false, redoLsn: null }, {}, []],
    ['been recovered', { state: 'online' }, {}, []],
    ['a name that the policy excepts', {}, { except: ['shop'] }, []],
  ])('that has %s', (_, more, policy, expected) => {
    const told = lostIn(onlyStandby(more, policy), 'prod').current.filter(({ familyGuid }) => familyGuid);
    expect(described(told)).toEqual(expected);
  });

  test.each([
    ['DEV', []],
    ['DR', ['prod/shop']],
    ['OTHER', ['prod/shop']],
  ])('that was last fed by %s', (writtenBy, expected) => {
    const estate = onlyStandby({}, { standbys: [{}, { server: 'prod', name: 'x' }] });
    estate.left.lastRestore.writtenBy = writtenBy;
    expect(current(estate, 'prod')).toEqual(expected);
  });

  test('says nothing while the source answers, or of a database that a replica shows', () => {
    const estate = onlyStandby({}, { servers: ['prod', 'dev'] });
    const [shop] = estate.databases.splice(0, 1);
    expect(current(estate)).toEqual([]);
    estate.left.lastRestore.writtenBy = 'DEV';
    expect(current(estate, 'prod')).toEqual(['prod/shop']);
    estate.attach(shop, 'store', { on: 'dev' });
    expect(current(estate)).toEqual([]);
  });

  test('under an old name yields to one with newer data', () => {
    const estate = onlyStandby();
    estate.standby(estate.take(Object.assign(estate.databases[0], { name: 'store' }), 'L'));
    estate.standby(estate.take(estate.create('hr'), 'F'), { lastRestore: null });
    delete estate.sets.L2;
    delete estate.sets.F3;
    expect(current(estate, 'prod')).toEqual(['prod/store', 'prod/hr']);
  });

  test.each([
    ['PROD', 'prod/shop'],
    ['DEV', 'dev/shop'],
  ])('that two policies could have goes to that of %s, which fed it', (writtenBy, key) => {
    const estate = onlyStandby({}, {}, { other: { servers: ['dev'], standbys: [{}] } });
    estate.left.lastRestore.writtenBy = writtenBy;
    expect(current(estate, 'prod', 'dev')).toEqual([key]);
  });

  test('goes to the policy of its server that names it', () => {
    expect(policiesOf(onlyStandby({}, { servers: ['prod', 'dev'] }, { other: { databases: ['shop'] } }))).toEqual([
      'other',
    ]);
  });

  test.each([
    ["its own server's, from before a switchover", 'dr', ['prod/shop F0 L1']],
    ["an unknown server's", null, ['prod/shop F0 L1']],
    ["another declared server's", 'dev', []],
  ])('leads to backups that are %s', (_, origin, expected) => {
    const estate = shopWith('FL', { standbys: [{}] }, { origin, serverName: 'OLD' });
    estate.standby(estate.sets.L1);
    estate.standby(estate.sets.F0, { name: 'older' });
    expect(current(estate, 'prod')).toEqual(expected);
  });

  test('adds nothing to backups that were found under a newer name', () => {
    const estate = shopWith('FL', { standbys: [{}] });
    estate.standby(estate.sets.L1);
    estate.take(Object.assign(estate.shop, { name: 'store' }), 'L');
    expect(current(estate, 'prod')).toEqual(['prod/store F0 L1 L2']);
  });
});
