import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Command } from 'commander';
import { expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { COMMANDS, defineCommand } from '../../src/cli/commands.js';
import { LIKELY } from '../../src/sandbox/options.js';
import { EXPERIMENTS } from '../../src/selftest/experiments/all.js';

// test/config/docs.test.ts validates the YAML that is powerbak's own.

const root = fileURLToPath(new URL('../..', import.meta.url));
const read = (path) => readFileSync(join(root, path), 'utf8').replaceAll('\r\n', '\n');
const below = (folder, pattern) =>
  readdirSync(join(root, folder), { recursive: true })
    .filter((name) => pattern.test(name))
    .map((name) => `${folder}/${name}`);
const captures = (text, pattern) => [...text.matchAll(pattern)].map(([, capture]) => capture);
const prose = (page) => read(page).replace(/^ *```.*?^ *```/gms, '');
const PAGES = ['README.md', 'CONTRIBUTING.md', ...below('docs', /\.md$/)];

test('problems.md has one row for each code in src, and no other', () => {
  const sources = below('src', /^(?!sandbox).*\.ts$/).map(read);
  const values = sources.flatMap((source) => captures(source, /\bcode: ([^,;\n}]*)/g));
  const codes = new Set(values.flatMap((value) => captures(value, /(?:^|[?:] )'([a-z-]+)'/g)));
  expect(captures(read('docs/problems.md'), /^\| `([a-z-]+)` /gm).sort()).toEqual([...codes].sort());
});

test('commands.md lists the flags of each command', async () => {
  const program = new Command();
  for (const name of COMMANDS.keys()) await defineCommand(program.command(name));
  const rowsOf = (command, path) => [
    [path, command.options.map((option) => option.long).sort()],
    ...command.commands.flatMap((child) => rowsOf(child, `${path} ${child.name()}`)),
  ];
  const table = read('docs/commands.md').split('## Flags')[1].split('\n## ')[0];
  // A command with many flags has several rows.
  const listed = {};
  for (const [, path, flags] of table.matchAll(/^\| `([a-z -]+?)(?: [^a-z`][^`]*)?`[^|]*\|(.*)/gm))
    listed[path] = [...(listed[path] ?? []), ...captures(flags, /`(--[a-z-]+)/g)].sort();
  const defined = program.commands.flatMap((command) => rowsOf(command, command.name()));
  expect(listed).toEqual(Object.fromEntries(defined));
});

test('relative links lead to a file, and to a heading in it', () => {
  const anchorsOf = (page) =>
    captures(prose(page), /^#+ (.*)/gm).map((title) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    captures(prose(page), /\]\((?!\w+:)([^)]+)\)/g).flatMap((link) => {
      const [path, anchor] = link.split('#');
      const target = path ? join(dirname(page), path) : page;
      return existsSync(join(root, target)) && (!anchor || anchorsOf(target).includes(anchor))
        ? []
        : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});

test('the README leads to every page', () => {
  expect(PAGES.slice(1).filter((page) => !read('README.md').includes(`](${page})`))).toEqual([]);
});

test("sandbox.md has each of the sandbox's switches", () => {
  expect(Object.keys(LIKELY).filter((fact) => !read('docs/sandbox.md').includes(`\`${fact}\``))).toEqual([]);
});

test('unconfirmed.md names only experiments that selftest has', () => {
  const named = captures(read('docs/unconfirmed.md').split('## To be tried by hand')[0], /`([a-z]+(?:[A-Z][a-z]*)+)`/g);
  expect(named.length).toBeGreaterThan(25);
  expect(named.filter((name) => !EXPERIMENTS.some((each) => each.name === name))).toEqual([]);
});

test.each(below('examples', /\.ya?ml$/))('%s is well-formed YAML', (path) => {
  expect(parseAllDocuments(read(path)).flatMap((document) => document.errors)).toEqual([]);
});
