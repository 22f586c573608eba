// `status --explain` gives the reason for each backup.
import { expect, test } from 'vitest';
import { explainRetention } from '../../src/status/explain-retention.js';
import { plan, run, TWO_DAYS, threeChains } from '../plan/purging.js';
import { pathOf, spoil } from '../support/in-memory/databases.js';
import { day, shopWith } from '../support/in-memory/estate.js';

const explain = (estate, pattern = 'shop') =>
  explainRetention(
    estate.desired,
    { observed: estate.look(), plan: plan(estate, { allowPurge: true }) },
    pattern,
    estate.now,
  );
const fates = (estate) =>
  explain(estate)[0].backups.map(({ keep, reason }) => `${keep ? 'keep' : 'delete'}: ${reason}`);

test('each backup is listed, oldest first, with its files and why it stays', () => {
  const estate = threeChains({}, { stripes: 2 });
  estate.create('hr');
  spoil(estate.sets.L5);
  const [shop, ...others] = explain(estate);
  expect([shop, others]).toMatchObject([
    { server: 'prod', database: 'shop', isLost: false, status: { key: 'prod/shop' } },
    [],
  ]);
  expect(shop.backups.map(({ start }) => start)).toEqual([0, 1, 2, 3, 4, 5].map(day));
  expect(shop.backups[0]).toEqual({
    ...{ store: 'nas', type: 'full', start: day(0), bytes: 2000, keep: false, reason: 'nothing needs it any more' },
    files: [pathOf(estate.sets.F0), pathOf(estate.sets.F0).replace('1of2', '2of2')],
  });
  expect(fates(estate).at(-1)).toBe('keep: inside the recovery window of 2d; but it is not usable: the reason.');
});

test("backups of one second are in the order of their LSNs, and each store's faults are its own", () => {
  const estate = shopWith(
    'FLFL',
    { copies: [{}], retention: { recoveryWindow: '1h' } },
    { step: 0, stores: ['nas', 'offsite'] },
  );
  estate.pass('2h');
  spoil(estate.sets.L3, 'damaged', 'offsite');
  const { backups } = explain(estate)[0];
  expect(backups.slice(0, 4).map(({ files }) => files[0])).toEqual(Object.values(estate.sets).map(pathOf));
  expect(backups.filter(({ reason }) => reason.includes('not usable'))).toMatchObject([{ store: 'offsite' }]);
});

test('the window does not apply to a database that no server shows', () => {
  const estate = shopWith('FF', { databases: ['shop'], retention: { ...TWO_DAYS, droppedDatabases: '5d' } });
  estate.drop(estate.shop);
  run(estate);
  estate.pass('4d');
  expect(explain(estate)[0].isLost).toBe(true);
  expect(fates(estate)).toEqual(Array(2).fill('keep: the database is gone, so only droppedDatabases lets it expire'));
  estate.pass('1d');
  expect(fates(estate)).toEqual(Array(2).fill('delete: the database has been gone for 5d or more'));
  estate.servers.prod.isDown = true;
  expect(fates(estate)).toEqual(Array(2).fill('keep: the server prod cannot be reached'));
});
