// What `list` shows of each backup and file. list.test.ts runs the command itself.
import { describe, expect, test } from 'vitest';
import { listBackups } from '../../src/status/list-backups.js';
import { byAnotherTool, pathOf, removeFrom, spoil } from '../support/in-memory/databases.js';
import { day, shopWith } from '../support/in-memory/estate.js';

const BOTH = { stores: ['nas', 'offsite'] };

function list(estate, databases = [], stores = BOTH.stores) {
  const listed = listBackups(estate.desired, estate.look(), { databases, stores });
  for (const { hint } of listed.problems) expect(hint).toBeTruthy();
  return listed;
}
const firstOf = (estate, ...request) => list(estate, ...request).databases[0].backups[0];
const headings = (estate, ...request) =>
  list(estate, ...request).databases.map(({ server, database, databaseOf = '', backups }) =>
    `${server}/${database} ${backups.length} ${databaseOf}`.trim(),
  );
const stray = (path, kind, detail = 'no. It failed.') => ({ kind, detail, file: { path } });
const ownPath = (name, hash = '0123abcd') => `prod/${name}/full/${name}_20260101T000000Z_full_${hash}.bak`;

describe('a backup', () => {
  test('has its stores, and the files and their size in the first', () => {
    const estate = shopWith('F', {}, { ...BOTH, stripes: 2 });
    expect(firstOf(estate)).toEqual({
      ...{
        server: 'prod',
        database: 'shop',
        type: 'full',
        isCopyOnly: false,
        isTail: false,
        start: day(0),
        finish: day(0),
      },
      ...{ utcOffsetMinutes: 0, bytes: 2000, stores: ['nas', 'offsite'], faults: [] },
      files: estate.sets.F0.places[0].files.map(({ path }) => path),
    });
    expect(firstOf(estate, [], ['offsite']).stores).toEqual(['offsite']);
  });

  test.each([
    ['shares its file', (place) => Object.assign(place, { setCount: 2 })],
    ['has a stripe of unknown size', (place) => Object.assign(place.files[1], { bytes: null })],
  ])('that %s has the size that msdb gives', (_, change) => {
    const estate = shopWith('F', {}, { stripes: 2 });
    change(estate.sets.F0.places[0]);
    expect(firstOf(estate).bytes).toBe(900);
  });

  test.each([
    ['damaged', [{ code: 'file-damaged', severity: 'warning' }]],
    ['incomplete', [{ code: 'stripe-missing', severity: 'warning' }]],
    ['unknown', [{ code: 'file-unreadable', severity: 'error' }]],
    ['archived', []],
  ])('that is %s in one store is listed from the other', (kind, problems) => {
    const estate = shopWith('F', {}, BOTH);
    const { F0 } = estate.sets;
    F0.places[0].fault = { kind, detail: 'page 1.2 is torn.' };
    F0.places[1].files[0].path = 'copy.bak';
    const message = `${pathOf(F0)} in nas cannot be used: page 1.2 is torn.`;
    expect(firstOf(estate)).toMatchObject({
      stores: ['offsite'],
      faults: [{ store: 'nas', kind }],
      files: ['copy.bak'],
    });
    expect(list(estate).problems).toMatchObject(
      problems.map((each) => ({ ...each, server: 'prod', database: 'shop', message })),
    );
  });

  test('of a damaged database is whole in no store', () => {
    const estate = shopWith('F', {}, { isDamaged: true });
    expect(firstOf(estate)).toMatchObject({
      stores: [],
      faults: [{ kind: 'damaged' }],
      files: [pathOf(estate.sets.F0)],
    });
    expect(list(estate).problems[0].message).toContain('it was taken of a damaged database');
  });

  test.each([
    ['unknown', 'unknown'],
    ['unfinished', 'damaged'],
  ])('is faulty where a file of its path is %s and gives no header', (kind, fault) => {
    const estate = shopWith('F', {}, { stripes: 2 });
    spoil(estate.sets.F0, 'archived');
    estate.stores.offsite.strays = estate.sets.F0.places[0].files.map(({ path }) => stray(path, kind));
    expect(firstOf(estate).faults).toEqual([
      { store: 'nas', kind: 'archived' },
      { store: 'offsite', kind: fault },
    ]);
  });

  test("is not, if it is another tool's, which may use a name twice", () => {
    const estate = shopWith('F');
    byAnotherTool(estate.sets.F0);
    estate.stores.offsite.strays = [stray(pathOf(estate.sets.F0), 'damaged')];
    expect(firstOf(estate).faults).toEqual([]);
  });

  test.each([
    ['its folder', 'old', 'old'],
    ['its own name, if the folder had to be given another', 'old~0123abcd', 'PROD'],
    ["its own name, in another tool's file", 'not/a/folder of ours', 'PROD'],
  ])('of a server that is not declared goes by %s', (_, folder, server) => {
    const estate = shopWith('F', {}, { origin: null, deviceName: `/nas/${ownPath('shop').replace('prod', folder)}` });
    estate.drop(estate.shop);
    expect(headings(estate, [`${server}/shop`])).toEqual([`${server}/shop 1`]);
  });
});

