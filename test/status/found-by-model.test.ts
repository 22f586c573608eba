import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { FOLLOWING, startShop } from '../inventory/history.js';
import { damage } from '../restore/history.js';
import { DAY, HOUR, startEstate } from '../support/estate.js';
import { protectedShop, STANDBY } from './estate.js';

/** One row and one run while the source's clock is wrong. */
async function runUnderWrongClock(shop, seconds) {
  shop.sandbox.setClockSkew('prod', seconds * 1000);
  await shop.insert('shop', 9);
  await shop.advance(2);
  await shop.reconcile();
  shop.sandbox.setClockSkew('prod', 0);
  await shop.advance(HOUR);
}

test('a step back that could be either clock finds no moment by the backups on either side', async () => {
  const shop = await protectedShop({ backups: { full: '1d', log: '15m' } });
  await shop.days([2]);
  const sound = shop.now();
  await shop.days([3]);
  await shop.advance(HOUR);
  const claimed = new Date(shop.sandbox.now() - 2.5 * HOUR * 1000).toISOString();
  await runUnderWrongClock(shop, -3 * HOUR);
  await shop.reconcile();
  expect(await shop.restored('--database', 'shop', '--at', claimed)).toBe('log-gap');
  expect(await shop.restored('--database', 'shop', '--at', sound)).toEqual([1, 2]);
  expect(await shop.restored('--database', 'shop')).toEqual([1, 2, 3, 9]);
});

test('a database that is renamed after a backup was dated in the future keeps its past', async () => {
  const shop = await protectedShop();
  await shop.days([2]);
  await runUnderWrongClock(shop, 366 * DAY);
  const firstSpan = async () => (await shop.statusJson()).databases[0].recoverable[0];
  const before = await firstSpan();
  await shop.rename('shop', 'store');
  await shop.reconcile();
  expect(before).toBeDefined();
  expect(await firstSpan()).toEqual(before);
});

test('a shortened window waits even if the logs stay for a standby', async () => {
  const policy = { backups: { full: '1d', log: '15m' }, standbys: [{ server: 'dr', mode: 'standby', delay: '30d' }] };
  const shop = await protectedShop({ ...policy, retention: { recoveryWindow: '30d' } });
  await shop.days([2, 3, 4]);
  await shop.advance(2 * HOUR);
  shop.declare({ ...policy, retention: { recoveryWindow: '1h' } });
  const fulls = shop.fullsOf('prod/shop');
  expect((await shop.reconcile()).codes).toContain('unusual-purge');
  expect(shop.fullsOf('prod/shop')).toEqual(fulls);
});

test('a delayed standby that lacks a log says that it waits for a differential', async () => {
  const shop = await protectedShop({ standbys: [{ server: 'dr', mode: 'standby', delay: '2d' }] });
  await shop.insert('shop', 2);
  await shop.sql('prod', "BACKUP LOG shop TO DISK = 'NUL'");
  await shop.advance(HOUR);
  await shop.reconcile();
  expect((await shop.status()).databases[0].missed).toContainEqual(expect.stringContaining('before a differential'));
});

test('a copy that is backed up elsewhere does not take the past of a database that was just renamed', async () => {
  const shop = await startShop({ policy: { standbys: [{ server: 'dev' }], databases: ['shop', 'twin'] } });
  await shop.create('twin', [7]);
  await shop.converge();
  await shop.advance(60);
  for (const [from, to] of [
    ['shop', 'was'],
    ['twin', 'shop'],
    ['was', 'twin'],
  ])
    await shop.rename(from, to);
  // On a server that only status asks, a copy of the former twin is backed up under its new name.
  shop.declare({ standbys: [], databases: ['shop', 'twin'], drills: { server: 'dr', every: '30d' } });
  await shop.attachCopy('shop', 'dr');
  await shop.sql(
    'dr',
    `BACKUP DATABASE shop TO DISK = '${join(shop.dir, 'outside.bak')}' WITH COPY_ONLY; DROP DATABASE shop`,
  );
  await shop.advance(HOUR);
  await shop.reconcile();
  expect(shop.fullsOf('prod/shop')).toHaveLength(1);
  const { recoverable } = (await shop.statusJson()).databases.find(({ database }) => database === 'twin');
  expect(await shop.restored('--database', 'twin', '--at', recoverable[0].from)).toEqual([1]);
});

test('a database that is restored in place after a backup was dated in the future keeps its past', async () => {
  const shop = await protectedShop();
  const original = await shop.backup('full', { database: 'shop' });
  for (const [name, server] of [
    ['trial', 'dr'],
    ['shop', 'prod'],
  ])
    await shop.restoreCopy(original, name, server);
  await shop.days([2]);
  await runUnderWrongClock(shop, 366 * DAY);
  await shop.days([3]);
  const firstSpan = async () => (await shop.statusJson()).databases[0].recoverable[0];
  const before = await firstSpan();
  await shop.restoreCopy(await shop.backup('full', { server: 'dr', database: 'trial' }), 'shop');
  await shop.days([4]);
  expect(before).toBeDefined();
  expect(await firstSpan()).toEqual(before);
});

