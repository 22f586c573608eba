import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, test } from 'vitest';

/** A folder may import from its own row and from those below it. */
const LAYERS = [
  ['cli', 'index.ts'],
  ['selftest'],
  ['reconcile', 'restore', 'doctor', 'schedule', 'import', 'agent'],
  ['report'],
  ['observe', 'apply'],
  ['status'],
  ['plan'],
  ['inventory'],
  ['snapshots'],
  ['stores'],
  ['sqlserver'],
  ['config', 'media'],
  ['common', 'chain'],
];

const src = new URL('../../src/', import.meta.url);
const folderOf = (path) => path.split('/')[0];
const rowOf = (path) => LAYERS.findIndex((row) => row.includes(folderOf(path)));

const imports = readdirSync(src, { recursive: true })
  .map((path) => path.replaceAll('\\', '/'))
  .filter((path) => path.endsWith('.ts'))
  .flatMap((from) =>
    [...readFileSync(new URL(from, src), 'utf8').matchAll(/(?:\bfrom |\bimport\()'([^' ]+)'/g)].map(([, to]) => {
      const isOwn = to.startsWith('.');
      return { from, isOwn, to: isOwn ? posix.join(posix.dirname(from), to).replace(/\.js$/, '.ts') : to };
    }),
  );
const own = imports.filter(({ isOwn }) => isOwn);

test('imports run down the layers', () => {
  const product = own.filter(({ from, to }) => folderOf(from) !== 'sandbox' && folderOf(to) !== 'sandbox');
  expect(product.length).toBeGreaterThan(100);
  expect(product.filter(({ from, to }) => rowOf(from) < 0 || rowOf(to) < rowOf(from))).toEqual([]);
});

test('chain imports nothing', () => {
  expect(imports.filter(({ from, to }) => folderOf(from) === 'chain' && folderOf(to) !== 'chain')).toEqual([]);
});

test('the sandbox is a second opinion, and the product has no path for it', () => {
  const used = own.filter(({ from }) => folderOf(from) === 'sandbox').map(({ to }) => folderOf(to));
  expect([...new Set(used)].sort()).toEqual(['common', 'media', 'sandbox']);
  const users = own.filter(({ from, to }) => folderOf(to) === 'sandbox' && folderOf(from) !== 'sandbox');
  expect([...new Set(users.map(({ from }) => from))]).toEqual(['cli/sandbox/sandbox-sql.ts', 'cli/sandbox/sandbox.ts']);
});

test('only sqlserver knows tedious', () => {
  expect([...new Set(imports.filter(({ to }) => to === 'tedious').map(({ from }) => folderOf(from)))]).toEqual([
    'sqlserver',
  ]);
});

test.each(['inventory', 'plan', 'status'])('%s reaches for no file, socket or process', (folder) => {
  expect(imports.filter(({ from, isOwn }) => folderOf(from) === folder && !isOwn)).toEqual([]);
});

test('no import leads back to its own file, not even for types', () => {
  const cycles = [];
  const finished = new Set();
  const visit = (path, trail) => {
    if (trail.includes(path)) cycles.push([...trail.slice(trail.indexOf(path)), path].join(' > '));
    if (trail.includes(path) || finished.has(path)) return;
    for (const { to } of own.filter(({ from }) => from === path)) visit(to, [...trail, path]);
    finished.add(path);
  };
  for (const { from } of own) visit(from, []);
  expect(cycles).toEqual([]);
});
