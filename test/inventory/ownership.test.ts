import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DAY, POLICY } from '../support/estate.js';
import { FOLLOWING, startShop } from './history.js';

const weekly = { backups: { full: '7d', log: '15m' }, retention: { recoveryWindow: '7d' }, standbys: [] };
const under = (shop, folder) => shop.files().filter((path) => path.startsWith(`${folder}/`));

async function weeks(shop, count, run = () => shop.reconcile()) {
  for (let week = 0; week < count; week++) {
    await shop.advance(8 * DAY);
    await run();
  }
}

/** Runs the command with the YAML as `edit` leaves it. */
function withYaml(shop, edit) {
  const yaml = JSON.parse(readFileSync(shop.file, 'utf8'));
  edit(yaml);
  writeFileSync(shop.file, JSON.stringify(yaml));
  return () => shop.command(['reconcile']);
}

test.each([
  ['beside it', 'prod_before_upgrade', {}],
  ['before it in the listing', 'archive', { purged: true }],
  ["into another server's folder", 'dr', { purged: true }],
  ['deeper down, under adopt', 'keep/prod', { adopt: true }],
])("a copy of a server's folder %s is listed, and never deleted", async (_, folder, { purged, adopt }) => {
  const shop = await startShop({ policy: { ...weekly, retention: { recoveryWindow: '7d', adopt } } });
  await shop.converge();
  await shop.days([2]);
  const originals = shop.files();
  cpSync(join(shop.store, 'prod'), join(shop.store, folder), { recursive: true });
  const copies = under(shop, folder);
  const listed = [{ store: 'nas', folder: `${folder}/shop`, files: copies.length }];
  expect((await shop.statusJson()).unowned).toMatchObject(listed);
  if (purged) await shop.purgeMsdb();
  await weeks(shop, 1);
  await shop.advance(8 * DAY);
  const deletions = ({ actions }) => actions.flatMap(({ kind, files }) => (kind === 'delete-file' ? files : []));
  const shown = deletions(await shop.plan());
  expect(deletions(await shop.converge()).sort()).toEqual(shown.sort());
  expect(shop.files().filter((path) => originals.includes(path))).toEqual([]);
  expect(under(shop, folder)).toEqual(copies);
  expect((await shop.statusJson()).unowned).toMatchObject(listed);
});

test.each([
  ['another server that is backed up', 'dev', {}],
  ['its own server', 'prod', {}],
  ['its own server, which has another name by then', 'prod', { renamed: 'HOST2' }],
])("a copy of a server's folder is not deleted after a restore from it on %s", async (_, server, { renamed }) => {
  const shop = await startShop({ policy: { ...weekly, databases: ['shop'] } });
  await shop.create('other', [1], 'dev');
  const run = withYaml(shop, ({ policies }) => {
    policies.dev = { ...policies.main, server: 'dev', databases: ['other'] };
  });
  await run();
  cpSync(join(shop.store, 'prod'), join(shop.store, 'prod_kept'), { recursive: true });
  const copies = under(shop, 'prod_kept');
  await weeks(shop, 3, run);
  await shop.purgeMsdb();
  if (renamed) shop.sandbox.renameServer('prod', renamed);
  await shop.restoreCopy(join(shop.store, shop.fullsOf('prod_kept/shop')[0]), 'last_month', server);
  await weeks(shop, 3, run);
  expect(under(shop, 'prod_kept')).toEqual(copies);
});

test('a follower with a short window deletes nothing that the owner keeps, from this YAML or another', async () => {
  const shop = await startShop({ policy: { ...weekly, retention: { recoveryWindow: '30d' } } });
  await shop.converge();
  await weeks(shop, 3);
  const before = shop.files();
  const vendor = { ...FOLLOWING, store: 'nas', retention: { recoveryWindow: '3d', adopt: true } };
  const main = { ...POLICY, ...weekly, retention: { recoveryWindow: '30d' } };
  for (const policies of [{ main, vendor }, { vendor }]) {
    shop.declare({}, { policies });
    await shop.converge();
    expect(shop.files()).toEqual(before);
  }
});

