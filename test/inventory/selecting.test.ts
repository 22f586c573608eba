// Which policy has each database, and which backups go with it.
import { describe, expect, test } from 'vitest';
import { DAY, HOUR } from '../../src/common/units.js';
import { fileStem, scratchOf } from '../../src/inventory/file-moves.js';
import { gatherDatabases } from '../../src/inventory/gather-databases.js';
import { byAnotherTool, namesOf } from '../support/in-memory/databases.js';
import { day, emptyEstate, FOLLOWER, shopWith } from '../support/in-memory/estate.js';
import { UNKNOWN } from '../support/in-memory/look.js';

const chosen = (estate) => estate.managed().map(({ key, policy }) => `${key} ${policy.name}`);
const keysOf = (estate) => estate.managed().map(({ key }) => key);
const madeAs = (name, purpose) => ({
  name,
  files: [{ fileId: 1, physicalName: `/data/${fileStem(name, purpose)}.1.mdf` }],
});

function problemsOf(estate, scope) {
  const draft = estate.draft(scope);
  gatherDatabases(draft);
  for (const { hint } of draft.problems) expect(hint).toBeTruthy();
  return draft.problems;
}

describe('a policy has', () => {
  function several(policy, others) {
    const estate = emptyEstate(policy, others);
    for (const name of ['shop', 'Shop2', 'hr']) estate.create(name);
    estate.create('master', { isSystem: true });
    estate.create('test', { on: 'dev' });
    return estate;
  }

  test.each([
    ['the user databases of its server', {}, 'shop Shop2 hr'],
    ['those that it names, system ones too', { databases: ['HR', 'master'] }, 'hr master'],
    ['those that its patterns match', { databases: ['x*', 'sh*'] }, 'shop Shop2'],
    ['none that it excepts', { databases: ['*', 'hr'], except: ['HR', 'x*', '*2'] }, 'shop'],
  ])('%s', (_, policy, names) => {
    expect(
      several(policy)
        .managed()
        .map(({ name }) => name),
    ).toEqual(names.split(' '));
  });

  test('names in their exact case where the server minds it', () => {
    const estate = several({ databases: ['HR', 'Sh*'] });
    estate.servers.prod.isCaseSensitive = true;
    expect(keysOf(estate)).toEqual(['prod/Shop2']);
  });

  test('what its query returns, and nothing more when that fails', () => {
    const estate = several({ databases: [], query: 'SELECT name' });
    estate.queries.main = ['HR'];
    expect(keysOf(estate)).toEqual(['prod/hr']);
    estate.queries.main = UNKNOWN;
    expect(keysOf(estate)).toEqual([]);
  });

  test("a database that it names, before another's pattern", () => {
    const estate = several({}, { exact: { databases: ['hr'] } });
    expect([chosen(estate), problemsOf(estate)]).toEqual([['prod/shop main', 'prod/Shop2 main', 'prod/hr exact'], []]);
  });

  test("no drill's database", () => {
    const estate = emptyEstate();
    estate.create('drill', madeAs('drill', 'drill'));
    expect(keysOf(estate)).toEqual([]);
  });

  test('an error for a name that none of its servers has', () => {
    const estate = several({ servers: ['prod', 'dev'], databases: ['test', 'x*', 'typo', 'TempDB', '50%'] });
    expect(problemsOf(estate)).toMatchObject([
      {
        ...{ code: 'database-missing', severity: 'error', server: 'prod', database: 'typo' },
        message: expect.stringMatching(/^The policy main names it, but there is no such database/),
      },
      { database: 'TempDB', message: 'tempdb cannot be backed up.' },
      { database: '50%', hint: 'The wildcard is *, so write "50*".' },
    ]);
    expect(problemsOf(estate, { only: ['typo'] })).toHaveLength(1);
    estate.servers.dev.isDown = true;
    expect(problemsOf(estate)).toEqual([]);
  });

  test.each([[{ suspend: true }], [FOLLOWER]])('no such error under %j', (policy) => {
    expect(problemsOf(several({ databases: ['typo'], ...policy }))).toEqual([]);
  });
});

