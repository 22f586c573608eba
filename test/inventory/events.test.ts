// "After each event" and "What a name means" in docs/identity.md, from what the catalogs and the backups show.
import { describe, expect, test } from 'vitest';
import { backupsUntilLeft, meaningAt, periodsNamed, wasWrittenBy } from '../../src/inventory/descent/by-name.js';
import { inheritedBy } from '../../src/inventory/descent/family.js';
import { inventoryOf } from '../../src/inventory/estate-inventory.js';
import { takeInventory } from '../../src/inventory/inventory.js';
import { namesOf } from '../support/in-memory/databases.js';
import { day, emptyEstate, shopWith } from '../support/in-memory/estate.js';

const inventory = (estate) => inventoryOf(estate.draft());

/** Each database by its last name, with its backups and snapshots. A star marks one that a server shows. */
const shown = (databases) =>
  databases
    .map(({ origin, databaseName, online, backups, snapshots }) =>
      `${origin}/${databaseName}${online ? '*' : ''} ${namesOf([...backups, ...snapshots])}`.trim(),
    )
    .sort();
const found = (estate) => shown(inventory(estate).databases);
const own = (databases) => databases.map(({ backups, snapshots }) => namesOf([...backups, ...snapshots])).sort();

const SWAPPED = { servers: ['dr'], standbys: [{ server: 'dev' }, { server: 'prod', name: 'old_{database}' }] };

describe.each([
  ['with headers', () => {}],
  ['from msdb alone', (backup) => Object.assign(backup, { header: undefined })],
])('%s, a database that is', (_, strip) => {
  test.each([
    ['renamed', ({ shop, take }) => take(Object.assign(shop, { name: 'store' }), 'L'), ['prod/store* F0 L1 L2']],
    ['renamed since its last backup', ({ shop }) => Object.assign(shop, { name: 'store' }), ['prod/store* F0 L1']],
    ['restored in place', ({ sets, restore, take }) => take(restore(sets.F0), 'FL'), ['prod/shop* F0 L1 F2 L3']],
    [
      'restored in place and renamed',
      ({ sets, restore }) => Object.assign(restore(sets.F0), { name: 'store' }),
      ['prod/store* F0 L1'],
    ],
    [
      'restored as a copy',
      ({ sets, restore, take }) => take(restore(sets.L1, { on: 'dev' }), 'F'),
      ['dev/shop* F2', 'prod/shop* F0 L1'],
    ],
    [
      'attached as a copy',
      ({ shop, attach, take }) => take(attach(shop, 'copy'), 'L'),
      ['prod/copy* L2', 'prod/shop* F0 L1'],
    ],
    [
      'dropped and created',
      ({ shop, drop, create, take }) => [drop(shop), take(create('shop'), 'F')],
      ['prod/shop F0 L1', 'prod/shop* F2'],
    ],
    [
      'put back',
      ({ shop, saveFiles, take }) => {
        const putBack = saveFiles(shop);
        take(shop, 'L');
        putBack();
      },
      ['prod/shop F0 L1 L2', 'prod/shop*'],
    ],
    [
      'switched over',
      ({ shop, take, standby, recover }) => take(recover(standby(take(shop, 'T'))), 'L'),
      ['dr/shop* F0 L1 T2 L3'],
    ],
    [
      'on a server that was renamed',
      ({ shop, servers, take }) => [Object.assign(servers.prod, { name: 'NEW' }), take(shop, 'L')],
      ['prod/shop* F0 L1 L2'],
    ],
  ])('%s', (_, event, expected) => {
    const estate = shopWith('FL');
    event(estate);
    estate.pass('1m');
    Object.values(estate.sets).forEach(strip);
    expect(found(estate)).toEqual(expected);
  });
});

test('a standby is no database, and each online one is identified', () => {
  const estate = shopWith('FL');
  const [standby, hr] = [estate.standby(estate.sets.L1), estate.create('hr')];
  const { identify, family } = inventory(estate);
  expect(shown([identify(estate.shop), identify(hr)])).toEqual(['prod/hr*', 'prod/shop* F0 L1']);
  expect([identify(standby), family(hr.familyGuid), family(null)]).toEqual([undefined, [identify(hr)], []]);
  expect(identify(estate.shop).backups[1]).toBe(estate.sets.L1);
});

