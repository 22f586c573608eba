import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { policyDifferences } from '../../src/reconcile/review/policy-differences.js';
import { readEarlierFiles } from '../../src/reconcile/review/read-earlier-files.js';
import { formatMarkdown } from '../../src/report/markdown/format-markdown.js';
import { formatReview } from '../../src/report/review-report.js';
import { DAY, startEstate } from '../support/estate.js';
import { desiredState } from '../support/in-memory/declare.js';
import { tempFolder } from '../support/temp-folder.js';
import { git, lacks, review } from './harness.js';

function keepCopy(estate) {
  const folder = tempFolder();
  cpSync(estate.file, join(folder, 'powerbak.yaml'));
  return folder;
}

test('what is due anyway is left out, and what the change causes is shown', async () => {
  const estate = await startEstate({ policy: { standbys: [] } });
  await estate.create('a');
  await estate.create('b');
  await estate.reconcile();
  await estate.advance(DAY);
  const compare = keepCopy(estate);
  expect(formatReview((await review(estate, { compare })).report)).toMatch(
    /no change in protection.*no step now.*Due anyway.*4 backups/s,
  );

  estate.declare({ backups: { full: '7d', differential: '1d', log: '1h' } });
  const { report, saved } = await review(estate, { compare });
  expect(report.comparison.effects.map(({ isLoss, text }) => [isLoss, text])).toEqual([
    [true, 'log backups of 2 databases run every 1h instead of every 15m'],
    [false, '2 databases gain the standby on dr'],
  ]);
  expect(new Set(report.actions.map((action) => action.server))).toEqual(new Set(['dr']));
  expect(saved.actions.length).toBe(report.actions.length + 4);
});

test('--fail-on new fails only on the errors that the change brings', async () => {
  const estate = await startEstate({ policy: { standbys: [], databases: ['sales', 'gone'] } });
  await estate.create('sales');
  const compare = keepCopy(estate);
  const run = (...flags) => estate.command(['reconcile', '--compare', compare, ...flags]);
  expect((await run()).code).toBe(1);
  const passed = await run('--fail-on', 'new');
  expect(passed).toMatchObject({ code: 0, stdout: expect.stringContaining('error (already there): prod/gone') });

  estate.declare({ standbys: [], databases: ['sales', 'gone', 'typo'] });
  const failed = await run('--fail-on', 'new', '--json');
  expect(failed.code).toBe(1);
  expect(JSON.parse(failed.stdout).problems).toMatchObject([
    { database: 'gone', alreadyThere: true },
    { database: 'typo', alreadyThere: false },
  ]);
  expect((await run('--fail-on', 'new', '--format', 'markdown')).stdout).toMatch(
    /1 new error\.\*\* 1 error was already there.*error: database-missing \| prod\/typo.*\(already there\).*prod\/gone/s,
  );

  await estate.sandbox.stop('prod');
  const blind = await run('--fail-on', 'new');
  expect(blind).toMatchObject({ code: 0, stdout: expect.stringContaining('[comparison-incomplete]') });
  await expect(estate.command(['reconcile', '--fail-on', 'new'])).rejects.toThrow('needs --compare');
});

test('earlier YAML that is broken or out of sight is said to be', async () => {
  const estate = await startEstate({ policy: { server: 'dr', standbys: [] } });
  await estate.create('sales');
  const compare = keepCopy(estate);
  estate.declare({ standbys: [] });
  await estate.sandbox.stop('dr');
  expect((await review(estate, { compare })).report.problems).toMatchObject([{ code: 'comparison-incomplete' }]);
  writeFileSync(join(compare, 'powerbak.yaml'), 'policies: [');
  const { report } = await review(estate, { compare });
  expect(report.problems[0].message).toContain('every step is shown');
  expect(report.actions[0].kind).toBe('backup-full');
});

test.skipIf(lacks('git') || process.platform === 'win32')(
  'a folder is read from a commit as it was (needs git and links)',
  async () => {
    const repo = tempFolder();
    const folder = join(repo, 'ops', 'power bak');
    git(repo, 'init', '-b', 'main');
    git(repo, 'commit', '--allow-empty', '-m', 'Start');
    mkdirSync(join(folder, 'é'), { recursive: true });
    for (const name of ['a.yaml', 'é/b.yml', '.hidden.yaml', 'notes.txt', '../shared.yaml'])
      writeFileSync(join(folder, name), name);
    symlinkSync('../shared.yaml', join(folder, 'link.yaml'));
    git(repo, 'add', '.');
    git(repo, 'commit', '-m', 'Add');
    writeFileSync(join(folder, 'a.yaml'), 'edited');
    const files = await readEarlierFiles(folder, 'HEAD');
    expect(files.map(({ path, bytes }) => [path, String(bytes)])).toEqual([
      [join(folder, 'a.yaml'), 'a.yaml'],
      [join(folder, 'link.yaml'), '../shared.yaml'],
      [join(folder, 'é/b.yml'), 'é/b.yml'],
    ]);
    expect(readFileSync(join(folder, 'a.yaml'), 'utf8')).toBe('edited');
    expect(await readEarlierFiles(folder, 'HEAD~1')).toEqual([]);
    for (const ref of ['mian', '--all'])
      await expect(readEarlierFiles(folder, ref)).rejects.toThrow('does not find it as a commit');
  },
);

test('a comment on 1,000 databases fits GitHub, leads with what is destroyed, and keeps names as text', () => {
  const names = Array.from({ length: 1000 }, (_, index) => `<b>|@team #1 [x](y)\n\`${'ü'.repeat(90)}${index}`);
  const step = (kind, database, destructive) => ({
    kind,
    server: 'prod',
    database,
    databaseKey: database,
    destructive,
    store: 'nas',
    bytes: 2 ** 30,
    reason: 'why',
    sql: `BACKUP\r${database}`,
  });
  const actions = [
    ...names.flatMap((name) => [step('backup-log', name, false), step('delete-file', name, true)]),
    step('restore-full', 'last', true),
  ];
  const problems = names.map((database) => ({
    code: 'log-gap',
    severity: 'error',
    database,
    message: database,
    hint: 'h',
  }));
  const effects = names.map((text) => ({ text, isLoss: true, databases: names }));
  const comment = formatMarkdown(
    { actions, problems, comparison: { against: 'main', effects, routine: [] } },
    { sql: true },
  );
  expect(Buffer.byteLength(comment)).toBeLessThan(65_536);
  expect(comment.split('\n')[2]).toContain('1,000 backups, 1 restore, 1,000 files to delete (1000 GB)');
  expect(comment).toMatch(/Destructive steps\n\n.*\n.*\n\| prod\/last \| restore-full/);
  expect(comment).toContain('985 files to delete');
  expect(comment.replace(/^ {4}.*/gm, '')).not.toMatch(/<b>|@team|#1\b|\[x\]|[^\\ ]\|@/);
});

test.each([
  [undefined, '7d', true, 'for 7d instead of for ever'],
  ['7d', '30d', false, 'for 30d instead of for 7d'],
])('droppedDatabases going from %s to %s is an effect', (before, after, isLoss, change) => {
  const [one, other] = [before, after].map((droppedDatabases) =>
    desiredState({ main: { retention: { recoveryWindow: '2d', droppedDatabases } } }).policies.get('main'),
  );
  expect(policyDifferences(one, other).map((each) => [each.isLoss, each.say('shop', true)])).toEqual([
    [isLoss, `once dropped, the backups of shop are kept ${change}`],
  ]);
});