describe('a database that two policies match equally well', () => {
  const blend = (main, others, options) => {
    const estate = shopWith('F', {}, options);
    estate.declare(main, others);
    return estate.managed()[0].policy;
  };

  test('is an error, where it is in scope', () => {
    const estate = shopWith('F');
    estate.declare({}, { other: {} });
    expect(problemsOf(estate)).toMatchObject([
      {
        ...{ code: 'policy-conflict', severity: 'error', server: 'prod', database: 'shop' },
        message:
          'The policies main and other both match it. It is backed up at the shorter of their ages, and nothing of it is deleted.',
      },
    ]);
    expect(problemsOf(estate, { only: ['hr'] })).toEqual([]);
  });

  test('gets the shortest of their ages, and no retention anywhere', () => {
    const main = { backups: { full: '7d', log: '1h' }, retention: { recoveryWindow: '1d' }, copies: [{}] };
    const policy = blend(main, {
      other: { backups: { full: '1d', log: '2h' } },
      paused: { suspend: true, backups: { differential: '1h' } },
    });
    expect(policy.backups).toEqual({ full: DAY, log: HOUR });
    expect(policy).toMatchObject({ retention: undefined, copies: [{ store: 'offsite', retention: undefined }] });
    expect(blend({}, { other: { backups: { differential: '1d' } } }).backups.differential).toBe(DAY);
  });

  test.each([
    ['simple', 'simple'],
    [undefined, undefined],
  ])('is switched to SIMPLE only if both say so (%s)', (recoveryModel, expected) => {
    expect(blend({ recoveryModel: 'simple' }, { other: { recoveryModel } }).recoveryModel).toBe(expected);
  });

  test.each([
    [{}, 'report'],
    [{ simpleRecovery: 'skip-logs' }, 'skip-logs'],
    [{ suspend: true }, 'skip-logs'],
    [{ backups: { full: '1d' } }, 'skip-logs'],
  ])('is excused from logs unless the other wants them (%j)', (other, expected) => {
    expect(blend({ simpleRecovery: 'skip-logs' }, { other }).simpleRecovery).toBe(expected);
  });

  test.each([
    ['the first', {}, {}, 'main'],
    ['the one whose store has its chain', { store: 'offsite' }, {}, 'other'],
    ['the one with more standbys and copies', { standbys: [{}] }, { standbys: [{}], copies: [{}] }, 'other'],
    ['one that is not suspended', { suspend: true }, { store: 'offsite' }, 'other'],
    ['the first if all are', { suspend: true }, { suspend: true }, 'main'],
  ])('takes the rest from %s', (_, main, other, name) => {
    expect(blend(main, { other }, { stores: ['nas', 'elsewhere'] }).name).toBe(name);
  });
});

describe('a pattern passes over a scratch copy', () => {
  function withScratch() {
    const estate = shopWith('FL');
    estate.scratch = estate.restore(estate.sets.L1, madeAs('test', scratchOf('SHOP')));
    return estate;
  }

  test.each([
    ['beside its original', () => {}],
    ['that only another tool has backed up', ({ scratch, take }) => byAnotherTool(take(scratch, 'F'))],
    ['whose name was backed up on another server', ({ scratch, take }) => take(scratch, 'F', { origin: 'dr' })],
  ])('%s', (_, change) => {
    const estate = withScratch();
    change(estate);
    expect(keysOf(estate)).toEqual(['prod/shop']);
  });

  test.each([
    ['it is named exactly', ({ declare }) => declare({ databases: ['*', 'test'] })],
    ['it has been renamed', ({ scratch }) => Object.assign(scratch, { name: 'live' })],
    ['it is in a group', ({ scratch }) => Object.assign(scratch, { replica: { isPrimary: true } })],
    ['powerbak has backed up its name', ({ scratch, take }) => take(scratch, 'F', { databaseName: 'TEST' })],
    ['its original is offline', ({ shop }) => Object.assign(shop, { state: 'offline' })],
    ['its original has been renamed', ({ shop }) => Object.assign(shop, { name: 'old' })],
    ['its original has been replaced', ({ shop }) => Object.assign(shop, { familyGuid: 'new' })],
    ['its original has no policy', ({ declare }) => declare({ except: ['shop'] })],
    [
      "it has its original's name on another server",
      ({ scratch, drop, shop, declare }) => {
        drop(shop);
        declare({ servers: ['dr'] });
        Object.assign(scratch, { on: 'dr' }, madeAs('shop', scratchOf('shop')));
      },
    ],
  ])('unless %s', (_, change) => {
    const estate = withScratch();
    change(estate);
    expect(estate.managed().map(({ source }) => source.database)).toContain(estate.scratch);
  });
});

