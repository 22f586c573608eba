import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { EXPERIMENTS } from '../../src/selftest/experiments/all.js';
import { startEstate } from '../support/estate.js';
import { atBatch, everything, FLAGS, tryOnly } from './estate.js';

const only = (name) => ['selftest', ...FLAGS, '--experiment', name];

test('a dry run says what would be done and what cannot be, and sends only queries', async () => {
  const estate = await startEstate({ servers: { prod: { version: 2016, edition: 'express' }, dr: {} } });
  const sent = [];
  estate.sandbox.onBatch(({ sql }) => void sent.push(sql));
  const { stdout, code } = await estate.command(['selftest', ...FLAGS, '--dry-run']);
  expect(code).toBe(0);
  expect(stdout).toMatch(/source \(--server\) is SQL Server 2016 .*express/);
  const [run, all, skipped] = /will run (\d+) of (\d+) experiments, as (\d+) cannot/.exec(stdout).slice(1).map(Number);
  expect([run + skipped, all]).toEqual([EXPERIMENTS.length, EXPERIMENTS.length]);
  expect(stdout).toMatch(/shipsLogs: reconcile seeds[\s\S]*switchesOver: It needs the same version/);
  expect(sent.filter((sql) => !/^(SELECT|set) /.test(sql))).toEqual([]);
});

test('it says what it will do before it makes anything, and prints the JSON of the contract', async () => {
  const estate = await startEstate();
  const order = [];
  atBatch(estate, /CREATE DATABASE/, () => void order.push('made'));
  await tryOnly(estate, 'masterKeepsNotes', { onPlan: () => order.push('said') });
  expect(order).toEqual(['said', 'made']);

  const { stdout, stderr, code } = await estate.command([...only('keepCdcIsHarmless'), '--json']);
  expect([code, stderr]).toEqual([0, expect.stringContaining('selftest will run 1 experiment.')]);
  expect(JSON.parse(stdout)).toMatchObject({
    formatVersion: 1,
    verdict: 'unknown',
    checks: [
      { name: 'keepCdcIsHarmless', expected: 'enabled: no; rows: 1', observed: 'enabled: no; rows: 1', holds: true },
    ],
    problems: [],
  });
});

test('a server that does not behave as assumed is called unsafe, and its message stays out of the report', async () => {
  const estate = await startEstate();
  const before = await everything(estate);
  estate.sandbox.onBatch(({ sql, phase }) => {
    // The error that this brings about quotes the path.
    if (phase === 'before' && sql.startsWith('RESTORE LOG')) rmSync(/DISK = N'([^']+)'/.exec(sql)[1]);
  });
  const { stdout, stderr, code } = await estate.command([...only('idleLogRestores'), '--show-errors']);
  expect(code).toBe(1);
  expect(stdout).toMatch(/DIFFERS[\s\S]*observed: it failed: error 3201[\s\S]*NOT safe/);
  expect(stdout).not.toMatch(/\b(prod|dr|nas|sa)\b|127\.0/);
  expect([stdout.includes(estate.dir), stderr.includes(estate.dir)]).toEqual([false, true]);

  estate.sandbox.onBatch(({ sql, phase }) =>
    phase === 'before' && sql.includes('RESTORE LOG') ? { error: 3154 } : undefined,
  );
  expect(await tryOnly(estate, 'shipsLogs')).toMatchObject({
    verdict: 'unsafe',
    checks: [{ observed: expect.stringMatching(/^it failed: [a-z-]+, error 3154$/) }],
  });
  // A question that gets no answer, and a feature that is in doubt, do not condemn the servers.
  expect(await tryOnly(estate, ['restrictedUserFollowsLogs', 'stopAtShowsMarkFound'])).toMatchObject({
    verdict: 'unknown',
    checks: [{ holds: false, feature: 'restoring to a mark' }],
    notRun: [{ name: 'restrictedUserFollowsLogs', reason: expect.stringContaining('error 3154') }],
    problems: [{ code: 'assumption-broken', severity: 'warning' }],
  });
  expect(await everything(estate)).toEqual(before);
});

test('a row that is lost on the way is noticed', async () => {
  const estate = await startEstate();
  atBatch(estate, /SELECT id FROM/, async (sql) => {
    await estate.sql('dr', `DELETE FROM ${/FROM (\S+)/.exec(sql)[1]} WHERE id = 2`);
  });
  expect(await tryOnly(estate, 'restoresToMark')).toMatchObject({
    verdict: 'unsafe',
    checks: [{ expected: 'rows: 1, 2', observed: 'rows: 1', holds: false }],
  });
});