test('the inventory is taken once for a look and a YAML', () => {
  const estate = shopWith('F');
  const draft = estate.draft();
  expect(inventoryOf(draft)).toBe(inventoryOf({ ...draft }));
  expect(inventoryOf(draft)).not.toBe(inventoryOf({ ...draft, desired: { ...draft.desired } }));
});

test('backups alone are enough for an inventory', () => {
  expect(shown(takeInventory({ backups: Object.values(shopWith('FL').sets) }).databases)).toEqual(['prod/shop F0 L1']);
});

test("each server's system databases are its own, though all share their GUIDs", () => {
  const estate = emptyEstate();
  const master = estate.create('master', { recoveryModel: 'simple' });
  const other = estate.attach(master, 'master', { on: 'dr', files: master.files, lsn: 5000n });
  estate.take(master, 'F');
  estate.take(other, 'F');
  estate.drop(master);
  expect(found(estate)).toEqual(['dr/master* F1', 'prod/master F0']);
  const backups = Object.values(estate.sets).map((backup) => ({ ...backup, origin: null }));
  expect(own(takeInventory({ backups }).databases)).toEqual(['F0', 'F1']);
});

describe('a restore on another server is a failover if the YAML declares the old source its standby', () => {
  test.each([
    ['OLD_shop', SWAPPED, ['dr/shop* F0 L1']],
    ['old_shop', { ...SWAPPED, servers: ['dev'] }, ['dr/shop*', 'prod/old_shop F0 L1']],
    ['shop', SWAPPED, ['dr/shop*', 'prod/shop F0 L1']],
  ])('from %s (%#)', (name, policy, expected) => {
    const estate = emptyEstate(policy, { other: {} });
    const old = estate.create(name);
    estate.restore(estate.take(old, 'FL'), { name: 'shop', on: 'dr' });
    estate.drop(old);
    expect(found(estate)).toEqual(expected);
  });

  test('and what an old source takes after that is its own', () => {
    const estate = shopWith('FL', { servers: ['dr'], standbys: [{ server: 'prod' }] });
    estate.take(estate.restore(estate.sets.L1, { on: 'dr' }), 'F', { step: 0 });
    estate.take(estate.shop, 'L');
    expect(found(estate)).toEqual(['dr/shop* F0 L1 F2', 'prod/shop* F0 L1 L3']);
  });
});

describe('a database that cannot start', () => {
  test.each([
    ['is offline', { state: 'offline' }, true],
    ['shows no family', { familyGuid: null }, true],
    ['shows no fork, though it has a family', { forkId: null }, false],
    ['is restoring', { state: 'restoring' }, false],
    ['is a standby that has turned suspect', { state: 'suspect', isInStandby: true }, false],
    ['is offline under another name', { state: 'offline', name: 'other' }, false],
    ['is offline on another server', { state: 'offline', on: 'dr' }, false],
  ])('and %s may still be the original of a later namesake', (_, change, isThere) => {
    const estate = shopWith('FL');
    estate.take(estate.attach(estate.shop, 'copy', { files: estate.shop.files }), 'L', {
      header: undefined,
      mediaSetId: 0,
    });
    estate.databases = [Object.assign(estate.shop, change)];
    expect(own(inventory(estate).databases)).toEqual(isThere ? ['F0 L1', 'L2'] : ['F0 L1 L2']);
  });
});