test("a scratch copy is passed over though a replica of its original's group is down", () => {
  const estate = shopWith('FL', { servers: ['prod', 'dr'] });
  estate.shop.replica = { isPrimary: true };
  estate.attach(estate.shop, 'shop', { on: 'dr', state: 'suspect', replica: { isPrimary: false } });
  estate.restore(estate.sets.L1, madeAs('test', scratchOf('shop')));
  expect(keysOf(estate)).toEqual(['prod/shop']);
});

describe('where two servers ship to each other', () => {
  test.each([
    ["a pattern passes over the other's standby", ['*'], {}, ['prod/shop']],
    ['an exact name does not', ['shop'], {}, ['prod/shop', 'dr/shop']],
    ['nor a pattern, once the standby is writable', ['*'], { state: 'online' }, ['prod/shop', 'dr/shop']],
    ['nor for a restore of another name', ['*'], { name: 'test' }, ['prod/shop', 'dr/test']],
  ])('%s', (_, databases, more, expected) => {
    const estate = shopWith('FL');
    estate.declare(
      { standbys: [{}, { server: 'dev' }] },
      { back: { servers: ['dr'], databases, standbys: [{ server: 'prod' }] } },
    );
    estate.servers.dev.isDown = true;
    estate.standby(estate.sets.L1, more);
    expect(keysOf(estate)).toEqual(expected);
  });

  test('a source that is restoring has no standby to pass over', () => {
    const estate = shopWith('FT');
    estate.declare({ standbys: [{}] }, { back: { servers: ['dr'] } });
    estate.standby(estate.sets.T1);
    expect(keysOf(estate)).toEqual(['prod/shop', 'dr/shop']);
  });
});

describe('a group is one database', () => {
  test.each([
    ['its primary', [{}, { replica: { isPrimary: true } }, {}], 'dr'],
    ['or else one that is online', [{ state: 'suspect' }, {}, { state: 'suspect' }], 'dr'],
  ])("with the key of the policy's first server, reported under %s", (_, changes, server) => {
    const estate = shopWith('FL', { servers: ['prod', 'dr', 'dev'] });
    estate.shop.replica = { isPrimary: false };
    for (const on of ['dr', 'dev']) estate.attach(estate.shop, 'shop', { on });
    for (const [index, change] of changes.entries()) Object.assign(estate.databases[index], change);
    estate.create('hr', { on: 'dr', replica: { isPrimary: true } });
    estate.create('local', { on: 'dr' });
    estate.create('local', { on: 'dev' });
    expect(estate.managed().map((db) => `${db.key} ${db.server} ${db.replicas.length}`)).toEqual([
      ...[`prod/shop ${server} 3`, 'prod/hr dr 1', 'dr/local dr 1', 'dev/local dev 1'],
    ]);
  });
});

