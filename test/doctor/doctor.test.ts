import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { doctor } from '../../src/doctor/doctor.js';
import { literal, startEstate } from '../support/estate.js';

const start = (options = {}) => startEstate({ start: Date.now(), frozenClock: false, ...options });

async function faults(estate, options = undefined) {
  const { problems } = await doctor(estate.desired, options);
  return problems.map(({ code, server }) => [code, server].filter(Boolean).join(' '));
}

test.each([true, false])('a sound set-up passes and is left as it was (mounted: %s)', async (mounted) => {
  const estate = await start({ mounted, policy: { databases: 'model', backups: { full: '1d' }, standbys: [] } });
  expect(await faults(estate)).toEqual([]);
  expect(estate.files()).toEqual([]);
  // The test backup of model counts neither as its full, nor as one that was lost.
  for (const command of ['status', 'list']) expect((await estate.command([command])).stdout).not.toContain('doctor');
  const { actions, problems } = await estate.converge();
  expect(actions).toMatchObject([{ kind: 'backup-full', reason: 'no full backup yet' }]);
  expect(problems).toEqual([]);
});

test('the command shows what it tried, and the fix for a fault', async () => {
  const estate = await start();
  writeFileSync(join(estate.dir, 'dr.password'), 'hunter2');
  const { code, stdout } = await estate.command(['doctor']);
  expect(code).toBe(1);
  expect(stdout).toContain('prod wrote a test backup');
  expect(stdout).toMatch(/server dr\n {2}error .*Login failed.*\n +fix: Check the user and the password/);
  expect(stdout).toContain('SQL Server 2022, developer edition');
  expect(stdout).not.toContain('hunter2');
});

test('--dry-run sends no backup', async () => {
  const estate = await start();
  expect(await faults(estate, { dryRun: true })).toEqual([]);
  expect(await estate.sql('prod', 'SELECT type FROM msdb.dbo.backupset')).toEqual([]);
});

test.each([
  [{ prod: {}, dr: { clockSkew: 600_000 } }, ['clock-skew dr']],
  [{ prod: { version: 2022 }, dr: { version: 2019 } }, ['server-too-old dr']],
  [{ prod: { version: 2019 }, dr: { version: 2022 } }, ['standby-needs-upgrade dr']],
  [{ prod: {}, dr: { reachable: [] } }, ['store-unreadable dr', 'store-unwritable dr']],
  [{ prod: { reachable: [] }, dr: {} }, ['store-unwritable prod']],
  [{ prod: {}, dr: { permissions: ['dbcreator', 'view server state'] } }, ['permission-missing dr']],
])('the servers %j', async (servers, expected) => {
  const estate = await start({ servers });
  const found = await faults(estate);
  expect([...new Set(found)]).toEqual(expected);
  expect(estate.files()).toEqual([]);
});

test('a server that declines TLS, a wrong zone, a missing folder and a missing secret', async () => {
  const estate = await start();
  estate.declare(
    { standbys: [{ server: 'dr', dataFolder: join(estate.dir, 'none') }] },
    {
      servers: { prod: { tls: 'verify' }, dr: { timeZone: 'Asia/Tokyo' } },
      notifications: { n: { webhook: { url: { env: 'POWERBAK_NEVER_SET' } } } },
    },
  );
  expect((await faults(estate)).sort()).toEqual([
    'folder-missing dr',
    'secret-missing',
    'server-unreachable prod',
    'time-zone-mismatch dr',
  ]);
});

test('paths that lead to different folders', async () => {
  const estate = await start();
  const other = join(estate.dir, 'other');
  mkdirSync(other);
  estate.declare({}, { stores: { nas: { path: estate.store, paths: { dr: other }, localPath: other } } });
  expect(await faults(estate)).toEqual(['store-unreadable dr', 'store-mismatch prod']);
  expect([...estate.files(), ...estate.files(other)]).toEqual([]);
});

test('a store that is not there is not created', async () => {
  const estate = await start();
  rmSync(estate.store, { recursive: true });
  expect(await faults(estate)).toEqual(expect.arrayContaining(['store-unreadable', 'store-unwritable prod']));
  expect(() => estate.files()).toThrow('ENOENT');
});

test('the test backup travels to a copy, and is read there by the standby', async () => {
  const estate = await start();
  const far = join(estate.dir, 'far');
  mkdirSync(far);
  const stores = {
    nas: { paths: { prod: estate.store }, localPath: estate.store },
    far: { paths: { dr: far }, localPath: far },
  };
  estate.declare({ copies: [{ store: 'far' }] }, { stores });
  const { checks, problems } = await doctor(estate.desired);
  expect(problems).toEqual([]);
  expect(checks).toContainEqual({ subject: 'store far', status: 'ok', message: `dr read a backup in ${far}.` });
  expect([...estate.files(), ...estate.files(far)]).toEqual([]);
});

test.each([
  ["BACKUP LOG [sales] TO DISK = 'x.trn'", ['conflicting-job prod']],
  ["DECLARE @sql nvarchar(99) = 'BACKUP LOG ' + @name; EXEC (@sql)", ['conflicting-job prod']],
  ["BACKUP LOG sales TO DISK = 'x.trn' WITH COPY_ONLY", []],
  ["BACKUP LOG scratch TO DISK = 'x.trn' -- BACKUP LOG sales", []],
  ["EXEC DatabaseBackup @Databases = 'ALL_DATABASES, -sales', @BackupType = 'LOG'", []],
])('a job that runs %s', async (command, expected) => {
  const estate = await start({ policy: { databases: 'sales', standbys: [] } });
  await estate.sql(
    'prod',
    `EXEC msdb.dbo.sp_add_job 'j'; EXEC msdb.dbo.sp_add_jobstep @job_name = 'j', @step_name = 's', @command = ${literal(command)}`,
  );
  expect(await faults(estate, { dryRun: true })).toEqual(expected);
});

test('a certificate that the primary lacks, and then those that its standby lacks', async () => {
  const estate = await start({ policy: { options: { encryption: { certificate: 'backups' } } } });
  expect(await faults(estate, { dryRun: true })).toEqual(['certificate-missing prod']);
  await estate.create('sales');
  await estate.sql(
    'prod',
    `CREATE MASTER KEY ENCRYPTION BY PASSWORD = 'x';
     CREATE CERTIFICATE backups WITH SUBJECT = 's'; CREATE CERTIFICATE tde WITH SUBJECT = 's';
     USE sales; CREATE DATABASE ENCRYPTION KEY WITH ALGORITHM = AES_256 ENCRYPTION BY SERVER CERTIFICATE tde; USE master`,
  );
  // One of the same name is another certificate.
  await estate.sql(
    'dr',
    "CREATE MASTER KEY ENCRYPTION BY PASSWORD = 'x'; CREATE CERTIFICATE backups WITH SUBJECT = 's'",
  );
  expect(await faults(estate, { dryRun: true })).toEqual(['certificate-missing dr', 'certificate-missing dr']);
});

test("what the login may not do is not blamed on the server's service account", async () => {
  const estate = await start({ servers: { prod: { permissions: ['db_backupoperator'] }, dr: {} } });
  const { problems } = await doctor(estate.desired);
  expect(problems.find(({ message }) => message.includes('error 262')).hint).toContain('docs/permissions.md');
});