test("the owner deletes nothing that a follower's window or standby keeps", async () => {
  const shop = await startShop();
  const declare = (vendor) =>
    shop.declare(
      {},
      { policies: { main: { ...POLICY, ...weekly }, vendor: { ...FOLLOWING, store: 'nas', ...vendor } } },
    );
  declare({ retention: { recoveryWindow: '60d', adopt: true } });
  await shop.converge();
  const [first] = shop.fullsOf('prod/shop');
  await weeks(shop, 3);
  expect(shop.files()).toContain(first);
  const { stdout } = await shop.command(['status', '--explain', 'prod/shop']);
  expect(stdout).toContain('policy vendor keeps it');
  declare({});
  await shop.converge({ allowPurge: true });
  expect(shop.files()).not.toContain(first);
});

test("a YAML that backs up a copy never expires the original's backups, however long they are quiet", async () => {
  const shop = await startShop({ policy: weekly });
  await shop.converge();
  const originals = shop.files();
  await shop.restoreCopy(join(shop.store, shop.fullsOf('prod/shop')[0]), 'shop', 'dev');
  shop.declare({ ...weekly, server: 'dev', retention: { recoveryWindow: '1d', droppedDatabases: '5d' } });
  await weeks(
    shop,
    3,
    withYaml(shop, (yaml) => delete yaml.servers.prod),
  );
  expect(under(shop, 'prod')).toEqual(originals);
  expect((await shop.statusJson()).unowned).toMatchObject([{ folder: 'prod/shop', files: originals.length }]);
});

test.each([false, true])(
  'after a failover, a server that left the YAML has its backups expire or listed (msdb purged: %s)',
  async (purged) => {
    const shop = await startShop({ policy: { ...weekly, standbys: POLICY.standbys } });
    await shop.converge();
    await shop.days([2]);
    const before = shop.now();
    await shop.days([3]);
    await shop.sql('prod', 'DROP DATABASE shop');
    await shop.command(['failover', 'shop', '--to', 'dr']);
    shop.declare({ ...weekly, server: 'dr' });
    const run = withYaml(shop, (yaml) => delete yaml.servers.prod);
    const old = under(shop, 'prod');
    if (purged) await shop.purgeMsdb();
    await shop.advance(60);
    await run();
    expect((await shop.restore('--database', 'shop', '--at', before, '--server', 'dev')).code).toBe(0);
    expect(await shop.rows('dev', 'shop')).toEqual([1, 2]);
    await weeks(shop, 3, run);
    const { unowned } = await shop.statusJson();
    expect([under(shop, 'prod'), unowned.map(({ files }) => files)]).toEqual(purged ? [old, [old.length]] : [[], []]);
  },
);

test('a server that gets another name in the YAML keeps its chain, and its old folder expires', async () => {
  const shop = await startShop({ policy: weekly });
  await shop.converge();
  const run = withYaml(shop, (yaml) => {
    yaml.servers = { main: yaml.servers.prod, dr: yaml.servers.dr };
    yaml.policies.main.server = 'main';
  });
  await shop.advance(DAY);
  await run();
  expect(under(shop, 'main')).toEqual([expect.stringContaining('/log/')]);
  await weeks(shop, 3, run);
  expect(under(shop, 'prod')).toEqual([]);
});

test("files of another YAML's servers are listed without being read", async () => {
  const shop = await startShop({ policy: weekly });
  mkdirSync(join(shop.store, 'far/erp/full'), { recursive: true });
  writeFileSync(join(shop.store, 'far/erp/full/erp_20260101T000000Z_full_1a2b3c4d.bak'), 'no backup');
  expect((await shop.converge()).codes).toEqual([]);
  expect((await shop.command(['status'])).stdout).toContain('never deleted: nas:far/erp (1 file');
});
