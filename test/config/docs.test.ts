import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { parse as parseYaml, stringify } from 'yaml';
import { loadDesiredState } from '../../src/config/load-desired-state.js';
import { SCHEMA } from '../../src/config/schema/schema.js';
import { messagesOf } from './parse.js';
import { reference } from './reference.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const read = (path) => readFileSync(join(root, path), 'utf8').replaceAll('\r\n', '\n');
const below = (folder, pattern) => {
  const names = existsSync(join(root, folder)) ? readdirSync(join(root, folder), { recursive: true }) : [];
  return names.filter((name) => pattern.test(name)).map((name) => join(folder, name));
};
const isWhole = (yaml) => /^apiVersion: powerbak\//m.test(yaml);

test('the reference matches the schema (npm test -- test/config/docs -u rewrites it)', async () => {
  const page = read('docs/configuration.md');
  const wanted = `${page.split('### File')[0]}${reference()}\n`;
  // The formatter pads tables.
  const unpadded = (text) => text.replace(/-{3,}/g, '---').replaceAll(' ', '');
  const isCurrent = unpadded(page) === unpadded(wanted);
  await expect(isCurrent ? page : wanted).toMatchFileSnapshot(join(root, 'docs/configuration.md'));
});

test.each(below('examples', /\.ya?ml$/).filter((path) => isWhole(read(path))))('%s is valid', async (path) => {
  await expect(loadDesiredState(join(root, path))).resolves.toBeDefined();
});

const blocks = [...['README.md'].filter((page) => existsSync(join(root, page))), ...below('docs', /\.md$/)].flatMap(
  (page) => {
    const matches = [...read(page).matchAll(/^( *)```yaml\n(.*?)^ *```/gms)];
    return matches.map(([, indent, yaml], index) => [
      page,
      index + 1,
      yaml.replace(new RegExp(`^${indent}`, 'gm'), ''),
    ]);
  },
);

/** Sets a fragment where its keys belong: at the top, or inside a policy, a server, a standby and so on. */
function placed(fragment) {
  const inPolicy = (policy) => ({ policies: { p: policy } });
  const homes = [
    [SCHEMA, (value) => value],
    [SCHEMA.definitions.policy, inPolicy],
    [SCHEMA.definitions.server, (value) => ({ servers: { s: value } })],
    [SCHEMA.definitions.store, (value) => ({ stores: { s: value } })],
    [SCHEMA.definitions.standby, (value) => inPolicy({ standbys: [value] })],
    [SCHEMA.definitions.options, (value) => inPolicy({ options: value })],
    [SCHEMA.definitions.retention, (value) => inPolicy({ retention: value })],
  ];
  const keys = Object.keys(fragment).filter((key) => !key.startsWith('x-'));
  const [, wrap] = homes.find(([schema]) => keys.every((key) => key in schema.properties)) ?? homes[0];
  return stringify({ apiVersion: 'powerbak/v1', ...wrap(fragment) });
}

test.each(blocks)('%s: YAML block %i is valid', (_page, _number, yaml) => {
  if (isWhole(yaml)) return expect(messagesOf(yaml)).toEqual([]);
  // A fragment may leave things out, but what it does say must be right.
  const leftOut = /is not defined under|is missing|needs a source|does not say where|no server follows/;
  const messages = messagesOf(placed(parseYaml(yaml, { schema: 'failsafe', merge: true })));
  expect(messages.filter((message) => !leftOut.test(message))).toEqual([]);
});