describe('the replicas of a group', () => {
  function group(policy = { servers: ['prod', 'dr'] }) {
    const estate = shopWith('FL', policy);
    estate.shop.replica = { isPrimary: false };
    estate.primary = estate.attach(estate.shop, 'shop', { on: 'dr', replica: { isPrimary: true } });
    return estate;
  }

  test('are one database, under its primary, though one lags', () => {
    const estate = group({});
    estate.take(estate.shop, 'FL');
    const { identify, databases } = inventory(estate);
    expect(shown(databases)).toEqual(['dr/shop* F0 L1 F2 L3']);
    expect([identify(estate.shop), identify(estate.primary)]).toEqual([databases[0], databases[0]]);
  });

  test('include one that does not answer, if a policy lists it with them', () => {
    const estate = group();
    estate.servers.prod.isDown = true;
    estate.sets.F0.databaseName = 'earlier';
    expect(found(estate)).toEqual(['dr/shop* F0 L1']);
    estate.declare({ servers: ['dr'] }, { other: {} });
    expect(found(estate)).toEqual(['dr/shop*', 'prod/shop F0 L1']);
  });

  test('are not those of another group', () => {
    const estate = group();
    estate.create('hr', { replica: { isPrimary: true } });
    estate.create('shop', { on: 'dev', replica: { isPrimary: true } });
    expect(found(estate)).toEqual(['dev/shop*', 'dr/shop* F0 L1', 'prod/hr*']);
  });

  test.each([
    [{ replica: { isPrimary: true } }, 1],
    [{ isReadOnly: true }, 1],
    [{}, 2],
  ])('like a read-only database, may show an old base and log end (%j)', (change, count) => {
    for (const stale of [{ lastLogBackupLsn: 1n }, { differentialBaseLsn: 1n }]) {
      const estate = shopWith('FL');
      Object.assign(estate.shop, change, stale);
      expect(found(estate)).toHaveLength(count);
    }
  });
});

describe('a source that went back with its msdb and its store', () => {
  function reverted(letter) {
    const estate = shopWith('FL', { snapshots: { every: '1d' } });
    const putBack = estate.saveFiles(estate.shop);
    estate.lost = estate.take(estate.shop, letter);
    delete estate.sets[estate.lost.name];
    putBack();
    estate.pass('1m');
    return estate;
  }

  test.each([
    ['the last log of a standby', 'L', {}, 2],
    ['not that of a database that has been recovered', 'L', { state: 'offline' }, 1],
    ['not a full that a standby restored', 'F', {}, 1],
  ])('is shown up by %s', (_, letter, more, count) => {
    const estate = reverted(letter);
    estate.standby(estate.lost, more);
    expect(found(estate)).toHaveLength(count);
    expect(own(inventory(estate).databases).join('')).toBe('F0 L1');
  });

  test.each(['familyGuid', 'forkId', 'lastLsn'])('is not shown up by a last restore with no %s', (field) => {
    const estate = reverted('L');
    estate.standby(estate.lost).lastRestore[field] = null;
    expect(found(estate)).toEqual(['prod/shop* F0 L1']);
  });

  test('is not made up from two standbys that have the same last log', () => {
    const estate = shopWith('FLL');
    for (const on of ['dr', 'dev']) estate.standby(estate.sets.L1, { on });
    delete estate.sets.L1;
    expect(found(estate)).toEqual(['prod/shop* F0 L2']);
  });
});

describe('snapshots', () => {
  const POLICY = { snapshots: { every: '1d' } };

  test('go to the database that they are of, oldest first, unless they are unfinished or gone', () => {
    const estate = shopWith('FSSSS', POLICY);
    estate.take(estate.attach(estate.shop, 'copy'), 'S');
    Object.assign(estate.sets.S1, { of: 'standby', lastLsn: estate.sets.F0.lastLsn });
    Object.assign(estate.sets.S3, { state: 'unfinished' });
    Object.assign(estate.sets.S4, { state: 'removed' });
    expect(found(estate)).toEqual(['prod/copy* S5', 'prod/shop* F0 S1 S2']);
  });

  test.each(['source', 'standby'])('of a %s are enough to know of a database', (of) => {
    const estate = shopWith('S', POLICY, { of });
    estate.drop(estate.shop);
    expect(found(estate)).toEqual(['prod/shop S0']);
    expect(own(inventory(estate).names.meaning('shop'))).toEqual(['S0']);
  });

  test.each(['F', 'S'])('of a standby do not bring back the name that it lags under (after %s)', (letter) => {
    const estate = shopWith(letter, POLICY);
    estate.shop.name = 'store';
    estate.take(estate.shop, letter);
    estate.take(estate.shop, 'S', { of: 'standby', databaseName: 'shop' });
    estate.drop(estate.shop);
    expect(found(estate)).toEqual([`prod/store ${letter}0 ${letter}1 S2`]);
  });

  test('of a standby tell of a fork that has no backups left', () => {
    const estate = shopWith('S', POLICY, { of: 'standby' });
    estate.take(estate.restore(estate.sets.S0), 'F');
    expect(found(estate)).toEqual(['prod/shop* F1 S0']);
  });

  test('of a standby go by the backup that it restored, where twins share an LSN', () => {
    const estate = shopWith('F', POLICY);
    const copy = estate.attach(estate.shop, 'copy', { pace: estate.shop.pace });
    estate.take(estate.shop, 'L');
    const { lastLsn } = estate.take(copy, 'L');
    estate.take(estate.shop, 'S', { of: 'standby', lastLsn, restoredFrom: 'L2' });
    expect(found(estate)).toEqual(['prod/copy* L2 S3', 'prod/shop* F0 L1']);
  });
});

