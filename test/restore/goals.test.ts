import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { SALES_ON_DR, startHistory, startSales } from './history.js';

test('the latest moment is restored by the shortest chain, with the source gone', async () => {
  const sales = await startSales(['full', 'log', 'diff', 'log', 'log']);
  await sales.sandbox.stop('prod');
  const { steps, code } = await sales.restore(...SALES_ON_DR);
  expect([code, steps.map((step) => step.type)]).toEqual([0, ['full', 'diff', 'log', 'log']]);
  expect(await sales.rows('dr', 'Sales')).toEqual([1, 2, 3, 4, 5]);
  expect(await sales.state('dr', 'Sales')).toBe('ONLINE');
});

test('a store that only the servers can see is listed by the target', async () => {
  const sales = await startSales(['full', 'log', 'log'], { mounted: false });
  await sales.sandbox.stop('prod');
  expect((await sales.restore(...SALES_ON_DR, '--at', sales.after[2])).problems).toEqual([]);
  expect(await sales.rows('dr', 'Sales')).toEqual([1, 2]);
});

test('a moment takes the first log that ends after it, and leaves the database open', async () => {
  const sales = await startSales(['full', 'log', 'log', 'log']);
  const { steps } = await sales.restore(...SALES_ON_DR, '--at', '100 seconds ago');
  expect(steps).toHaveLength(3);
  expect(await sales.rows('dr', 'Sales')).toEqual([1, 2, 3]);
});

test('a moment past the last log is refused before anything is touched', async () => {
  const sales = await startSales(['full', 'log']);
  await sales.sandbox.stop('prod');
  const { problems, code } = await sales.restore(...SALES_ON_DR, '--at', sales.now());
  expect([code, await sales.state('dr', 'Sales')]).toEqual([1, undefined]);
  expect(problems).toMatchObject([{ code: 'time-not-covered' }]);
  expect(problems[0].message).not.toContain('future');
  const later = await sales.restore(...SALES_ON_DR, '--at', 'today 11pm', '--dry-run');
  expect(later.problems).toMatchObject([
    { code: 'time-not-covered', message: expect.stringContaining('in the future') },
  ]);
  const [, nearest] = /--at (\S+)$/.exec(problems[0].hint);
  await sales.restore(...SALES_ON_DR, '--at', nearest);
  expect(await sales.rows('dr', 'Sales')).toEqual([1, 2]);
});

test('logs that a gap cuts off are an error, not a quietly older restore', async () => {
  const sales = await startSales(['full', 'log', 'log', 'log']);
  rmSync(sales.paths[2]);
  expect(await sales.restore(...SALES_ON_DR)).toMatchObject({ code: 1, codes: ['log-gap'], steps: [] });
});

test('a stop in the second in which a log began needs no later log', async () => {
  const history = await startHistory();
  await history.create('Sales');
  await history.backup('full');
  await history.insert('Sales', 1);
  await history.advance(0.25);
  const at = history.now();
  await history.advance(0.25);
  await history.insert('Sales', 2);
  await history.backup('log', { pause: 0.1 });
  await history.insert('Sales', 3);
  await history.backup('log');
  expect((await history.restore(...SALES_ON_DR, '--at', at)).problems).toEqual([]);
  expect(await history.rows('dr', 'Sales')).toEqual([1]);
});

test('a mark or an LSN is reached, or stopped just before', async () => {
  const sales = await startSales(['full', 'log']);
  await sales.sql('prod', 'USE Sales; BEGIN TRAN upgrade WITH MARK; INSERT INTO dbo.t VALUES (3); COMMIT');
  await sales.backup('log');
  await sales.insert('Sales', 4);
  await sales.backup('log');
  const rowsAt = async (...flags) => {
    expect((await sales.restore(...SALES_ON_DR, '--replace', '--no-tail-backup', ...flags)).problems).toEqual([]);
    return sales.rows('dr', 'Sales');
  };
  expect(await rowsAt('--mark', 'upgrade')).toEqual([1, 2, 3]);
  expect(await rowsAt('--mark', 'upgrade', '--stop-before', '--after', sales.after[2])).toEqual([1, 2]);
  const [, log] = await sales.sql(
    'prod',
    "SELECT first_lsn, last_lsn FROM msdb.dbo.backupset WHERE type = 'L' ORDER BY backup_set_id",
  );
  expect(await rowsAt('--lsn', String(log.last_lsn - 1n))).toEqual([1, 2, 3]);
  expect(await rowsAt('--lsn', String(log.first_lsn), '--stop-before')).toEqual([1, 2]);

  expect(await sales.restore(...SALES_ON_DR, '--as', 'Other', '--mark', 'nowhere')).toMatchObject({
    codes: ['mark-not-found'],
  });
  expect(await sales.state('dr', 'Other')).toBe('RESTORING');
});