test("the end of summer time does not start an orphaned standby's wait again", async () => {
  const standbys = [{ ...STANDBY, dropAfter: '5d' }];
  const shop = await protectedShop({ standbys }, { timeZone: 'Europe/Berlin', start: Date.parse('2026-10-21T00:00Z') });
  await shop.insert('shop', 2);
  await shop.advance(2 * HOUR);
  await shop.converge();
  await shop.sql('prod', 'DROP DATABASE shop');
  await shop.converge({ allowPurge: true });
  await shop.advance(5 * DAY + 60);
  await shop.converge({ allowPurge: true });
  expect(await shop.state('dr', 'shop')).toBeUndefined();
});

test('a followed database that went back owes no moments from before its first log', async () => {
  const retention = { recoveryWindow: '7d', adopt: true };
  const shop = await startShop({ policy: { ...FOLLOWING, databases: ['shop'], retention } });
  await shop.backup('full');
  await shop.backup('log');
  await shop.converge();
  const revert = await shop.saveFiles();
  await shop.insert('shop', 2);
  await shop.advance(2 * HOUR);
  await shop.backup('log');
  await revert();
  await shop.insert('shop', 3);
  await shop.backup('log');
  const { objectives } = (await shop.statusJson()).databases[0];
  expect(objectives.find(({ kind }) => kind === 'recovery-window').verdict).toBe('met');
});

test.each([366, -366])(
  'a run under a clock that was %i days out does not part a database from its past',
  async (days) => {
    const shop = await protectedShop({ backups: { full: '1d', log: '15m' } });
    await shop.days([2]);
    const sound = shop.now();
    await shop.days([3, 4]);
    await runUnderWrongClock(shop, days * DAY);
    await shop.purgeMsdb();
    await shop.rename('shop', 'sales');
    await shop.days([5], 'sales');
    await shop.sandbox.stop('prod');
    const { databases, orphans } = await shop.statusJson();
    expect([databases.map(({ database }) => database), orphans]).toEqual([['sales'], []]);
    expect(await shop.restored('--from', shop.store, '--database', 'sales', '--at', sound)).toEqual([1, 2]);
    expect(await shop.restored('--from', shop.store, '--database', 'sales')).toEqual([1, 2, 3, 4, 5, 9]);
  },
);

test("a copy is not stopped in its original's log that is dated in the future", async () => {
  const shop = await protectedShop();
  await runUnderWrongClock(shop, 366 * DAY);
  await shop.restoreCopy(await shop.backup('full', { folder: shop.offsite, more: ['COPY_ONLY'] }), 'trial');
  await shop.insert('trial', 10);
  await shop.advance(HOUR);
  await shop.reconcile();
  const { from } = (await shop.statusJson()).databases.find(({ database }) => database === 'trial').recoverable[0];
  expect(await shop.restored('--database', 'trial', '--at', from)).toEqual([1, 9, 10]);
});

test('the latest moment is not on an abandoned fork that has a backup dated in the future', async () => {
  const shop = await protectedShop();
  const full = await shop.backup('full');
  await runUnderWrongClock(shop, 366 * DAY);
  await shop.days([2]);
  await shop.restoreCopy(full, 'shop');
  await shop.days([3]);
  expect(await shop.restored('--database', 'shop')).toEqual([1, 3]);
});

test('a damaged full on the present fork is not passed over for an abandoned fork with a later date', async () => {
  const shop = await protectedShop();
  const full = await shop.backup('full');
  await runUnderWrongClock(shop, 366 * DAY);
  await shop.days([2]);
  await shop.restoreCopy(full, 'shop');
  await shop.insert('shop', 3);
  damage(await shop.backup('full'));
  await shop.restore('--database', 'shop', '--server', 'dr', '--as', 'proof');
  expect(await shop.state('dr', 'proof')).not.toBe('ONLINE');
});

test("a hole in logs that went on from another tool's full is not forgotten with the first own full", async () => {
  const estate = await startEstate();
  estate.declare({ backups: { log: '15m' }, retention: { recoveryWindow: '7d' }, standbys: [] });
  await estate.create('sales', [1]);
  await estate.sql('prod', "BACKUP DATABASE sales TO DISK = 'NUL'");
  await estate.sql('prod', `BACKUP DATABASE sales TO DISK = '${join(estate.store, 'theirs.bak')}' WITH COPY_ONLY`);
  for (const id of [2, 3, 4]) {
    await estate.insert('sales', id);
    await estate.advance(HOUR);
    await estate.reconcile();
  }
  rmSync(join(estate.store, estate.files().filter((path) => path.endsWith('.trn'))[1]));
  expect((await estate.reconcile()).kinds).toContain('backup-full');
  const [{ objectives }] = (await estate.status()).databases;
  expect(objectives).toContainEqual(expect.objectContaining({ kind: 'recovery-window', verdict: 'missed' }));
});
