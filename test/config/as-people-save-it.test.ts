import { expect, test } from 'vitest';
import { parseDuration } from '../../src/config/values/parse-duration.js';
import { parseRate, parseSize } from '../../src/config/values/parse-size.js';
import { SAVED_FORMS } from '../support/saved-forms.js';
import { config, messagesOf, parse, withPolicy, withPolicyLine } from './parse.js';

const policyWith = (line) => parse(withPolicyLine(line)).policies.get('p');

test.each(SAVED_FORMS)('%s reads like the clean file', (_name, save) => {
  const clean = withPolicy({ databases: ['Büro'], query: 'SELECT name\nFROM t' });
  expect(parse(save(clean))).toEqual(parse(clean));
});

test('a legacy code page is harmless in comments, and refused where it would be a guess', () => {
  expect(parse(Buffer.from(`# Büro\n${config()}`, 'latin1'))).toEqual(parse(config()));
  expect(messagesOf(Buffer.from(withPolicyLine('databases: [Büro]'), 'latin1'))).toEqual([
    expect.stringMatching(/databases.0: .*legacy code page.*UTF-8/),
  ]);
});

test('several documents, anchors and merges read like one plain document', () => {
  const yaml = `---
apiVersion: powerbak/v1
x-login: &login { user: u, password: &password { env: PASSWORD }, host: other }
servers:
  prod: { host: sql1, <<: *login }
  dr: { host: sql2, user: u, password: *password }
---
stores:
  nas: { path: /nas, localPath: /mnt/nas }
policies:
---
`;
  expect(parse(yaml)).toEqual(parse(config()));
});

test('a database keeps a name that looks like something else', () => {
  const names = ['2024', '1.10', 'no', '007', '1e3', 'null', 'true', '0x10', '2024-01-01'];
  expect(policyWith(`databases: [${names.join(', ')}]`).databases).toEqual(names);
  expect(policyWith('databases: 1.10').databases).toEqual(['1.10']);
});

test('choices are read in any case, and switches in any spelling', () => {
  expect(policyWith('standbys: [{ server: dr, mode: Standby }]').standbys[0].mode).toBe('standby');
  expect(policyWith('recoveryModel: BULK_LOGGED').recoveryModel).toBe('bulk-logged');
  const { options } = policyWith('options: { compression: off, verify: Yes, stripes: "4" }');
  expect(options).toMatchObject({ compression: 'off', verify: true, stripes: 4 });
});

const withPath = (path) => config().replace('path: /nas', () => `path: ${path}`);

test.each([String.raw`\\nas\backup`, String.raw`'\\nas\backup'`, String.raw`"\\\\nas\\backup"`])(
  'the path %s',
  (path) => {
    expect(parse(withPath(path)).stores.get('nas').path).toBe(String.raw`\\nas\backup`);
  },
);

test.each([
  '"D:\\backup"',
  '"D:\\SQL"',
  '"\\\\nas\\backup"',
  '"\\\\nas\\\\backup"',
  '"D:\\_old"',
  '"D:\\x64"',
  '"D:\\"',
])('the backslash that %s loses is named', (path) => {
  expect(messagesOf(withPath(path))[0]).toMatch(/double quotes.*backslash.*single quotes/);
});

test.each([
  ['databases: [*]', 'in quotes'],
  ['databases: [*_test]', 'in quotes'],
  ['databases: sales, hr', 'one value or several'],
  ['databases: [“sales”]', 'curly quotes'],
  ['standbys: [{ server: dr, name: {database}_ro }]', 'name in quotes'],
  ['suspend:\u00a0true', 'no-break space'],
  ['backups:\n\tlog: 1h', 'tabs'],
  ['\n```', 'code fence'],
  ['backups: { log:15m }', 'space after the colon'],
  ['backups: { full: 1M }', 'minutes or months'],
  ['backups: { full: 1 month }', 'in days'],
  ['backups: { full: "1,5d" }', 'not a duration'],
])('%j gets a message that names the cause', (line, expected) => {
  expect(messagesOf(withPolicyLine(line))[0]).toContain(expected);
});

test('durations, sizes and speeds', () => {
  const minutes = (text) => parseDuration(text) / 60_000;
  expect(['15m', '15 min', '15 Minutes', '900s', '0.25h'].map(minutes)).toEqual([15, 15, 15, 15, 15]);
  expect(['1 day', '1h30m', '1 hour and 30 minutes', '2w', '0'].map(minutes)).toEqual([1440, 90, 90, 20_160, 0]);
  expect(['65536', '64KB', '64 KiB', '64k'].map(parseSize)).toEqual([65_536, 65_536, 65_536, 65_536]);
  expect(['1MB/s', '8 Mbit/s', '8Mbps'].map(parseRate)).toEqual([2 ** 20, 1e6, 1e6]);
  expect(() => parseRate('8Mb/s')).toThrow('bits or bytes');
  expect(() => parseRate('8')).toThrow('not a speed');
  expect(() => parseDuration('-1d')).toThrow('not a duration');
});
