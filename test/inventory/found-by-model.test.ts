import { rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { HOUR, POLICY } from '../support/estate.js';
import { standInVolume } from '../support/volumes.js';
import { FOLLOWING, startShop } from './history.js';

test('an empty log after a revert does not hide the work that was lost', async () => {
  const shop = await startShop({ unconfirmed: { idleLogIsEmpty: true } });
  await shop.backup('full');
  await shop.backup('log');
  const revert = await shop.saveFiles();
  await shop.rename('shop', 'sales');
  await shop.insert('sales', 2);
  const [{ BackupSetGUID: lost }] = await shop.sql(
    'dr',
    `RESTORE HEADERONLY FROM DISK = '${await shop.backup('log', { database: 'sales' })}'`,
  );
  await shop.rename('sales', 'shop');
  await revert();
  await shop.rename('shop', 'sales');
  await shop.backup('log', { database: 'sales' });
  expect(await shop.restored('--from', shop.store, '--database-of', lost)).toEqual([1, 2]);
  expect(await shop.restored('--from', shop.store, '--database', 'sales')).toEqual([1]);
});

test('a followed database that was renamed is restored, and not a copy elsewhere that still has its name', async () => {
  const shop = await startShop({ policy: { ...FOLLOWING, databases: ['shop'], writtenBy: 'prod' } });
  await shop.restoreCopy(await shop.backup('full'), 'shop', 'dev');
  await shop.insert('shop', 99, 'dev');
  await shop.backup('full', { server: 'dev' });
  await shop.rename('shop', 'sales');
  await shop.insert('sales', 2);
  await shop.backup('log', { database: 'sales' });
  expect(await shop.restored('--database', 'shop')).toEqual([1, 2]);
});

test('an attached copy that takes the name before either is backed up does not take the chain', async () => {
  const shop = await startShop();
  await shop.converge();
  await shop.attachCopy('trial');
  await shop.insert('shop', 2);
  await shop.insert('trial', 99);
  await shop.rename('shop', 'old');
  await shop.rename('trial', 'shop');
  await shop.advance(HOUR);
  const fulls = (await shop.reconcile()).actions.filter(({ kind }) => kind === 'backup-full');
  expect(fulls.map(({ database }) => database)).toEqual(['shop']);
  expect(await shop.restored('--database', 'old')).toEqual([1, 2]);
  expect(await shop.restored('--database', 'shop')).toEqual([1, 99]);
});

test('with no writtenBy, a rename does not hand a followed name to a copy on another server', async () => {
  const shop = await startShop({ policy: { ...FOLLOWING, databases: ['shop'] } });
  const full = await shop.backup('full');
  await shop.converge();
  await shop.restoreCopy(full, 'shop', 'dev');
  await shop.insert('shop', 99, 'dev');
  await shop.backup('log', { server: 'dev' });
  await shop.rename('shop', 'sales');
  await shop.insert('sales', 2);
  await shop.backup('log', { database: 'sales' });
  await shop.reconcile();
  expect(await shop.rows('dr', 'shop')).toEqual([1, 2]);
  expect(await shop.restored('--database', 'shop')).toBe('ambiguous-database');
});

test('a snapshot that is filed under another server does not hand the chain to an attached copy', async () => {
  const disk = standInVolume();
  const paths = { prod: disk.expose, dr: disk.expose };
  const snapshots = (server) => ({
    databases: ['shop'],
    snapshots: { ...disk.settings, paths, server, every: '1d', keep: '3d' },
  });
  const shop = await startShop({ servers: { prod: { dataFolder: disk.volume, logFolder: disk.volume }, dr: {} } });
  shop.declare(snapshots('prod'));
  expect((await shop.converge()).kinds).toContain('take-snapshot');
  shop.declare(snapshots('dr'));
  await shop.advance(5);
  await shop.attachCopy('trial');
  await shop.insert('trial', 99);
  await shop.rename('shop', 'shop_old');
  await shop.rename('trial', 'shop');
  await shop.advance(5);
  const swappedAt = shop.sandbox.now();
  await shop.reconcile();
  const { spans } = (await shop.status()).databases.find(({ database }) => database === 'shop');
  expect(spans[0].from).toBeGreaterThanOrEqual(swappedAt);
});

test('a standby whose position was purged with msdb is left alone, and is not called a stranger', async () => {
  const shop = await startShop({ policy: POLICY, unconfirmed: { redoLsnNullInStandby: true } });
  await shop.converge();
  await shop.purgeMsdb();
  expect((await shop.reconcile()).codes).toEqual(['standby-unavailable']);
  expect(await shop.rows('dr', 'shop')).toEqual([1]);
});

test('a backup that only msdb knows does not confuse a restore of twins that swapped names', async () => {
  const shop = await startShop();
  await shop.converge();
  await shop.attachCopy('trial');
  await shop.insert('trial', 99);
  await shop.advance(5);
  await shop.reconcile();
  const moment = shop.now();
  await shop.advance(5);
  await shop.rename('shop', 'old');
  await shop.rename('trial', 'shop');
  await shop.sql('prod', "BACKUP DATABASE shop TO DISK = 'NUL'");
  expect(await shop.restored('--database', 'old')).toEqual([1]);
  expect(await shop.restored('--database', 'shop', '--at', moment)).toEqual([1, 99]);
});

test('retention keeps the proof that a followed database went back', async () => {
  const shop = await startShop({ policy: { ...FOLLOWING, retention: { recoveryWindow: '6h', adopt: true } } });
  await shop.backup('full');
  await shop.backup('log');
  const revert = await shop.saveFiles();
  await shop.insert('shop', 2);
  const lost = await shop.backup('log');
  await shop.converge();
  await revert();
  for (const id of [3, 4, 5]) {
    await shop.insert('shop', id);
    await shop.backup('log');
    await shop.backup('full');
    await shop.backup('log');
    await shop.advance(12 * HOUR);
    await shop.reconcile();
  }
  expect((await shop.reconcile()).codes).toContain('standby-diverged');
  expect(await shop.rows('dr', 'shop')).toEqual([1, 2]);
  expect(shop.files()).toContain(basename(lost));
});

test("an idle original's empty log does not stand for its attached copy's work", async () => {
  const shop = await startShop({ unconfirmed: { idleLogIsEmpty: true } });
  await shop.converge();
  await shop.attachCopy('trial');
  await shop.advance(5);
  await shop.insert('trial', 99);
  await shop.advance(HOUR);
  await shop.converge();
  expect(await shop.restored('--database', 'trial', '--at', shop.now())).toEqual([1, 99]);
});

const SWITCHED = { server: 'dr', databases: ['shop'], standbys: [{ server: 'prod', mode: 'standby' }] };

test("another tool's log that only the new source's msdb still knows of is restored", async () => {
  const shop = await startShop({ policy: { databases: ['shop'], standbys: POLICY.standbys } });
  await shop.converge();
  await shop.insert('shop', 2);
  await shop.sql('prod', `BACKUP LOG shop TO DISK = '${shop.dir}/outside.trn'`);
  await shop.advance(HOUR);
  await shop.converge();
  shop.declare(SWITCHED);
  await shop.converge({ allowSwitchover: true });
  await shop.sql('prod', "EXEC msdb.dbo.sp_delete_backuphistory @oldest_date = '2100-01-01'");
  expect(await shop.restored('--database', 'shop', '--at', '2026-10-05T00:30:00Z')).toEqual([1, 2]);
});

test('an attached copy that took the name does not gain the past of the original by a switchover', async () => {
  const shop = await startShop({ policy: { databases: ['shop'], standbys: POLICY.standbys } });
  await shop.converge();
  await shop.advance(HOUR);
  await shop.attachCopy('trial');
  await shop.rename('shop', 'old');
  await shop.rename('trial', 'shop');
  await shop.advance(HOUR);
  await shop.converge({ replace: ['dr/shop'] });
  const firstMoment = async () => (await shop.status()).databases[0].spans[0].from;
  const before = await firstMoment();
  shop.declare(SWITCHED);
  await shop.converge({ allowSwitchover: true });
  expect(await firstMoment()).toBeGreaterThanOrEqual(before);
});

test.each([
  ['source', { standbys: POLICY.standbys }, false],
  ['followed source', { ...FOLLOWING, databases: ['shop'] }, true],
])(
  'a %s that went back and was renamed for a while does not feed the standby of its old line',
  async (_, policy, isFollowed) => {
    const shop = await startShop({ policy });
    if (isFollowed) for (const type of ['full', 'log']) await shop.backup(type);
    else await shop.converge();
    const { revert } = shop.sandbox.saveServer('prod');
    const workOn = async (name, id) => {
      await shop.insert(name, id);
      await shop.advance(HOUR);
      if (isFollowed) await shop.backup('log', { database: name });
      return shop.reconcile();
    };
    await workOn('shop', 2);
    revert();
    await shop.rename('shop', 'sales');
    await workOn('sales', 3);
    await shop.rename('sales', 'shop');
    expect((await workOn('shop', 4)).codes).toContain('standby-diverged');
    expect([await shop.rows('dr', 'shop'), await shop.restored('--database', 'shop')]).toEqual([
      [1, 2],
      [1, 3, 4],
    ]);
  },
);

test('a database that was renamed before it joined a group is still one database after a failover', async () => {
  const shop = await startShop({ unconfirmed: { replicasShareDatabaseGuid: true } });
  await shop.converge();
  await shop.rename('shop', 'sales');
  shop.declare({ server: ['prod', 'dev'], standbys: [] });
  const group = shop.sandbox.createAvailabilityGroup('ag', ['prod', 'dev'], ['sales']);
  await shop.days([2], 'sales');
  group.failOver('dev');
  await shop.days([3], 'sales', 'dev');
  expect(await shop.restored('--database', 'sales')).toEqual([1, 2, 3]);
});

/** A row, an hour and a run. */
async function workOn(shop, id, server = 'prod') {
  await shop.insert('shop', id, server);
  await shop.advance(HOUR);
  return shop.reconcile();
}

test('a source that went back twice does not feed the standby of the first line that it left', async () => {
  const shop = await startShop({ policy: { standbys: POLICY.standbys } });
  await shop.converge();
  const revert = await shop.saveFiles();
  await workOn(shop, 2);
  await revert();
  await workOn(shop, 3);
  const revertAgain = await shop.saveFiles();
  await workOn(shop, 4);
  await revertAgain();
  expect((await workOn(shop, 5)).codes).toContain('standby-diverged');
  expect([await shop.rows('dr', 'shop'), await shop.restored('--database', 'shop')]).toEqual([
    [1, 2],
    [1, 3, 5],
  ]);
});

test("a source that went back is not restored on an attached copy's backups that reach the same LSN", async () => {
  const shop = await startShop();
  await shop.backup('full');
  await shop.backup('log');
  await shop.attachCopy('shop', 'dev');
  await shop.insert('shop', 99, 'dev');
  await shop.insert('shop', 2);
  for (const server of ['prod', 'dev']) await shop.backup('log', { server });
  await shop.backup('full', { server: 'dev' });
  await shop.insert('shop', 3);
  for (const server of ['prod', 'dev']) await shop.backup('log', { server });
  const revert = await shop.saveFiles();
  await shop.insert('shop', 4);
  await shop.backup('log');
  await revert();
  await shop.insert('shop', 5);
  await shop.backup('log');
  expect(await shop.restored('--from', shop.store, '--database', 'shop', '--written-by', 'prod')).toEqual([1, 2, 3, 5]);
});

test('a database that is renamed and failed over between two backups is still one database', async () => {
  const shop = await startShop({ unconfirmed: { replicasShareDatabaseGuid: true } });
  await shop.converge();
  await shop.days([2]);
  await shop.advance(60);
  await shop.rename('shop', 'sales');
  shop.declare({ server: ['prod', 'dev'], standbys: [] });
  const group = shop.sandbox.createAvailabilityGroup('ag', ['prod', 'dev'], ['sales']);
  group.failOver('dev');
  await shop.days([3], 'sales', 'dev');
  group.failOver('prod');
  await shop.days([4], 'sales');
  await shop.purgeMsdb();
  expect(await shop.restored('--database', 'sales')).toEqual([1, 2, 3, 4]);
});

test("a source that went back and lost its full is restored from the earlier one, through another tool's log", async () => {
  const shop = await startShop();
  await shop.converge();
  const revert = await shop.saveFiles();
  await workOn(shop, 2);
  await revert();
  await workOn(shop, 3);
  await shop.insert('shop', 4);
  await shop.backup('log', { folder: join(shop.dir, 'outside') });
  rmSync(join(shop.store, shop.fullsOf('prod/shop').at(-1)));
  expect(await shop.restored('--database', 'shop')).toEqual([1, 3, 4]);
});

test("an attached copy is not restored through another copy's log that ends where its own starts", async () => {
  const shop = await startShop();
  await shop.backup('full');
  await shop.attachCopy('first');
  await shop.insert('shop', 2);
  await shop.insert('first', 99);
  for (const database of ['shop', 'first']) await shop.backup('log', { database });
  await shop.attachCopy('second');
  await shop.insert('second', 3);
  await shop.backup('log', { database: 'second' });
  expect(await shop.restored('--database', 'second')).toBe('log-gap');
});

test('twins whose tails end at one LSN each become the standby of their own database', async () => {
  const unconfirmed = { recoveryAfterTailForks: true };
  const shop = await startShop({ policy: { databases: ['*'], standbys: POLICY.standbys }, unconfirmed });
  await shop.attachCopy('trial');
  await shop.converge();
  await shop.insert('shop', 2);
  await shop.insert('trial', 99);
  await shop.advance(HOUR);
  await shop.converge();
  shop.declare({ ...SWITCHED, databases: ['*'] });
  const { codes } = await shop.reconcile({ allowSwitchover: true });
  const tails = await shop.sql('prod', 'SELECT DISTINCT last_lsn FROM msdb.dbo.backupset WHERE is_force_offline = 1');
  expect([tails.length, codes]).toEqual([1, []]);
  expect([await shop.rows('prod', 'shop'), await shop.rows('prod', 'trial')]).toEqual([
    [1, 2],
    [1, 99],
  ]);
});

test('a readable standby catches up although a purge left only a restore that is dated in the future', async () => {
  const shop = await startShop({ policy: { standbys: POLICY.standbys }, unconfirmed: { redoLsnNullInStandby: true } });
  await shop.converge();
  const workOn = async (id, skew = 0) => {
    for (const server of ['prod', 'dr']) shop.sandbox.setClockSkew(server, skew);
    await shop.insert('shop', id);
    await shop.advance(HOUR);
    return shop.reconcile();
  };
  await workOn(2, 366 * 24 * HOUR * 1000);
  await workOn(3);
  await workOn(4);
  await shop.sql('dr', "EXEC msdb.dbo.sp_delete_backuphistory @oldest_date = '2027-01-01'");
  expect((await shop.reconcile()).codes).not.toContain('not-converging');
  expect((await shop.plan()).kinds).toEqual([]);
  expect((await workOn(5)).codes).not.toContain('not-converging');
  expect(await shop.rows('dr', 'shop')).toEqual([1, 2, 3, 4, 5]);
});

test("the tail that failing back saves is not restored as the new primary's work of that second", async () => {
  const shop = await startShop({ policy: { databases: ['shop'], standbys: POLICY.standbys } });
  await shop.converge();
  await shop.advance(5);
  await shop.insert('shop', 2);
  await shop.sandbox.stop('prod');
  await shop.command(['failover', 'shop', '--to', 'dr']);
  await shop.sandbox.start('prod');
  await shop.advance(5);
  shop.declare(SWITCHED);
  const now = new Date(shop.sandbox.now()).toISOString();
  expect((await shop.reconcile({ replace: ['prod/shop'] })).kinds).toContain('backup-tail');
  await shop.advance(5);
  expect(await shop.restored('--database', 'shop', '--at', now)).toEqual([1]);
});

test("an attached copy that was backed up first does not get the original's past once that is dropped", async () => {
  const shop = await startShop({ policy: { databases: ['*'], standbys: [] } });
  await shop.converge();
  const original = shop.files();
  await shop.advance(60);
  await shop.attachCopy('trial');
  await shop.insert('trial', 99);
  await shop.converge();
  await shop.rename('shop', 'sales');
  await shop.insert('sales', 2);
  await shop.advance(HOUR);
  await shop.converge();
  await shop.sql('prod', 'DROP DATABASE sales');
  shop.declare({
    databases: ['*'],
    standbys: [],
    backups: { full: '1d', log: '15m' },
    retention: { recoveryWindow: '1d' },
  });
  await shop.days([100, 101, 102, 103], 'trial');
  expect(shop.files()).toEqual(expect.arrayContaining(original));
  expect(await shop.restored('--database', 'sales')).toEqual([1, 2]);
});

test("an attached copy does not get the original's past when that is restored in place", async () => {
  const shop = await startShop({ policy: { databases: ['*'], standbys: [] } });
  await shop.converge();
  const [full] = shop.fullsOf('prod/shop');
  await shop.advance(60);
  const copied = shop.sandbox.now();
  await shop.attachCopy('trial');
  await shop.insert('trial', 99);
  await shop.converge();
  await shop.advance(60);
  await shop.restoreCopy(join(shop.store, full), 'shop');
  await shop.converge();
  const { spans } = (await shop.status()).databases.find(({ database }) => database === 'trial');
  expect(spans[0].from).toBeGreaterThanOrEqual(copied);
});

test.each([false, true])(
  'one that went back stays apart from its lost work under its first name (in a group: %s)',
  async (isGrouped) => {
    const shop = await startShop({ servers: { prod: {}, node2: {}, dr: {} }, policy: { standbys: [] } });
    await shop.converge();
    await shop.rename('shop', 'sales');
    const { revert } = shop.sandbox.saveServer('prod');
    for (const id of [2, 3]) {
      await shop.insert('sales', id);
      await shop.advance(HOUR);
      await shop.reconcile();
      if (id === 2) revert();
    }
    await shop.rename('sales', 'shop');
    if (isGrouped) shop.sandbox.createAvailabilityGroup('ag', ['prod', 'node2'], ['shop']);
    expect(await shop.restored('--database', 'shop')).toEqual([1, 3]);
  },
);

test('--written-by a primary includes the logs that its secondary took, though the two have one GUID', async () => {
  const [servers, unconfirmed] = [{ prod: {}, node2: {}, dr: {} }, { replicasShareDatabaseGuid: true }];
  const shop = await startShop({ servers, unconfirmed, policy: { standbys: [] } });
  await shop.converge();
  shop.sandbox.createAvailabilityGroup('ag', ['prod', 'node2'], ['shop']).prefer('node2');
  shop.declare({ server: ['prod', 'node2'], standbys: [] });
  await shop.insert('shop', 2);
  await shop.advance(HOUR);
  expect((await shop.converge()).actions).toMatchObject([{ kind: 'backup-log', server: 'node2' }]);
  expect(await shop.restored('--database', 'shop', '--written-by', 'prod')).toEqual([1, 2]);
});

test("an attached copy that is then refreshed keeps its own moments, and does not get the original's", async () => {
  const shop = await startShop({ policy: { databases: ['shop'], standbys: [] } });
  await shop.converge();
  await shop.attachCopy('trial', 'dev');
  await shop.insert('trial', 99, 'dev');
  await shop.insert('shop', 2);
  await shop.advance(60);
  const own = await shop.backup('full', { database: 'trial', server: 'dev' });
  const [{ BackupFinishDate }] = await shop.sql('dr', `RESTORE HEADERONLY FROM DISK = '${own}'`);
  const moment = BackupFinishDate.toISOString();
  await shop.advance(HOUR);
  await shop.backup('log');
  await shop.insert('shop', 3);
  await shop.advance(60);
  const later = await shop.backup('full');
  await shop.advance(60);
  await shop.restoreCopy(later, 'trial', 'dev');
  await shop.backup('log', { database: 'trial', server: 'dev' });
  expect(await shop.restored('--from', shop.store, '--database', 'trial', '--at', moment)).toEqual([1, 99]);
});

test('a restore does not stop short, unsaid, of a blank log that is filed under a passing name', async () => {
  const shop = await startShop({ policy: { standbys: [] } });
  await shop.converge();
  await shop.rename('shop', 'sales');
  await shop.insert('sales', 2);
  await shop.advance(HOUR);
  await shop.converge();
  await shop.rename('sales', 'shop');
  const log = join(
    shop.store,
    shop.files().find((path) => path.startsWith('prod/sales/log/')),
  );
  writeFileSync(log, Buffer.alloc(statSync(log).size));
  expect(await shop.restored('--database', 'shop')).toMatch(/unread/);
  expect(await shop.restored('--database', 'shop', '--skip-unreadable')).toEqual([1]);
});