test('job categories and the dates of certificates are read where a server has them', async () => {
  const estate = await startEstate({ servers: { prod: { timeZone: 'Asia/Tokyo' }, dr: {} } });
  estate.sandbox.addCertificate(['prod'], 'c');
  await estate.sql(
    'dr',
    `CREATE TABLE msdb.dbo.syscategories (category_id int, name sysname);
    INSERT msdb.dbo.syscategories VALUES (3, 'Database Maintenance'), (6, 'Log Shipping'), (10, 'REPL-Distribution'), (20, 'Payroll')`,
  );
  const { checks } = await tryOnly(estate, ['builtInJobCategories', 'certificateExpiryIsUtc']);
  expect(checks.map(({ observed }) => observed)).toEqual(['of something else: 20', 'yes']);
  expect(await estate.sql('prod', 'SELECT name FROM sys.certificates')).toEqual([{ name: 'c' }]);
});

const withStore = (estate, nas) => estate.declare({ standbys: [] }, { stores: { nas } });

test.each([
  ['--server names none of the servers', { choice: { server: 'payroll' } }],
  ['--store names none of the stores', { choice: { store: 'payroll' } }],
  ['--experiment names no experiment', { choice: { experiment: ['payroll'] } }],
  ['are the same SQL Server', { choice: { to: 'prod' } }],
  [
    'are the same SQL Server',
    {
      arrange(estate) {
        const [prod, dr] = estate.desired.servers.values();
        Object.assign(dr, { ...prod, name: 'dr' });
      },
    },
  ],
  ['runs an older SQL Server', { servers: { prod: {}, dr: { version: 2019 } } }],
  ['The target cannot be used: disconnected', { arrange: (estate) => estate.sandbox.stop('dr'), isDown: true }],
  ['The password of the source cannot be read', { arrange: (estate) => rmSync(join(estate.dir, 'prod.password')) }],
  ['login refused', { arrange: (estate) => writeFileSync(join(estate.dir, 'dr.password'), 'payroll') }],
  ['has no path for the target', { arrange: (estate) => withStore(estate, { paths: { prod: estate.store } }) }],
  ['only for a sysadmin', { mounted: false, servers: { prod: { permissions: ['dbcreator'] }, dr: {} } }],
  ['The source cannot write to the store', { servers: { prod: { reachable: [] }, dr: {} } }],
  ['powerbak cannot list the store', { arrange: (estate) => rmSync(estate.store, { recursive: true }) }],
  ['The target cannot read what the source wrote', { servers: { prod: {}, dr: { reachable: [] } } }],
  [
    'does not find in the store what the source wrote',
    { arrange: (estate) => withStore(estate, { path: estate.store, localPath: join(estate.dir, 'sandbox') }) },
  ],
])('it stops with "%s", names nothing and leaves nothing', async (message, { choice, arrange, isDown, ...options }) => {
  const estate = await startEstate(options);
  arrange?.(estate);
  const read = async () => {
    const all = await everything(estate);
    // SQL Server removes no folder.
    return { ...all, files: all.files.filter((path) => !/staging-selftest(.\w+)?$/.test(path)) };
  };
  const before = isDown || options.mounted === false || (await read());
  const report = await tryOnly(estate, 'shipsLogs', choice);
  expect(report).toMatchObject({ verdict: 'unknown', checks: [] });
  expect(report.problems).toEqual([
    {
      code: 'selftest-incomplete',
      severity: 'error',
      message: expect.stringContaining(message),
      hint: expect.any(String),
    },
  ]);
  expect(JSON.stringify(report)).not.toMatch(/payroll|\b(prod|dr|nas|sa)\b|127\.0|\.password/);
  expect(JSON.stringify(report)).not.toContain(estate.dir);
  if (before !== true) expect(await read()).toEqual(before);
});

test('errors in the YAML are left to validate, as they quote it', async () => {
  const estate = await startEstate();
  writeFileSync(estate.file, 'apiVersion: powerbak/v1\nservers: { payroll: {} }');
  await expect(estate.command(['selftest', ...FLAGS])).rejects.toThrow(/^The YAML is missing or has errors\.$/);
});
