import { mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { withController } from '../../src/reconcile/controller.js';
import { DAY } from '../support/estate.js';
import { startSnapshotEstate } from './estate.js';

test('the snapshot of a database that is gone does not expire while the store is away', async () => {
  const estate = await startSnapshotEstate({ policy: { standbys: [] }, snapshots: { keep: '1d' } });
  await estate.createOnVolume('sales', [1]);
  await estate.converge();
  const [only] = estate.snapshots();
  await estate.sql('prod', 'DROP DATABASE sales');
  await estate.advance(2 * DAY);
  await estate.createOnVolume('other');
  renameSync(estate.store, `${estate.store}-away`);
  mkdirSync(estate.store);
  expect((await estate.reconcile()).codes).toContain('snapshot-kept');
  expect(estate.snapshots()).toEqual([only, expect.any(String)]);
});

test('a failover that leaves the volume on a secondary is reported', async () => {
  const estate = await startSnapshotEstate({ servers: { prod: {}, node2: {}, dr: {} }, policy: { standbys: [] } });
  await estate.createOnVolume('sales', [1]);
  await estate.converge();
  estate.redeclare({ server: ['prod', 'node2'] });
  estate.sandbox.createAvailabilityGroup('ag', ['prod', 'node2'], ['sales']).failOver('node2');
  expect((await estate.plan()).problems).toMatchObject([{ code: 'snapshot-on-secondary', database: 'sales' }]);
});

test('snapshots do not make the purge of three fulls at once a usual one', async () => {
  const policy = { standbys: [], backups: { full: '1d', log: '15m' }, retention: { recoveryWindow: '10d' } };
  const estate = await startSnapshotEstate({ policy, snapshots: { keep: '10d' } });
  await estate.createOnVolume('sales', [1]);
  for (const id of [2, 3, 4, 5]) {
    await estate.converge();
    await estate.insert('sales', id);
    await estate.advance(id < 5 ? DAY + 60 : 600);
  }
  estate.redeclare({ retention: { recoveryWindow: '1min' } });
  const { kinds, codes } = await estate.plan();
  expect([kinds, codes]).toEqual([['mark-pending'], expect.arrayContaining(['unusual-purge'])]);
});

test("a snapshot stays while the window starts from it by way of another tool's log outside the store", async () => {
  const policy = { standbys: [], backups: { full: '1d', log: '15m' }, retention: { recoveryWindow: '36h' } };
  const estate = await startSnapshotEstate({ policy, snapshots: { keep: '1d' } });
  await estate.createOnVolume('sales', [1]);
  await estate.converge();
  const [first] = estate.snapshots();
  for (const path of estate.files().filter((each) => each.includes('/full/'))) rmSync(join(estate.store, path));
  await estate.insert('sales', 2);
  await estate.advance(60);
  await estate.sql('prod', `BACKUP LOG sales TO DISK = '${join(estate.dir, 'outside.trn')}'`);
  for (const id of [3, 4]) {
    await estate.insert('sales', id);
    await estate.advance(DAY + 60);
    await estate.reconcile();
  }
  expect(estate.snapshots()).toContain(first);
});

test('the snapshots that a database takes after it went back do not replace those of the work that it lost', async () => {
  const policy = { standbys: [], backups: { log: '15m' }, retention: { recoveryWindow: '1d' } };
  const estate = await startSnapshotEstate({ policy, snapshots: { keep: '1d' } });
  await estate.createOnVolume('sales', [1]);
  const live = async (...ids) => {
    for (const id of ids) {
      await estate.insert('sales', id);
      await estate.advance(DAY + 60);
      await estate.reconcile();
    }
  };
  await live(2);
  const { revert } = estate.sandbox.saveServer('prod');
  await live(3);
  const lost = estate.snapshots().at(-1);
  await revert();
  await live(4, 5, 6, 7);
  expect(estate.snapshots()).toContain(lost);
});

test("a snapshot stays its source's when the YAML gives the volume to the standby's server", async () => {
  const estate = await startSnapshotEstate();
  await estate.createOnVolume('sales', [1]);
  await estate.converge();
  estate.redeclare({}, { server: 'dr' });
  const { observed } = await withController(estate.desired, {}, (controller) => controller.look({}));
  const [{ snapshots }] = observed.volumes.values();
  expect(snapshots.flatMap(({ backups }) => backups.map(({ origin }) => origin))).toEqual(['prod']);
});

test('a restore in place leaves no hole in the window although the last backup before it was a snapshot', async () => {
  const policy = { standbys: [], backups: { full: '7d', log: '15m' }, retention: { recoveryWindow: '7d' } };
  const estate = await startSnapshotEstate({ policy });
  await estate.createOnVolume('sales', [1]);
  expect((await estate.converge()).kinds.at(-1)).toBe('take-snapshot');
  const full = join(
    estate.store,
    estate.files().find((path) => path.endsWith('.bak')),
  );
  await estate.advance(60);
  await estate.sql('prod', `RESTORE DATABASE sales FROM DISK = '${full}' WITH REPLACE`);
  await estate.advance(3600);
  await estate.reconcile();
  const [{ objectives }] = (await estate.status()).databases;
  expect(objectives).toContainEqual(expect.objectContaining({ kind: 'recovery-window', verdict: 'met' }));
});
