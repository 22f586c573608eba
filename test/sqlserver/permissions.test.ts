import { expect, test } from 'vitest';
import { startEstate } from '../support/estate.js';

async function estateWith(permissions, version = 2022) {
  const estate = await startEstate({ servers: { prod: { permissions, version }, dr: { permissions, version } } });
  await estate.create('sales', [1]);
  return estate;
}

test.each([2016, 2022])('logs are shipped on %i without VIEW SERVER STATE', async (version) => {
  const estate = await estateWith(['dbcreator', 'db_backupoperator'], version);
  await estate.converge();
  expect(await estate.rows('dr', 'sales')).toEqual([1]);
});

test('a catalog that hides its files is a problem, and nothing is planned from it', async () => {
  const { actions, problems } = await (await estateWith(['db_backupoperator', 'view server state'])).plan();
  expect(actions).toEqual([]);
  expect(problems[0].message).toContain('lacks the permission');
  expect(problems[0].hint).toContain('VIEW ANY DEFINITION');
});

test('a drill that is refused is not also taken for one that hangs', async () => {
  const estate = await estateWith(['dbcreator', 'db_backupoperator']);
  estate.declare({ standbys: [], drills: { server: 'dr', every: '7d' } });
  expect((await estate.reconcile()).problems).toMatchObject([
    { code: 'action-failed', hint: expect.stringContaining('docs/permissions.md') },
  ]);
});
