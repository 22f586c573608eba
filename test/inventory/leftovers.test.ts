// `orphans` and `unowned` under "What status lists" in docs/identity.md.
import { describe, expect, test } from 'vitest';
import { findOrphans } from '../../src/inventory/find-orphans.js';
import { gatherDatabases } from '../../src/inventory/gather-databases.js';
import { findWriters } from '../../src/inventory/writers.js';
import { statusOf } from '../status/judging.js';
import { byAnotherTool, pathOf } from '../support/in-memory/databases.js';
import { day, FOLLOWER, shopWith } from '../support/in-memory/estate.js';

const ownPath = (folder, date = '01') => `${folder}/shop/full/shop_202601${date}T000000Z_full_0123abcd.bak`;

describe('an orphan', () => {
  function orphans(estate) {
    const draft = estate.draft();
    return findOrphans(draft, gatherDatabases(draft)).map(({ reason, policy }) => `${reason} ${policy?.name ?? '-'}`);
  }
  function dropped(main = {}, others = {}) {
    const estate = shopWith('FL');
    estate.declare(main, others);
    estate.drop(estate.shop);
    return estate;
  }

  test("is listed with the files that are powerbak's own", () => {
    const estate = shopWith('FLLl', {}, { stores: ['nas', 'offsite'], stripes: 2 });
    byAnotherTool(estate.sets.L2);
    estate.sets.F0.places[1].owned = false;
    estate.sets.L1.standsFor = 5;
    estate.drop(estate.shop);
    expect(statusOf(estate).orphans).toEqual([
      {
        server: 'prod',
        database: 'shop',
        reason: 'gone',
        databaseOf: 'L1',
        files: 2 + 4 * 5,
        bytes: 6000,
        lastBackup: day(1),
      },
    ]);
    expect(statusOf(estate, [], { only: ['hr'] }).orphans).toEqual([]);
  });

  test('is none while its server is down, or if it has no such files', () => {
    const estate = dropped();
    estate.servers.prod.isDown = true;
    expect(orphans(estate)).toEqual([]);
    estate.servers.prod.isDown = false;
    byAnotherTool(estate.sets.F0, estate.sets.L1);
    expect(orphans(estate)).toEqual([]);
  });

  test('has only the backups that no managed database has', () => {
    const estate = shopWith('FL', { servers: ['dr'], standbys: [{ server: 'prod' }] });
    estate.take(estate.restore(estate.sets.L1, { on: 'dr' }), 'F');
    expect(orphans(estate)).toEqual([]);
    estate.take(estate.shop, 'L');
    expect(statusOf(estate).orphans).toMatchObject([{ reason: 'no-policy', files: 1 }]);
  });

  test.each([
    ['is there under another name', ({ shop, attach }) => attach(shop, 'hr', { files: shop.files }), 'no-policy -'],
    [
      'may be the one that cannot start',
      ({ create }) => create('shop', { state: 'offline', familyGuid: null }),
      'no-policy -',
    ],
    ['may be the one that shows no family', ({ create }) => create('shop', { familyGuid: null }), 'no-policy -'],
    [
      'may be the one of its family that is offline',
      ({ shop, attach }) => attach(shop, 'shop', { state: 'offline' }),
      'no-policy -',
    ],
    [
      'is not the one of another family that is offline',
      ({ create }) => create('shop', { state: 'offline' }),
      'gone -',
    ],
    [
      'has had its name taken by a copy that parted from it',
      ({ attach, take, shop }) => {
        const copy = attach(shop, 'copy');
        take(copy, 'L');
        take(shop, 'L');
        copy.name = 'shop';
      },
      'gone -',
    ],
    [
      'was replaced by an older copy of its files',
      ({ attach, take, shop }) => [attach(shop, 'shop'), take(shop, 'L')],
      'went-back -',
    ],
  ])('that %s', (_, change, expected) => {
    const estate = dropped({ databases: ['none*'] });
    change(estate);
    expect(orphans(estate)[0]).toBe(expected);
  });

  test.each([
    ['matches it', {}, { other: { databases: ['hr*'] }, elsewhere: { servers: ['dr'] } }, 'main'],
    ['names it, before a pattern', {}, { other: { databases: ['SHOP'] } }, 'other'],
    ['has a query', { databases: [], query: 'SELECT name' }, {}, 'main'],
    ['none, if two could', {}, { other: { databases: [], query: 'SELECT name' } }, '-'],
  ])('goes to the policy that %s', (_, main, others, name) => {
    expect(orphans(dropped(main, others))).toEqual([`gone ${name}`]);
  });

  test("goes to none if another server wrote it, which another YAML may call by this one's name", () => {
    const estate = dropped();
    estate.servers.prod.name = 'OTHER';
    expect(orphans(estate)).toEqual(['gone -']);
    estate.take(Object.assign(estate.shop, { name: 'store' }), 'L');
    expect(orphans(estate)).toEqual(['gone main']);
  });
});

