// The part of the estate that one run looks after, and how names are matched.
import { expect, test } from 'vitest';
import { findDatabase, matchesPattern, sourceNameOf, standbyKey } from '../../src/inventory/names.js';
import { coversHousekeeping, inScope, readsWholeEstate, tidiedPaths } from '../../src/inventory/scope.js';
import { emptyEstate, FOLLOWER, shopWith } from '../support/in-memory/estate.js';

test.each([
  ['sh*', 'SHOP', true],
  ['shop', 'shop2', false],
  ['*op', 'shops', false],
  ['op*', 'shop', false],
  ['s*h*p', 'shop', true],
  ['*s*', 'shop', true],
  ['s*x*p', 'shop', false],
  ['*o*h*', 'shop', false],
  ['*ho*op', 'shop', false],
  ['sho*hop', 'shop', false],
  ['sh*op', 'shop', true],
])('%s matches %s: %s', (pattern, name, expected) => {
  expect(matchesPattern(pattern, name)).toBe(expected);
});

test.each([
  [{ only: [] }, true],
  [{ only: ['hr', 'sh*'] }, true],
  [{ only: ['prod/shop'] }, true],
  [{ only: ['dr/shop'] }, false],
  [{ only: ['prod*'] }, false],
  [{ names: new Set(['shop']) }, true],
  [{ names: new Set(['hr']) }, false],
])('prod/Shop is in the scope %j: %s', (scope, expected) => {
  expect(inScope(scope, 'prod', 'Shop')).toBe(expected);
});

const shard = (index, count = 2) => ({ shard: { index, count } });
const EVERY_PATH = ['prod/Shop/log', 'prod/hr', 'prod'];

test.each([
  ['a whole run', {}, {}, true, true, EVERY_PATH],
  ['the only shard', shard(0, 1), {}, true, true, EVERY_PATH],
  ['a run for some databases', { only: ['shop'] }, {}, false, false, undefined],
  ['a narrow look', { names: new Set() }, {}, false, false, undefined],
  ['the first shard', shard(0), {}, true, false, EVERY_PATH],
  ['the first shard, beside snapshots', shard(0), { snapshots: {} }, true, true, EVERY_PATH],
  ['the first shard, beside a follower', shard(0), FOLLOWER, true, true, EVERY_PATH],
  ['another shard', shard(1), {}, false, false, ['prod/Shop/log']],
  ['another shard, beside snapshots', shard(1), { snapshots: {} }, false, false, undefined],
])('%s does the housekeeping, reads everything and tidies, or not', (_, scope, other, covers, readsAll, tidied) => {
  const { desired } = emptyEstate({}, { other });
  const isTidied = tidiedPaths(desired, { ownFolders: new Set(['shop']) }, scope);
  expect([coversHousekeeping(scope), readsWholeEstate(desired, scope)]).toEqual([covers, readsAll]);
  expect(isTidied && EVERY_PATH.filter(isTidied)).toEqual(tidied);
});

test('the first shard reads everything if any server purges its history, and a shard with no folders tidies none', () => {
  const { desired } = emptyEstate();
  expect(EVERY_PATH.filter(tidiedPaths(desired, {}, shard(1)))).toEqual([]);
  desired.servers.get('dr').historyRetention = 1;
  expect(readsWholeEstate(desired, shard(0))).toBe(true);
});

test.each([
  ['dr_{database}_1', 'dr_shop_1', 'shop'],
  ['dr_{database}', 'xx_shop', undefined],
  ['dr_{database}', 'DR_Shop', 'Shop'],
  ['dr_{database}', 'dr_', undefined],
  ['reports', 'reports', 'sales'],
  ['reports', 'other', undefined],
])('under the name %s, the standby %s is of %s', (name, standby, source) => {
  expect(sourceNameOf({ name }, { databases: ['sales'] }, standby)).toBe(source);
});

test.each([[true], [false]])("letter case counts where the server's collation says so: %s", (isCaseSensitive) => {
  const estate = shopWith('');
  estate.servers.prod.isCaseSensitive = isCaseSensitive;
  estate.servers.dr.isDown = true;
  const observed = estate.look();
  expect(findDatabase(observed.servers.get('prod'), 'SHOP')).toBe(isCaseSensitive ? undefined : estate.shop);
  expect(standbyKey(observed, 'prod', 'SHOP')).toBe(isCaseSensitive ? 'prod/SHOP' : 'prod/shop');
  expect(standbyKey(observed, 'dr', 'SHOP')).toBe('dr/shop');
});
