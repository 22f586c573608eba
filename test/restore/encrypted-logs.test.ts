import { expect, test } from 'vitest';
import { startEstate } from '../support/estate.js';

/** The full and the first log are in clear, and two later logs need a certificate that only prod has. */
async function encryptedLater() {
  const estate = await startEstate({ policy: { standbys: [] } });
  await estate.create('sales', [1]);
  await estate.reconcile();
  await estate.sql('prod', "CREATE MASTER KEY ENCRYPTION BY PASSWORD = 'x'; CREATE CERTIFICATE c WITH SUBJECT = 's'");
  estate.declare({ standbys: [], options: { encryption: { certificate: 'c' } } });
  for (const id of [2, 3]) {
    await estate.insert('sales', id);
    await estate.advance(1000);
    await estate.reconcile();
  }
  return estate;
}

test('logs that cannot be decrypted leave no way to a database that is recovered short of them', async () => {
  const estate = await encryptedLater();
  const restore = (...flags) => estate.command(['restore', 'sales', ...flags]);
  const problemsOf = async (...flags) =>
    JSON.parse((await restore('--server', 'dr', '--json', ...flags)).stdout).problems;

  const script = await restore('--from', estate.store, '--sql');
  expect(script.code).toBe(1);
  expect(script.stdout.split('\n').filter((line) => line && !line.startsWith('--'))).toEqual([]);
  expect(script.stderr).toMatch(/^error: .*encrypted.*\[file-unreadable]/);
  expect((await restore('--from', estate.store, '--sql', '--skip-unreadable')).stdout).toContain('WITH RECOVERY');

  const [problem, ...others] = await problemsOf();
  expect([problem.code, problem.severity, others]).toEqual(['certificate-missing', 'error', []]);
  expect(problem.message).toMatch(/and 1 more file: .* dr lacks/);
  expect(problem.message.match(/33111/g)).toHaveLength(1);
  expect(problem.hint).not.toContain('--skip-unreadable');

  // Now dr gets the files only by way of a staging folder, and cannot be asked for their headers.
  estate.declare({ standbys: [] }, { stores: { nas: { paths: { prod: estate.store }, localPath: estate.store } } });
  expect((await problemsOf('--staging', estate.dir))[0]).toMatchObject({ code: 'file-unreadable', severity: 'error' });
  expect(await estate.state('dr', 'sales')).toBeUndefined();
});