describe('a name', () => {
  const meaning = (estate, name) => own(inventory(estate).names.meaning(name));
  const rename = (estate, database, name, letters = 'L') => estate.take(Object.assign(database, { name }), letters);

  test('means the database that has it now, or else the last that had it', () => {
    const estate = shopWith('F');
    rename(estate, estate.shop, 'old');
    expect(meaning(estate, 'shop')).toEqual(['F0 L1']);
    const second = estate.create('shop');
    expect(meaning(estate, 'shop')).toEqual(['F0 L1']);
    estate.take(second, 'F');
    expect(meaning(estate, 'shop')).toEqual(['F2']);
    rename(estate, second, 'newer');
    expect([meaning(estate, 'shop'), meaning(estate, 'hr')]).toEqual([['F2 L3'], []]);
  });

  test('means both of two that bore it at once, or on two servers', () => {
    const estate = shopWith('F');
    estate.take(estate.create('shop'), 'F');
    estate.take(estate.shop, 'L');
    estate.take(estate.databases[1], 'L');
    estate.take(estate.create('shop', { on: 'dev' }), 'F');
    estate.databases = [];
    expect(meaning(estate, 'shop')).toEqual(['F0 L2', 'F1 L3', 'F4']);
  });

  test('comes back to one that has it again', () => {
    const estate = shopWith('F');
    estate.take(estate.create('shop'), 'F');
    estate.take(Object.assign(estate.shop, { files: [{ fileId: 1, physicalName: '/moved.mdf' }] }), 'L');
    estate.databases = [];
    expect(own(inventory(estate).names.present)).toEqual(['F0 L2']);
  });

  test('is not followed to one that gave it up on a server that has been renamed since', () => {
    const estate = shopWith('F', {}, { origin: null });
    estate.servers.prod.name = 'NEW';
    rename(estate, estate.shop, 'old');
    for (const on of ['prod', 'dev']) estate.take(estate.create('shop', { on }), 'F');
    expect(own(inventory(estate).names.lastBearers('shop', () => true))).toEqual(['F2', 'F3']);
  });

  test('makes namesakes of those that bore it on any of its servers, but not of a shared past or another case', () => {
    const estate = shopWith('FL', { servers: ['dr'], standbys: [{ server: 'prod' }] });
    estate.servers.dr.isCaseSensitive = true;
    const earlier = estate.create('shop', { on: 'dr' });
    estate.take(earlier, 'F');
    estate.drop(earlier);
    estate.take(estate.create('SHOP', { on: 'dr' }), 'F');
    estate.take(estate.restore(estate.sets.L1, { on: 'dr' }), 'F');
    expect(own(estate.managed().at(-1).namesakes)).toEqual(['F2']);
  });

  test('passes to one that took it in the same second, or that is there now', () => {
    const estate = shopWith('FL');
    const second = estate.create('shop');
    estate.take(second, 'FL', { step: 0 });
    estate.databases = [];
    expect(meaning(estate, 'shop')).toEqual(['F0 L1', 'F2 L3']);
    estate.take(second, 'L');
    expect(meaning(estate, 'shop')).toEqual(['F2 L3 L4']);
    estate.databases = [estate.shop];
    expect(own(inventory(estate).names.present)).toEqual(['F0 L1']);
  });

  test('is followed through a rename by a policy, even if a copy elsewhere still has it', () => {
    const estate = shopWith('F');
    estate.take(estate.create('shop', { on: 'dev' }), 'F');
    estate.take(estate.create('SHOP', { on: 'dr' }), 'F');
    estate.servers.dr.isCaseSensitive = true;
    rename(estate, estate.shop, 'store');
    const { lastBearers } = inventory(estate).names;
    expect([meaning(estate, 'shop'), own(lastBearers('shop', () => true))]).toEqual([['F1'], ['F0 L3', 'F1']]);
    expect(own(lastBearers('shop', ({ origin }) => origin === 'dev'))).toEqual(['F1']);
  });

  test('is not followed to one that lost it to another on its server', () => {
    const estate = shopWith('F');
    estate.take(estate.create('shop', { on: 'dev' }), 'F');
    estate.drop(estate.shop);
    const second = estate.create('shop');
    estate.take(second, 'F');
    rename(estate, second, 'store');
    expect(own(inventory(estate).names.lastBearers('shop', () => true))).toEqual(['F1', 'F2 L3']);
  });

  describe('in another letter case', () => {
    function twoCases(isCaseSensitive, more = {}) {
      const estate = shopWith('F', {}, more);
      estate.servers.prod.isCaseSensitive = isCaseSensitive;
      estate.take(estate.create('SHOP'), 'F', more);
      estate.databases = [];
      return estate;
    }

    test.each([[{}], [{ origin: null }]])('is the same only where the server is known to ignore case (%j)', (more) => {
      expect(meaning(twoCases(false, more), 'shop')).toEqual(['F1']);
      expect(meaning(twoCases(true, more), 'shop')).toEqual(['F0']);
    });

    test('counts where no database has the exact name', () => {
      const estate = twoCases(true);
      expect(meaning(estate, 'Shop')).toEqual(['F0', 'F1']);
      rename(estate, estate.shop, 'store');
      expect([meaning(estate, 'shop'), meaning(estate, 'Shop')]).toEqual([['F0 L2'], ['F1']]);
      delete estate.sets.F1;
      expect(meaning(estate, 'Shop')).toEqual(['F0 L2']);
    });
  });

  describe('at a moment', () => {
    /** `shop` is the first database on days 0 and 1, and by day 3 it is `old`. The second has the name from day 5. */
    function passedOn(secondExisted) {
      const estate = shopWith('FL');
      const second = estate.create('hr');
      if (secondExisted) estate.take(second, 'F', { start: day(0.5), finish: day(0.5) });
      else estate.take(second, '.');
      rename(estate, estate.shop, 'old');
      rename(estate, second, 'shop', '.FL');
      estate.take(estate.create('shop', { on: 'dev' }), 'F', { start: day(1), finish: day(1) });
      const { names, identify } = inventory(estate);
      return (at) => meaningAt(names, identify(second), 'shop', day(at)).map(({ databaseName }) => databaseName);
    }

    test.each([
      [-1, false, ['shop']],
      [0, false, ['old']],
      [1, true, ['old']],
      [2, false, ['old']],
      [2, true, ['old', 'shop']],
      [3, true, ['old', 'shop']],
      [4, false, ['old']],
      [4, true, ['shop']],
      [5, false, ['shop']],
      [6, false, ['shop']],
    ])('of day %i, when the second had been backed up: %s, means %j', (at, existed, expected) => {
      expect(passedOn(existed)(at)).toEqual(expected);
    });

    test('at which two bore it means the one that was asked for, from its first backup on', () => {
      const estate = shopWith('F');
      const second = estate.create('shop');
      estate.take(second, 'F');
      estate.take(estate.shop, 'L');
      estate.drop(estate.shop);
      const { names, identify } = inventory(estate);
      expect(own(meaningAt(names, identify(second), 'shop', day(1)))).toEqual(['F1']);
    });

    test('is borne from the first backup under it to the first under another, each time', () => {
      const estate = shopWith('FL');
      rename(estate, estate.shop, 'old', 'LL');
      rename(estate, estate.shop, 'SHOP');
      expect(periodsNamed(inventory(estate).databases[0], 'Shop')).toEqual([
        { from: day(0), to: day(2), certainTo: day(1) },
        { from: day(4), to: day(4), certainTo: day(4) },
      ]);
    });
  });
});