describe('a source', () => {
  const backupsOf = (estate) => namesOf(estate.managed().at(-1).backups);

  test('has its abandoned fork among its backups, but not among the current ones', () => {
    const estate = shopWith('FLL');
    estate.restore(estate.sets.L1);
    const [db] = estate.managed();
    expect([namesOf(db.backups), namesOf(db.current), db.relatives]).toEqual(['F0 L1 L2', 'F0 L1', []]);
  });

  test('has its managed copies as relatives, and those that show no family have none', () => {
    const estate = shopWith('F');
    estate.attach(estate.shop, 'copy');
    for (const name of ['a', 'b']) estate.create(name, { state: 'offline', familyGuid: null, forkId: null });
    expect(estate.managed().map(({ relatives }) => relatives.map(({ name }) => name))).toEqual([
      ['copy'],
      ['shop'],
      [],
      [],
    ]);
  });

  test.each([
    ['the policy names it', 'f', { databases: ['shop'] }, true],
    ['it has a backup in a store', 'Fl', {}, true],
    ['it has none', 'fl', {}, false],
  ])('is expected or not when %s', (_, letters, policy, isExpected) => {
    const estate = shopWith(letters, policy);
    expect(estate.managed()[0].isExpected).toBe(isExpected);
    estate.drop(estate.shop);
    estate.create('shop', { state: 'restoring' });
    expect(estate.managed()[0].isExpected).toBe(isExpected);
  });

  test('that cannot start is known by its name on its server', () => {
    const estate = shopWith('FL');
    const { familyGuid } = estate.shop;
    Object.assign(estate.shop, { state: 'offline', familyGuid: null, forkId: null });
    const [db] = estate.managed();
    expect([namesOf(db.current), db.familyGuid]).toEqual(['F0 L1', familyGuid]);
    estate.declare({ servers: ['prod', 'dr'] });
    estate.shop.on = 'dr';
    expect(backupsOf(estate)).toBe('');
    estate.shop.replica = { isPrimary: false };
    expect(backupsOf(estate)).toBe('F0 L1');
  });

  test('that cannot start is not one that had its name and has another now', () => {
    const estate = shopWith('F');
    estate.take(Object.assign(estate.shop, { name: 'old' }), 'L');
    estate.create('shop', { state: 'offline', familyGuid: null });
    expect(backupsOf(estate)).toBe('');
  });

  test.each([
    ['where it was', { on: 'prod' }, {}, 'F0 L1'],
    [
      "in its standby's place",
      { on: 'dr' },
      { servers: ['dr'], standbys: [{ server: 'prod', name: 'SHOP' }] },
      'F0 L1',
    ],
    ["as someone's scratch restore", { on: 'prod', name: 'test' }, {}, ''],
  ])('that is restoring %s is known by where it stands', (_, place, policy, expected) => {
    const estate = shopWith('FL', policy);
    estate.drop(estate.shop);
    estate.standby(estate.sets.L1, { ...place, state: 'restoring', familyGuid: null, forkId: null });
    expect(namesOf(estate.managed()[0].current)).toBe(expected);
  });

  test('that is restoring on one of two lines is that one, or with no position, the later', () => {
    const estate = shopWith('F');
    const putBack = estate.saveFiles(estate.shop);
    estate.take(estate.shop, 'L');
    estate.take(putBack(), 'L');
    estate.drop(estate.shop);
    const restoring = estate.standby(estate.sets.L1, { on: 'prod', state: 'restoring' });
    expect(backupsOf(estate)).toBe('F0 L1');
    restoring.redoLsn = null;
    expect(backupsOf(estate)).toBe('L2');
  });

  test('that is restoring with no position is the one that was there, under whatever name before', () => {
    const estate = shopWith('F');
    estate.take(Object.assign(estate.shop, { name: 'store' }), 'L');
    estate.shop.state = 'restoring';
    expect(backupsOf(estate)).toBe('F0 L1');
  });

  test('that cannot start, and was renamed in letter case since its last backup, has none', () => {
    const estate = shopWith('F');
    Object.assign(estate.shop, { name: 'SHOP', state: 'offline' });
    expect(backupsOf(estate)).toBe('');
  });

  test('that is restoring stands on the fork of its last restore', () => {
    const estate = shopWith('FL');
    estate.take(estate.restore(estate.sets.F0), 'F');
    const { forkId } = estate.databases.pop();
    estate.standby(estate.sets.L1, { on: 'prod', state: 'restoring', forkId });
    expect(namesOf(estate.managed()[0].current)).toBe('F0 L1');
  });

  test("has the snapshots of its policy's volume, and judges their dates at the end of the look", () => {
    const estate = shopWith('FSS');
    estate.declare(
      { snapshots: { every: '1d' } },
      { other: { databases: ['hr'], snapshots: { every: '1d', volume: '/other' } } },
    );
    estate.sets.S1.volume = '/other';
    estate.sets.S2.start = day(3);
    expect([namesOf(estate.managed()[0].snapshots), namesOf(estate.managed()[0].misdated)]).toEqual(['S2', 'S2']);
    estate.servers.prod.lookedUntil = day(3);
    expect(estate.managed()[0].misdated.size).toBe(0);
  });
});

