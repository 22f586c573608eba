import { Command } from 'commander';
import { expect, test } from 'vitest';
import { splitPasted, withHyphens } from '../../src/cli/shared/pasted-words.js';
import { plain } from '../../src/report/layout/style.js';
import { plainLine } from '../../src/report/log/plain-log.js';
import { formatProblems } from '../../src/report/text/format-problems.js';
import { formatStatus } from '../../src/report/text/format-status.js';
import { HOUR, startEstate } from '../support/estate.js';

test('plan is a dry run, and shows databases with like steps together, but never one that is overwritten', async () => {
  const estate = await startEstate();
  for (let index = 1; index <= 12; index++) await estate.create(`tenant${index}`);
  await estate.create('tenant12', [], 'dr');
  const { stdout, code } = await estate.command(['plan', '--replace', 'dr/tenant12']);
  expect([code, estate.files()]).toEqual([0, []]);
  expect(stdout).toMatch(
    /^11 databases: prod\/tenant1, .* and 6 more\n {2}\+ backup-full x11 +prod\/\* +no full backup yet$/m,
  );
  expect(stdout).toMatch(/^prod\/tenant12\n(.*\n)* {2}! restore-full +dr\/tenant12 /m);
  expect(stdout).toContain('Plan: 24 backups, 24 restores');
  expect(stdout.split('\n').length).toBeLessThan(20);
  expect((await estate.command(['plan', '--sql'])).stdout).toContain('BACKUP DATABASE [tenant7]');
});

test('status fits a narrow terminal and loses nothing, and each command names the right form of a name', async () => {
  const estate = await startEstate();
  await estate.create('Sales');
  await estate.converge();
  await estate.advance(HOUR);
  await estate.converge();
  await estate.create('a_database_that_is_new');
  const status = await estate.status();
  const words = (text) => new Set(text.split(/\s+/).filter((word) => !/^(-|RECOVERABLE|STANDBYS)$/.test(word)));
  for (const width of [60, 80, 100]) {
    const text = formatStatus(status, plain, width);
    expect(text.split('\n').filter((line) => line.length > width)).toEqual([]);
    expect([...words(formatStatus(status))].filter((word) => !words(text).has(word))).toEqual([]);
  }

  for (const [args, hint] of [
    [['status', '[Sales]'], 'Write "Sales"'],
    [['list', 'Sa%'], 'write "Sa*"'],
    [['verify', 'Sa%'], 'write "Sa*"'],
    [['backup', 'USER_DATABASES'], 'Write "*"'],
    [['restore', '[Sales]', '--dry-run'], 'Write "Sales"'],
    [['copy', 'Sa%', '--from', 'prod', '--to', 'dr', '--dry-run'], 'write "Sa*"'],
    [['failover', '[Sales]', '--to', 'dr'], 'Write "Sales"'],
  ]) {
    const { stdout } = await estate.command(args).catch((error) => ({ stdout: error.hint }));
    expect(stdout, args[0]).toContain(hint);
  }
});

test('a problem that many databases share is told once', () => {
  const problem = (database, message) => ({
    code: 'x',
    severity: 'error',
    server: 'prod',
    database,
    message,
    hint: 'Act.',
  });
  const lines = formatProblems(
    [...'abcdefghijkl'].map((name) => problem(name, name === 'c' ? 'Other.' : 'Same.')),
    plain,
  );
  expect(lines.filter((line) => line.startsWith('error'))).toEqual([
    expect.stringMatching(/^error: prod\/a, prod\/b, prod\/d, .* and 1 more: Same\./),
    'error: prod/c: Other. [x]',
  ]);
});

test.each([
  [
    {
      level: 'info',
      msg: 'done',
      kind: 'backup-log',
      server: 'prod',
      database: 'a\nb',
      seconds: 75,
      reason: 'it is due',
      files: ['f'],
    },
    '2027-01-04 22:40:00 UTC  backup-log prod/a\\u000ab done after 1m 15s: it is due\n',
  ],
  [
    { level: 'error', msg: 'It is gone.', server: 'dr', code: 'server-unreachable', hint: 'Start it.' },
    '2027-01-04 22:40:00 UTC  error: dr: It is gone. [server-unreachable]\n  hint: Start it.\n',
  ],
  [
    { level: 'info', msg: 'watching', file: 'powerbak.yaml' },
    '2027-01-04 22:40:00 UTC  watching (file powerbak.yaml)\n',
  ],
])('the loop tells a terminal of %j in plain words', (entry, line) => {
  expect(plainLine(JSON.stringify({ time: '2027-01-04T22:40:00.123Z', ...entry }), plain)).toBe(line);
});

test('a command that was pasted from a document is taken, and its names are left as they are', () => {
  const command = new Command().option('--dry-run').option('--as <name>');
  const typed = ['restore\u00a0Sales', '\u2013dry-run', '--as\u00a0copy', 'odd\u00a0name', '\u2013other'];
  expect(
    withHyphens(
      splitPasted(typed, (word) => word === 'restore'),
      command,
    ),
  ).toEqual(['restore', 'Sales', '--dry-run', '--as', 'copy', 'odd\u00a0name', '\u2013other']);
});