describe('writtenBy', () => {
  const by = (serverName, more = {}) => ({
    serverName,
    backupSetGuid: serverName,
    recoveryForkId: 'A',
    bindingId: '1',
    ...more,
  });

  test("takes a server's own name or the YAML's, in any case", () => {
    const estate = shopWith('F');
    estate.servers.prod.name = 'SQL1';
    estate.shop.name = 'store';
    estate.take(estate.shop, 'L', { origin: null });
    estate.drop(estate.shop);
    Object.assign(estate.sets.F0, { serverName: 'OLD' });
    const [shop] = inventory(estate).databases;
    expect(['Prod', 'old', 'sql1', 'dr'].map((name) => wasWrittenBy(shop, name))).toEqual([true, true, true, false]);
  });

  test.each([
    ['all, if it never was there', [by('DR')], 'DR'],
    ['those until it moved', [by('DEV'), by('PROD'), by('PROD'), by('DR'), by('DEV')], 'DEV PROD PROD'],
    ['those until it failed over', [by('PROD'), by('DR', { recoveryForkId: 'B', bindingId: '2' })], 'PROD'],
    ['those of a replica with a GUID of its own', [by('PROD'), by('DR', { bindingId: '2' })], 'PROD DR'],
    ['those of one that took turns with it', [by('DR'), by('PROD'), by('DR')], 'DR PROD DR'],
  ])("counts of a database's backups %s", (_, backups, expected) => {
    expect(namesOf(backupsUntilLeft({ backups }, 'prod'))).toBe(expected);
  });
});

