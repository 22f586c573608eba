import { X509Certificate } from 'node:crypto';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { doctor } from '../../src/doctor/doctor.js';
import { openConnections } from '../../src/observe/connections.js';
import { expiryWarnings } from '../../src/stores/expiry/expiry.js';
import { findExpiries } from '../../src/stores/expiry/find-expiries.js';
import { startTestAgent } from '../support/agents.js';
import { startEstate } from '../support/estate.js';
import { secretFile } from '../support/object-stores.js';

const DAY = 86_400_000;
const byName = (entries = {}) => new Map(Object.entries(entries));
const find = ({ stores = {}, agents = {} }) =>
  findExpiries({
    desired: { stores: byName(stores), agents: byName(agents), servers: byName(), notifications: byName() },
  });

test('a SAS token and a session are warned of from 30 days ahead, and never shown', async () => {
  onTestFinished(vi.unstubAllEnvs);
  const session = {
    AWS_ACCESS_KEY_ID: 'id',
    AWS_SESSION_TOKEN: 'hunter2',
    AWS_PROFILE: '',
    AWS_CREDENTIAL_EXPIRATION: '',
  };
  for (const [name, value] of Object.entries(session)) vi.stubEnv(name, value);
  const expiries = await find({
    stores: {
      blobs: { access: { kind: 'azure', sasToken: secretFile('?sp=r&se=2030-02-01T00%3A00%3A00Z&sig=hunter2') } },
      unreadable: { access: { kind: 'azure', sasToken: { file: 'absent' } } },
      keyed: { access: { kind: 's3', accessKeyId: secretFile('id') } },
      bucket: { access: { kind: 's3' } },
    },
  });
  const said = (now) => expiryWarnings(expiries, Date.parse(now)).map(({ message }) => message);
  const temporary = 'The AWS session of the store bucket is temporary.';
  expect(said('2030-01-01')).toEqual([temporary]);
  expect(said('2030-01-02')).toEqual(['The SAS token of the store blobs expires at 2030-02-01T00:00:00Z.', temporary]);
  expect(said('2030-02-02')[0]).toContain('expired at');
  expect(JSON.stringify(expiries)).not.toContain('hunter2');
});

test("an agent's certificate counts once, and not at all if it is only pinned", async () => {
  const { config, settingsFile } = await startTestAgent();
  expect(await find({ agents: { site: config } })).toEqual([]);
  const caFile = join(dirname(settingsFile), 'agent.crt');
  const found = await find({ agents: { site: { ...config, caFile } } });
  expect(found).toMatchObject([{ kind: 'agent', name: 'site', what: 'TLS certificate' }]);
  expect(found[0].at).toBeGreaterThan(Date.now() + 3600 * DAY);
});

test.each([
  ['on', 'verify'],
  ['strict', 'strict'],
])("a server's certificate is dated, with TLS %s", async (mode, tls) => {
  const estate = await startEstate({ servers: { prod: { tls: mode }, dr: {} } });
  const { certificate } = estate.sandbox.servers.prod;
  estate.declare(
    {},
    { servers: { prod: { tls, caFile: secretFile(certificate).file, certificateName: 'localhost' } } },
  );
  const connections = openConnections(estate.desired);
  onTestFinished(connections.close);
  const at = Date.parse(new X509Certificate(certificate).validTo);
  expect(await findExpiries(connections)).toMatchObject([{ name: 'prod', what: 'TLS certificate', at }]);
});

test("doctor warns of the policy's backup certificate, which BACKUP then refuses", async () => {
  const policy = { standbys: [], options: { encryption: { certificate: 'soon' } } };
  const estate = await startEstate({ start: Date.now(), policy });
  const date = new Date(Date.now() + 5 * DAY).toISOString().slice(0, 10);
  await estate.sql('prod', "CREATE MASTER KEY ENCRYPTION BY PASSWORD = 'x'");
  for (const name of ['soon', 'unused', 'tde'])
    await estate.sql('prod', `CREATE CERTIFICATE ${name} WITH SUBJECT = 's', EXPIRY_DATE = '${date}'`);
  await estate.create('a', [1]);
  await estate.sql(
    'prod',
    'USE a; CREATE DATABASE ENCRYPTION KEY WITH ALGORITHM = AES_256 ENCRYPTION BY SERVER CERTIFICATE tde; USE master',
  );
  const { problems } = await doctor(estate.desired, { dryRun: true });
  expect(problems.filter(({ code }) => code === 'credential-expiring').map(({ message }) => message)).toEqual([
    `The backup certificate soon of the server prod expires at ${date}T00:00:00Z.`,
    `The TDE certificate tde of the server prod expires at ${date}T00:00:00Z.`,
  ]);
  await estate.advance(6 * 86_400);
  const later = await doctor(estate.desired, { dryRun: true });
  expect(later.problems.filter(({ severity }) => severity === 'error')).toMatchObject([
    { message: expect.stringContaining('backup certificate soon of the server prod expired') },
  ]);
  const encryption = 'ENCRYPTION (ALGORITHM = AES_256, SERVER CERTIFICATE = soon)';
  await expect(
    estate.sql('prod', `BACKUP DATABASE a TO DISK = '${join(estate.dir, 'a.bak')}' WITH ${encryption}`),
  ).rejects.toThrow('has expired');
});