test('a moment inside bulk-logged work is refused up front', async () => {
  const sales = await startSales(['full', 'log']);
  await sales.sql('prod', 'ALTER DATABASE Sales SET RECOVERY BULK_LOGGED; SELECT * INTO Sales.dbo.t2 FROM Sales.dbo.t');
  const at = sales.now();
  await sales.backup('log');
  const { problems } = await sales.restore(...SALES_ON_DR, '--at', at);
  expect(problems).toMatchObject([{ code: 'time-not-covered', message: expect.stringContaining('bulk-logged') }]);
  expect(await sales.state('dr', 'Sales')).toBeUndefined();
});

test('a database that was dropped and made again is not restored from its former self', async () => {
  const sales = await startSales(['full', 'log']);
  await sales.sql('prod', 'DROP DATABASE Sales');
  await sales.create('Sales', [7]);
  await sales.backup('full');
  await sales.restore(...SALES_ON_DR);
  await sales.restore(...SALES_ON_DR, '--as', 'Former', '--at', sales.after[2]);
  expect([await sales.rows('dr', 'Sales'), await sales.rows('dr', 'Former')]).toEqual([[7], [1, 2]]);
});

test('a chain runs on through a change of name', async () => {
  const sales = await startSales(['full', 'log']);
  await sales.sql('prod', 'ALTER DATABASE Sales MODIFY NAME = Orders');
  await sales.insert('Orders', 3);
  await sales.backup('log', { database: 'Orders' });
  await sales.restore('--server', 'dr');
  expect(await sales.rows('dr', 'Orders')).toEqual([1, 2, 3]);
});

test('the replicas of an availability group write one chain', async () => {
  const sales = await startSales(['full', 'log'], { servers: { prod: {}, second: {}, dr: {} } });
  const group = await sales.sandbox.createAvailabilityGroup('ag', ['prod', 'second'], ['Sales']);
  await group.failOver('second');
  await sales.insert('Sales', 3, 'second');
  await sales.backup('log', { server: 'second' });
  await sales.restore(...SALES_ON_DR);
  expect(await sales.rows('dr', 'Sales')).toEqual([1, 2, 3]);
});

test('a copy-only full is never the base of a differential', async () => {
  const sales = await startSales(['full']);
  await sales.backup('full', { more: ['COPY_ONLY'] });
  await sales.insert('Sales', 2);
  await sales.backup('diff');
  const { steps } = await sales.restore(...SALES_ON_DR);
  expect(steps[0].files).toEqual([sales.paths[0]]);
  expect(await sales.rows('dr', 'Sales')).toEqual([1, 2]);
});

test('after two databases swap names, each moment restores the one that had the name', async () => {
  const sales = await startSales(['full', 'log']);
  await sales.create('Next', [7]);
  await sales.backup('full', { database: 'Next' });
  const before = sales.now();
  await sales.backup('log');
  await sales.sql('prod', 'ALTER DATABASE Sales MODIFY NAME = Old; ALTER DATABASE Next MODIFY NAME = Sales');
  await sales.insert('Sales', 8);
  await sales.backup('log');
  await sales.restore(...SALES_ON_DR);
  await sales.restore(...SALES_ON_DR, '--as', 'Earlier', '--at', before);
  expect([await sales.rows('dr', 'Sales'), await sales.rows('dr', 'Earlier')]).toEqual([
    [7, 8],
    [1, 2],
  ]);
});

test('a database that had another name for a while is restored through that time', async () => {
  const sales = await startSales(['full', 'log']);
  await sales.sql('prod', 'ALTER DATABASE Sales MODIFY NAME = Old');
  await sales.insert('Old', 3);
  await sales.backup('log', { database: 'Old' });
  await sales.sql('prod', 'ALTER DATABASE Old MODIFY NAME = Sales');
  await sales.backup('log');
  await sales.restore(...SALES_ON_DR);
  expect(await sales.rows('dr', 'Sales')).toEqual([1, 2, 3]);
});