test("a restore of a twin's full inherits nothing from the other twin that once had its name", () => {
  const estate = shopWith('FL');
  const twin = estate.attach(estate.shop, 'twin', { pace: estate.shop.pace });
  estate.take(estate.shop, 'LF');
  const full = estate.take(twin, 'LF');
  estate.shop.name = 'old';
  estate.take(estate.shop, 'L');
  estate.take(estate.restore(full, { name: 'shop' }), 'L');
  const { descent } = estate.managed().find(({ name }) => name === 'shop');
  expect(namesOf(inheritedBy(descent))).toBe('F0 L1');
});

test('a database that went back and was then renamed inherits from its own files, and not from a twin', () => {
  const estate = shopWith('FL');
  const twin = estate.attach(estate.shop, 'twin', { pace: estate.shop.pace });
  for (const database of [estate.shop, twin]) estate.take(database, 'L');
  const revert = estate.saveFiles(estate.shop);
  estate.take(estate.shop, 'L');
  estate.take(Object.assign(revert(), { name: 'sales' }), 'L');
  const { descent } = estate.managed().find(({ name }) => name === 'sales');
  expect(namesOf(inheritedBy(descent))).toBe('F0 L1 L2');
});

test('a followed database that went back and was later renamed goes on from its new line', () => {
  const estate = shopWith('FL');
  const revert = estate.saveFiles(estate.shop);
  const { pace } = estate.shop;
  estate.take(estate.shop, 'L');
  estate.take(Object.assign(revert(), { pace }), 'L');
  estate.take(Object.assign(estate.shop, { name: 'sales' }), 'L');
  const { databases } = takeInventory({ backups: Object.values(estate.sets) });
  expect(databases.map(({ backups }) => namesOf(backups))).toEqual(['F0 L1 L2', 'L3 L4']);
});

test('twins that are switched over at one LSN each keep their own past', () => {
  const estate = shopWith('FL');
  const twin = estate.attach(estate.shop, 'twin', { pace: estate.shop.pace });
  const tails = [estate.shop, twin].map((database) => estate.take(database, 'LT'));
  for (const tail of tails) estate.take(estate.recover(estate.standby(tail)), 'L');
  const { databases } = takeInventory({ backups: Object.values(estate.sets) });
  expect(databases.map(({ backups }) => namesOf(backups))).toEqual(['F0 L1 L2 T3 L6', 'L4 T5 L7']);
});