describe('databases', () => {
  test('are in the order of their names, and those of one name have what tells them apart', () => {
    const estate = shopWith('FLl');
    estate.take(estate.create('db10'), 'F');
    estate.take(estate.create('db9'), 'F');
    estate.take(estate.create('empty'), 'f');
    estate.drop(estate.shop);
    estate.take(estate.create('shop'), 'F', { start: day(-1) });
    expect(headings(estate)).toEqual(['prod/db9 1', 'prod/db10 1', 'prod/shop 1 F6', 'prod/shop 2 L1']);
    expect(headings(estate, ['db*', 'x'])).toEqual(['prod/db9 1', 'prod/db10 1']);
  });

  test('are found by any name that they have borne, and listed under the last', () => {
    const estate = shopWith('F');
    estate.shop.name = 'store';
    estate.take(estate.shop, 'LL');
    estate.shop.name = 'market';
    expect(headings(estate, ['shop'])).toEqual(['prod/market 3']);
    estate.drop(estate.shop);
    expect(headings(estate, ['shop'])).toEqual(['prod/store 3']);
  });

  test('show each backup once, though an old source lives on beside the new', () => {
    const estate = shopWith('FL', { servers: ['dr'], standbys: [{ server: 'prod' }] });
    estate.take(estate.recover(estate.standby(estate.sets.L1)), 'L');
    expect(headings(estate)).toEqual(['dr/shop 1', 'prod/shop 2']);
  });

  test('leave out what is only in other stores', () => {
    const estate = shopWith('FL', {}, BOTH);
    removeFrom('nas', estate.sets.F0);
    expect(headings(estate, [], ['nas'])).toEqual(['prod/shop 1']);
  });
});

describe('a file with no header', () => {
  const problemsWith = (strays, databases) => {
    const estate = shopWith('F');
    estate.shop.name = 'store';
    estate.stores.nas.strays = strays;
    return list(estate, databases).problems.filter(({ code }) => code !== 'nothing-selected');
  };

  test('is reported under the database of its folder, unless it is an unfinished transfer', () => {
    expect(
      problemsWith([stray(ownPath('hr'), 'unfinished'), stray('a.powerbak-partial', 'partial-transfer')]),
    ).toMatchObject([
      {
        code: 'file-damaged',
        severity: 'warning',
        server: 'prod',
        database: 'hr',
        message: `${ownPath('hr')} in nas cannot be used: no. It failed.`,
      },
    ]);
  });

  test.each([
    ["is another tool's", 'a.bak', 'store', 1],
    ['is in the folder of an earlier name', ownPath('shop'), 'store', 1],
    ['is in the folder of that name', ownPath('hr'), 'hr', 1],
    ["is in another database's folder", ownPath('hr'), 'store', 0],
  ])('that %s, when one database is asked for', (_, path, name, count) => {
    expect(problemsWith([stray(path, 'damaged')], [name])).toHaveLength(count);
  });

  test('is one problem with those of its database that cannot be read for the same reason', () => {
    const denied = (path, kind = 'unknown') => stray(path, kind, `${path.split('/').at(-1)} is denied`);
    const [a, b, c, d, e] = [...'abcde'].map((letter) => ownPath('shop', letter.repeat(8)));
    const strays = [
      denied(a),
      denied(b),
      stray(c, 'unknown'),
      denied(ownPath('hr')),
      denied(d, 'damaged'),
      denied(e, 'damaged'),
    ];
    const problems = problemsWith(strays);
    expect(problems).toHaveLength(5);
    expect(problems[0].message).toMatch(/is denied\. The same goes for 1 more file\.$/);
  });
});

test('a store that cannot be read, or looks unmounted, is an error', () => {
  const estate = shopWith('F');
  estate.stores.nas.looksUnmounted = estate.stores.offsite.isDown = true;
  expect(list(estate, [], ['nas', 'offsite', 'not looked at']).problems).toMatchObject([
    { code: 'store-looks-empty', severity: 'error', message: 'The store nas has held backups, and now shows none.' },
    {
      code: 'store-unreadable',
      severity: 'error',
      message: 'The store offsite cannot be read, so its backups are not listed: it does not answer',
    },
  ]);
});

describe('a name that matches no backup', () => {
  function problemFor(name, change = () => {}) {
    const estate = shopWith('Fl');
    estate.take(estate.create('lost'), 'f');
    estate.stores.nas.unclaimed = [ownPath('sales'), ownPath('odd~0123abcd'), 'kept.bak'].map((path) => ({ path }));
    change(estate);
    return list(estate, [name]).problems.find(({ code }) => code === 'nothing-selected');
  }

  test('is an error that names the stores which were read', () => {
    expect(problemFor('shop')).toBeUndefined();
    expect(problemFor('*o*')).toBeUndefined();
    expect(problemFor('lost')).toMatchObject({
      severity: 'error',
      message: 'No backup of lost was found in nas or offsite.',
    });
    const noStores = ({ stores }) => Object.values(stores).map((store) => Object.assign(store, { isDown: true }));
    expect(problemFor('hr', noStores).message).toBe('No backup of hr was found.');
  });

  test('is given the names that have files', () => {
    expect(problemFor('shpo').hint).toContain('shop');
    expect(problemFor('salse').hint).toContain('sales');
    expect(problemFor('zzzzzzzz').hint).toMatch(/ sales, shop\.$/);
  });

  test('is sent to the whole list if it has a server, or if there are no names', () => {
    const nothing = ({ sets, stores }) => [removeFrom('nas', sets.F0), stores.nas.unclaimed.splice(0)];
    for (const { hint } of [problemFor('dr/shop'), problemFor('hr', nothing)])
      expect(hint).toMatch(/^Run list with no name/);
  });
});
