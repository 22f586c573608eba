// The names of a restored database's files, by which powerbak knows its own standbys and drills.
import { expect, test } from 'vitest';
import {
  fileStem,
  freshStem,
  movedPath,
  primaryFileOf,
  scratchOf,
  scratchPurposeOf,
  stemOf,
  undoFileFor,
  wasMadeAs,
} from '../../src/inventory/file-moves.js';

test('a stem has the purpose, and differs for names that differ only in case, or when it is taken', () => {
  const stem = fileStem('Sales', 'standby');
  const others = [
    fileStem('sales', 'standby'),
    fileStem('Sales', 'standby', (each) => each === stem.toLowerCase()),
    freshStem(stem, 'nonce'),
  ];
  for (const each of [stem, ...others]) expect(each).toMatch(/^sales\.powerbak-standby-[0-9a-f]{4}$/i);
  expect(new Set([stem, ...others].map((each) => each.toLowerCase())).size).toBe(4);
});

test.each([
  ['D:\\data\\shop.powerbak-standby-0a1b.1.mdf', 'standby'],
  ['/data/my~db-1.powerbak-drill-0a1b.12.ndf', 'drill'],
  ['/data/test.powerbak-scratch-of-shop-0a1b.1.mdf', 'scratch-of-shop'],
  ['/data/copy of shop.powerbak-standby-0a1b.1.mdf', undefined],
  ['/data/shop.powerbak-standby-0a1b.1.mdf.old', undefined],
  ['/data/shop.powerbak-standby-xyzw.1.mdf', undefined],
  ['/data/shop.mdf', undefined],
])('%s was made as %s', (path, purpose) => {
  expect(['standby', 'drill', 'scratch-of-shop'].find((each) => wasMadeAs(path, each))).toBe(purpose);
  expect(stemOf(path)).toBe(purpose && path.replace(/^.*[\\/]|\.\d+\.\w+$/g, ''));
});

test.each([
  ['test', 'test.powerbak-scratch-of-shop-0a1b.1.mdf', true],
  ['test', 'test.powerbak-scratch-of-shop-0a1b-0123abcd.1.mdf', true],
  ['live', 'test.powerbak-scratch-of-shop-0a1b.1.mdf', false],
  ['test', 'a.test.powerbak-scratch-of-shop-0a1b.1.mdf', false],
  ['test', 'test.powerbak-scratch-of-shop-0a1b.1.mdf.old', false],
  ['test', 'test.powerbak-restore-0a1b.1.mdf', false],
])('%s in %s is a scratch copy: %s', (name, physicalName, isScratch) => {
  const files = [
    { fileId: 2, physicalName: 'log.ldf' },
    { fileId: 1, physicalName },
  ];
  expect(scratchPurposeOf({ name, files })).toBe(isScratch ? scratchOf('Shop') : undefined);
});

test('a database that shows no files was made as nothing', () => {
  const database = { name: 'test', files: [] };
  expect([scratchPurposeOf(database), wasMadeAs(primaryFileOf(database), 'standby')]).toEqual([undefined, false]);
});

const formerFiles = [
  { fileId: 1, type: 'D', physicalName: '/fast/a.mdf' },
  { fileId: 3, type: 'L', physicalName: '/fast/b.ldf' },
];

test.each([
  [1, 'D', {}, '/data/stem.1.mdf'],
  [3, 'D', {}, '/data/stem.3.ndf'],
  [2, 'L', {}, '/logs/stem.2.ldf'],
  [4, 'S', {}, '/data/stem.4.filestream'],
  [5, 'F', {}, '/data/stem.5.fulltext'],
  [1, 'D', { dataFolder: undefined }, '/source/stem.1.mdf'],
  [1, 'D', { formerFiles }, '/fast/stem.1.mdf'],
  [1, 'D', { formerFiles, keepsNames: true }, '/fast/a.mdf'],
  [3, 'D', { formerFiles, keepsNames: true }, '/data/stem.3.ndf'],
])('file %i of type %s with %j goes to %s', (fileId, type, layout, path) => {
  const file = { fileId, type, physicalName: '/source/shop.dat' };
  expect(movedPath(file, { stem: 'stem', dataFolder: '/data', logFolder: '/logs', ...layout })).toBe(path);
});

test('the undo file lies beside the primary file', () => {
  expect(undoFileFor('D:\\data\\stem.1.mdf')).toBe('D:\\data\\stem.1.undo');
});