describe('unowned', () => {
  const unowned = (estate, scope) =>
    statusOf(estate, [], scope).unowned.map(({ store, folder, files }) => `${store}:${folder} ${files}`);

  test('are the files that are no backup of ours, by the folder of their database', () => {
    const estate = shopWith('FL');
    const name = ownPath('').split('/').at(-1);
    const paths = [
      ownPath('old', '05'),
      ownPath('old', '03'),
      ownPath('old', '03'),
      `kept/2025/FULL/${name}`,
      `full/fulls/${name}`,
    ];
    estate.stores.offsite.unclaimed = [{ path: ownPath('old') }];
    estate.stores.nas.unclaimed = paths.map((path) => ({ path, bytes: 10 }));
    expect(unowned(estate)).toEqual(['nas:full/fulls 1', 'nas:kept/2025 1', 'nas:old/shop 2', 'offsite:old/shop 1']);
    expect(statusOf(estate).unowned[2]).toMatchObject({ bytes: 20, lastBackup: day(4) });
    expect(unowned(estate, { only: ['shop'] })).toEqual([]);
    estate.ownFolders = new Set(['2025']);
    expect(unowned(estate, { shard: { index: 1, count: 2 } })).toEqual(['nas:kept/2025 1']);
  });

  test.each([
    ['a copy made by hand', ({ sets }) => Object.assign(sets.F0.places[0], { owned: false }), ['nas:prod/shop 1']],
    ["not another tool's file", ({ sets }) => byAnotherTool(sets.F0), []],
    [
      'a file once, however many backups it holds',
      ({ sets }) =>
        Object.assign(sets.F0, { position: 2 }).places.map((place) => Object.assign(place, { owned: false })),
      [],
    ],
    ["not an orphan's", ({ shop, drop }) => drop(shop), []],
    ['not those of a server that is down', ({ servers }) => Object.assign(servers.prod, { isDown: true }), []],
    [
      'those of a server that is not declared',
      ({ shop, drop, sets }) => [
        drop(shop),
        Object.values(sets).map((set) => Object.assign(set, { origin: null, standsFor: 2 })),
      ],
      ['nas:prod/shop 4'],
    ],
  ])('are %s', (_, change, expected) => {
    const estate = shopWith('FL');
    estate.stores.offsite.isDown = true;
    change(estate);
    expect(unowned(estate)).toEqual(expected);
  });

  test('are those in a followed store, but not in the copy that its policy fills', () => {
    const estate = shopWith('FL', { ...FOLLOWER, copies: [{}] }, { stores: ['nas', 'offsite'], origin: null });
    estate.drop(estate.shop);
    expect(unowned(estate)).toEqual(['nas:prod/shop 2']);
  });

  test("are those in a source's copy that powerbak did not put there", () => {
    const estate = shopWith('F', { copies: [{}] }, { stores: ['nas', 'offsite'] });
    estate.sets.F0.places[1].owned = false;
    expect(unowned(estate)).toEqual([`offsite:${pathOf(estate.sets.F0).slice(0, 9)} 1`]);
  });

  test('are not those from before a failover, which the new source looks after', () => {
    const estate = shopWith('FL', { servers: ['dr'], standbys: [{ server: 'prod' }] });
    estate.take(estate.restore(estate.sets.L1, { on: 'dr' }), 'F');
    expect(unowned(estate)).toEqual([]);
  });
});

describe('a file in the layout', () => {
  const row = (serverName, folder, standsFor) => ({ serverName, deviceName: `/nas/${ownPath(folder)}`, standsFor });
  const rows = [
    row('SQL1', 'former'),
    row('SQL1', 'earliest'),
    row('GONE', 'copy'),
    row('GONE', 'gone', 3),
    row('GONE', 'copy'),
  ];
  const writers = () =>
    findWriters(
      ['Prod', 'dr', 'alias', 'down'],
      new Map([
        ['Prod', 'SQL1'],
        ['dr', 'SQL2'],
        ['alias', 'SQL2'],
      ]),
      [...rows, { serverName: 'SQL2', deviceName: '/nas/other.bak' }],
    );

  test.each([
    ['its server wrote to its own folder', 'SQL1', 'PROD', 'Prod', true],
    ['the server has been renamed since', 'OLD', 'prod', 'Prod', true],
    ['the server does not answer', 'SQL3', 'down', 'down', true],
    ['the server has two names in the YAML', 'SQL2', 'alias', 'alias', true],
    ["it was put in another server's folder", 'SQL2', 'prod', 'dr', false],
    ['it is in a copy of the folder', 'SQL1', 'copy', 'Prod', false],
    ['msdb says that the server wrote there', 'SQL1', 'Former', 'Prod', true],
    ['or in any other folder', 'SQL1', 'earliest', 'Prod', true],
    ["it is in an undeclared server's usual folder", 'GONE', 'gone', null, true],
    ['it is in another from which that was restored', 'GONE', 'copy', null, false],
    ['nothing is known of its server', 'OTHER', 'other', null, false],
  ])('when %s', (_, serverName, folder, origin, wroteTo) => {
    expect([writers().originOf(serverName, ownPath(folder)), writers().wroteTo(serverName, ownPath(folder))]).toEqual([
      origin,
      wroteTo,
    ]);
  });

  test('is on record if msdb leads into its folder', () => {
    expect(['gone', 'former', 'copy'].map((folder) => writers().isRecorded(ownPath(folder)))).toEqual([
      true,
      true,
      false,
    ]);
    expect(findWriters([], new Map()).isRecorded(ownPath('gone'))).toBe(false);
    expect(writers().originOf('SQL1')).toBe('Prod');
  });
});
