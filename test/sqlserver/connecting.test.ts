import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { readHeader } from '../../src/sqlserver/catalog/backups/read-header.js';
import { readServerInfo } from '../../src/sqlserver/catalog/read-server-info.js';
import { configurationFor } from '../../src/sqlserver/connection/connect.js';
import { openServer } from '../../src/sqlserver/sql-server.js';
import { quoteText } from '../../src/sqlserver/statements/quote.js';
import { startEstate } from '../support/estate.js';

async function codesWith(estate, settings) {
  estate.declare({ standbys: [] }, { servers: { prod: settings } });
  return (await estate.plan()).problems.map((problem) => `${problem.message} ${problem.hint}`);
}

test('a server that declines TLS is refused before the login is sent', async () => {
  const estate = await startEstate();
  const packetTypes = [];
  const tap = createServer((client) => {
    const server = connect(estate.sandbox.servers.prod.port, '127.0.0.1');
    client.on('data', (packet) => packetTypes.push(packet[0])).on('error', () => {});
    client.pipe(server).pipe(client);
    client.on('close', () => server.destroy());
  });
  await new Promise((resolve) => tap.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void tap.close());
  for (const tls of ['verify', 'trust']) {
    expect(await codesWith(estate, { tls, port: tap.address().port })).toEqual([
      expect.stringMatching(/declined TLS.*tls: off/),
    ]);
  }
  const PRELOGIN = 0x12;
  expect(packetTypes).toEqual([PRELOGIN, PRELOGIN]);
});

test.each(['on', 'strict'])('with TLS %s, the certificate is checked', async (mode) => {
  const estate = await startEstate({ servers: { prod: { tls: mode }, dr: {} } });
  await estate.create('sales');
  const caFile = join(estate.dir, 'ca.pem');
  writeFileSync(caFile, estate.sandbox.servers.prod.certificate);
  const tls = mode === 'on' ? 'verify' : 'strict';
  expect(await codesWith(estate, { tls })).toEqual([expect.stringContaining('caFile')]);
  expect(await codesWith(estate, { tls, caFile, certificateName: 'localhost' })).toEqual([]);
  expect(await codesWith(estate, { tls, caFile, certificateName: 'other.example.com' })).toEqual([
    expect.stringContaining('certificateName'),
  ]);
});

test('a wrong or missing password is named, and never shown', async () => {
  const estate = await startEstate();
  writeFileSync(join(estate.dir, 'wrong'), 'hunter2\n');
  const [wrong] = await codesWith(estate, { password: { file: join(estate.dir, 'wrong') } });
  expect(wrong).toMatch(/Login failed.*Check the user and the password/);
  expect(wrong).not.toContain('hunter2');
  expect(await codesWith(estate, { password: { env: 'POWERBAK_TEST_UNSET' } })).toEqual([
    expect.stringContaining('POWERBAK_TEST_UNSET'),
  ]);
});

// The sandbox has no NTLM, Entra or SQL Server Browser, so these go no further than what tedious is given.
test.each([
  [
    { auth: 'ntlm', user: 'CORP\\backup' },
    { type: 'ntlm', options: { domain: 'CORP', userName: 'backup' } },
  ],
  [
    { auth: 'entra-service-principal', user: undefined, tenantId: 't', clientId: 'c' },
    { type: 'azure-active-directory-service-principal-secret', options: { tenantId: 't', clientId: 'c' } },
  ],
  [{ auth: 'entra-managed-identity', user: undefined, password: undefined }, { type: 'azure-active-directory-msi-vm' }],
])('the login %o and a named instance reach the driver', async (login, authentication) => {
  const estate = await startEstate();
  estate.declare(
    {},
    { servers: { prod: { ...login, host: 'sql1.example.com\\ERP', port: undefined, tls: 'verify' } } },
  );
  const configuration = configurationFor(estate.desired.servers.get('prod'));
  expect(configuration).toMatchObject({
    server: 'sql1.example.com',
    authentication,
    options: { instanceName: 'ERP', encrypt: true },
  });
  expect(configuration.options).not.toHaveProperty('port');
});

test('a login that is not sysadmin works with a mounted store, and is told why it cannot without', async () => {
  const permissions = ['db_backupoperator', 'dbcreator', 'view server state'];
  const estate = await startEstate({
    servers: { prod: { permissions }, dr: { permissions } },
    policy: { standbys: [{ server: 'dr' }] },
  });
  await estate.create('sales');
  expect((await estate.converge()).kinds).toContain('restore-full');
  estate.declare({}, { stores: { nas: { path: estate.store } } });
  expect((await estate.plan()).problems).toMatchObject([
    { code: 'store-unreadable', message: expect.stringContaining('not sysadmin') },
  ]);
});

test('LSNs from RESTORE HEADERONLY are exact, and any text survives quoting', async () => {
  const estate = await startEstate();
  await estate.create('sales');
  await estate.converge();
  const server = openServer(estate.desired.servers.get('prod'));
  onTestFinished(server.close);
  const { sets } = await readHeader(server, await readServerInfo(server), join(estate.store, estate.files()[0]));
  const [{ lsn }] = await estate.sql(
    'prod',
    "SELECT CAST(last_lsn AS varchar(25)) AS lsn FROM msdb.dbo.backupset WHERE type = 'D'",
  );
  expect(BigInt(Number(lsn))).not.toBe(BigInt(lsn));
  expect(sets[0].lastLsn).toBe(BigInt(lsn));
  const text = "it's ]; -- \u2019 /*";
  expect((await server.run(`SELECT ${quoteText(text)} AS echo`)).rows).toEqual([{ echo: text }]);
});

test('a stopped server is reported in the words of the socket', async () => {
  const estate = await startEstate();
  const closed = createServer();
  await new Promise((resolve) => closed.listen(0, '127.0.0.1', resolve));
  const { port } = closed.address();
  await new Promise((resolve) => closed.close(resolve));
  expect(await codesWith(estate, { port })).toEqual([
    expect.stringContaining(`(127.0.0.1,${port}): connection refused (ECONNREFUSED) Check the host`),
  ]);
});