describe('a policy that follows a store', () => {
  const followed = (estate) =>
    estate.managed().map(({ key, backups, rivals }) => `${key} ${namesOf(backups)}${'?'.repeat(rivals.length)}`);

  function twoShops(policy, others) {
    const estate = emptyEstate({ ...FOLLOWER, ...policy }, others);
    estate.take(estate.create('shop'), 'FL');
    estate.take(estate.create('shop', { on: 'dev' }), 'F');
    return estate;
  }

  test('has the user databases with files in its stores', () => {
    const estate = shopWith('FLl', { ...FOLLOWER, databases: ['*', 'msdb', 'typo'] });
    for (const name of ['master', 'msdb']) estate.take(estate.create(name), 'F', { stores: ['nas', 'offsite'] });
    estate.take(estate.create('hr'), 'F', { stores: ['offsite'] });
    expect(followed(estate)).toEqual(['nas/msdb F4', 'nas/shop F0 L1']);
    expect(estate.managed()[1]).toMatchObject({
      server: 'nas',
      source: null,
      isExpected: false,
      replicas: [],
      snapshots: [],
      namesakes: [],
      now: day(5),
    });
  });

  test('keeps a name that it gives through a rename, as the backups spell it', () => {
    const estate = shopWith('F', { ...FOLLOWER, databases: ['SHOP', 'shop', 'S*'] });
    estate.take(Object.assign(estate.shop, { name: 'store' }), 'L');
    expect(followed(estate)).toEqual(['nas/shop F0 L1']);
    estate.declare({ ...FOLLOWER, databases: ['S*'] });
    expect(followed(estate)).toEqual(['nas/store F0 L1']);
  });

  test('leaves out what it excepts, though it names it', () => {
    expect(followed(shopWith('F', { ...FOLLOWER, databases: ['shop'], except: ['shop'] }))).toEqual([]);
  });

  test('takes no notice of what the servers show', () => {
    const estate = shopWith('F', FOLLOWER);
    estate.shop.name = 'store';
    expect(followed(estate)).toEqual(['nas/shop F0']);
  });

  test.each([[['*']], [['shop']]])(
    'with %j has a rival for a name that means two, unless writtenBy settles it',
    (databases) => {
      expect(followed(twoShops({ databases }))).toEqual(['nas/shop F0 L1?']);
      expect(followed(twoShops({ databases, writtenBy: 'dev' }))).toEqual(['nas/shop F2']);
    },
  );

  test('takes of those the one that its standby came from', () => {
    const estate = twoShops({ standbys: [{ server: 'dev', name: 'absent' }, {}] });
    estate.standby(estate.sets.F2);
    expect(followed(estate)).toEqual(['nas/shop F2?']);
    estate.servers.dr.isDown = true;
    expect(followed(estate)).toEqual(['nas/shop F0 L1?']);
  });

  test('shares a store with one that follows another server, and yields to an exact name', () => {
    expect(chosen(twoShops({ writtenBy: 'prod' }, { other: { ...FOLLOWER, writtenBy: 'dev' } }))).toEqual([
      'nas/shop main',
      'nas/shop other',
    ]);
    expect(
      chosen(twoShops({ writtenBy: 'dev' }, { other: { ...FOLLOWER, writtenBy: 'DEV', databases: ['shop'] } })),
    ).toEqual(['nas/shop other']);
  });

  test('is not applied where another matches as well', () => {
    const estate = twoShops({}, { other: FOLLOWER });
    expect([followed(estate), problemsOf(estate)]).toMatchObject([
      [],
      [{ message: expect.stringMatching(/Neither is applied\.$/) }],
    ]);
  });

  test('with writtenBy ends where the database left that server', () => {
    const estate = shopWith('FLT', { ...FOLLOWER, writtenBy: 'prod' });
    estate.take(estate.recover(estate.standby(estate.sets.T2)), 'LL');
    const [db] = estate.managed();
    expect([namesOf(db.backups), db.lineage.forkId]).toEqual(['F0 L1 T2', estate.sets.T2.recoveryForkId]);
  });

  test.each([
    ["its standby's server", { standbys: [{ server: 'dev' }], drills: { every: '1d' } }, 2],
    ["its drills' server", { drills: { every: '1d' } }, 1],
    ['any server', {}, 0],
  ])('takes the time from %s', (_, policy, skew) => {
    const estate = shopWith('F', { ...FOLLOWER, ...policy });
    Object.assign(estate.servers.dr, { skew: 1 });
    Object.assign(estate.servers.dev, { skew: 2 });
    expect(estate.managed()[0].now).toBe(day(0) + skew);
  });

  test('judges dates at the end of the look, and has no databases with no clock', () => {
    const estate = shopWith('F', FOLLOWER, { start: day(1) });
    expect(estate.managed()[0].misdated.size).toBe(1);
    estate.servers.prod.lookedUntil = day(1);
    expect(estate.managed()[0].misdated.size).toBe(0);
    for (const server of Object.values(estate.servers)) server.isDown = true;
    expect(followed(estate)).toEqual([]);
  });
});

test('a followed database that is renamed in letter case alone keeps the spelling that its policy has', () => {
  const estate = shopWith('FL', { ...FOLLOWER, databases: ['shop'] });
  estate.shop.name = 'SHOP';
  estate.take(estate.shop, 'L');
  expect(estate.managed().map(({ name }) => name)).toEqual(['shop']);
});
