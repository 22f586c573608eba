import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loseDataFile } from '../support/bad-day.js';
import { cutOff } from '../support/cut-off.js';
import { HOUR, POLICY, startEstate } from '../support/estate.js';

const SETTINGS = `SELECT is_broker_enabled AS broker, is_cdc_enabled AS cdc, is_db_chaining_on AS chaining,
  is_trustworthy_on AS trustworthy, user_access AS access, SUSER_SNAME(owner_sid) AS owner FROM sys.databases`;
const AS_IT_WAS = { broker: true, cdc: true, chaining: true, trustworthy: true, access: 2, owner: 'boss' };
const LOGIN = "CREATE LOGIN boss WITH PASSWORD = 'long enough', SID = 0x0123456789abcdef0123456789abcdef";

/** `shop` has every setting that recovery resets. */
async function startShop(policy = { trustworthy: true }, options = {}) {
  const estate = await startEstate({ policy, ...options });
  await estate.create('shop', [1]);
  for (const server of ['prod', 'dr']) await estate.sql(server, LOGIN);
  for (const statement of [
    "USE shop; CREATE QUEUE orders; EXEC sys.sp_cdc_enable_db; EXEC sys.sp_cdc_enable_table 'dbo', 't', @role_name = NULL; USE master",
    'ALTER AUTHORIZATION ON DATABASE::shop TO boss',
    ...['TRUSTWORTHY ON', 'DB_CHAINING ON', 'RESTRICTED_USER'].map((setting) => `ALTER DATABASE shop SET ${setting}`),
  ])
    await estate.sql('prod', statement);
  await estate.converge();
  await estate.advance(60);
  return Object.assign(estate, {
    settings: async (server, name = 'shop') => (await estate.sql(server, `${SETTINGS} WHERE name = '${name}'`))[0],
    json: async (...args) => JSON.parse((await estate.command([...args, '--json'])).stdout),
  });
}

const told = ({ problems }) =>
  problems.flatMap(({ code, message, hint }) => (code === 'setting-lost' ? `${message} ${hint}` : []));

test.each([
  [
    'a switchover',
    'dr',
    (shop) => shop.declare({ trustworthy: true, server: 'dr', standbys: [{ server: 'prod' }] }),
    ['reconcile', '--allow-switchover'],
  ],
  ['a failover from a lost server', 'dr', (shop) => shop.sandbox.stop('prod'), ['failover', 'shop', '--to', 'dr']],
  ['a failover with a tail', 'dr', (shop) => loseDataFile(shop, 'shop'), ['failover', 'shop', '--to', 'dr']],
  ['a restore in place', 'prod', () => {}, ['restore', 'shop', '--server', 'prod', '--replace']],
  [
    'a restore on another server',
    'dr',
    (shop) => Promise.all([shop.sandbox.stop('prod'), shop.sql('dr', 'DROP DATABASE shop')]),
    ['restore', 'shop', '--server', 'dr'],
  ],
])('after %s the database works as it did', async (_, server, prepare, command) => {
  const shop = await startShop();
  await prepare(shop);
  expect((await shop.json(...command)).problems).toEqual([]);
  expect(await shop.settings(server)).toEqual(AS_IT_WAS);
  const jobs = await shop.sql(
    server,
    "SELECT job_type FROM msdb.dbo.cdc_jobs WHERE database_id = DB_ID('shop') ORDER BY job_type",
  );
  expect(jobs.map((job) => job.job_type)).toEqual(['capture', 'cleanup']);
});

test('a policy that names the database in another letter case still declares it trustworthy', async () => {
  const shop = await startShop();
  const own = { ...POLICY, databases: ['SHOP'], trustworthy: true };
  shop.declare({}, { policies: { own, rest: { ...POLICY, databases: ['*'] } } });
  await shop.json('restore', 'shop', '--server', 'prod', '--replace');
  expect(await shop.settings('prod')).toMatchObject({ trustworthy: true });
});

test('what is not safe to put back is listed, with a statement that works', async () => {
  const shop = await startShop({});
  await shop.sql('dr', 'DROP LOGIN boss');
  await shop.sandbox.stop('prod');
  const [owner, trust, ...more] = told(await shop.json('failover', 'shop', '--to', 'dr'));
  expect([owner, more]).toEqual([expect.stringMatching(/its owner.*no login with that SID/), []]);
  expect(await shop.settings('dr')).toMatchObject({ trustworthy: false, broker: true, chaining: true });
  await shop.sql('dr', /does not declare trustworthy.*(ALTER .*)/.exec(trust)[1]);
  expect(await shop.settings('dr')).toMatchObject({ trustworthy: true });
});

test('a copy beside the original takes over nothing of it', async () => {
  const shop = await startShop();
  const report = await shop.json('restore', 'shop', '--server', 'prod', '--as', 'before');
  expect(await shop.settings('prod', 'before')).toEqual({
    ...AS_IT_WAS,
    broker: false,
    cdc: false,
    chaining: false,
    trustworthy: false,
  });
  expect(told(report)).toEqual(
    [/DB_CHAINING/, /TRUSTWORTHY/, /SET NEW_BROKER/, /--keep-cdc/].map((each) => expect.stringMatching(each)),
  );
  expect(await shop.settings('prod')).toEqual(AS_IT_WAS);
});

test('from a folder, where the original may live on, change data capture is kept and the broker stays off', async () => {
  const shop = await startShop({ standbys: [] });
  const report = await shop.json('restore', 'shop', '--server', 'dr', '--from', shop.store);
  expect(await shop.settings('dr')).toMatchObject({ cdc: true, broker: false });
  expect(told(report)).toContainEqual(expect.stringMatching(/may still be at work.*SET ENABLE_BROKER/));
});

test('a broker that was off stays off', async () => {
  const shop = await startShop();
  await shop.sql('prod', 'ALTER DATABASE shop SET DISABLE_BROKER');
  expect(told(await shop.json('restore', 'shop', '--server', 'prod', '--replace'))).toEqual([]);
  expect(await shop.settings('prod')).toEqual({ ...AS_IT_WAS, broker: false });
});

test.each([false, true])(
  'a FileTable database is drilled and restored beside itself (%s)',
  async (directoryWaitsForRecovery) => {
    const policy = {
      standbys: [{ server: 'prod', name: '{database}_ro', mode: 'standby' }],
      drills: { server: 'prod', every: '7d' },
    };
    const estate = await startEstate({ policy, unconfirmed: { directoryWaitsForRecovery } });
    await estate.create('docs', [1]);
    await estate.sql(
      'prod',
      "ALTER DATABASE docs SET FILESTREAM (NON_TRANSACTED_ACCESS = FULL, DIRECTORY_NAME = N'papers')",
    );
    expect((await estate.converge()).kinds).toEqual(expect.arrayContaining(['drill', 'set-standby']));
    const { stdout, code } = await estate.command(['restore', 'docs', '--server', 'prod', '--as', 'old docs?']);
    expect([code, await estate.rows('prod', 'old docs?')]).toEqual([0, [1]]);
    expect(stdout).toContain('so it is old docs%3f-powerbak');
  },
);

describe('no database is left single-user', () => {
  const isOpenToAll = async (estate) =>
    expect(await estate.sql('prod', 'SELECT name FROM sys.databases WHERE user_access <> 0')).toEqual([]);

  async function start(policy = {}) {
    const estate = await startEstate({ policy, unconfirmed: { singleUserFollowsLogs: true } });
    await estate.create('sales', [1]);
    await estate.converge();
    await estate.advance(60);
    return estate;
  }

  test('by a switchover that is killed during its tail, and then called off', async () => {
    const estate = await start();
    estate.declare({ server: 'dr', standbys: [{ server: 'prod' }] });
    await cutOff(estate, 0, { allowSwitchover: true }, /BACKUP LOG/);
    // The eviction had been carried out when the line was cut.
    await estate.sql('prod', 'ALTER DATABASE sales SET SINGLE_USER');
    estate.declare();
    expect((await estate.converge()).kinds).toContain('set-multi-user');
    await isOpenToAll(estate);
  });

  test('unless a person made it so', async () => {
    const estate = await start();
    await estate.sql('prod', 'ALTER DATABASE sales SET SINGLE_USER');
    expect((await estate.plan()).kinds).not.toContain('set-multi-user');
  });

  test('by going on after a failed overwrite', async () => {
    const estate = await start({ standbys: [] });
    estate.sandbox.onBatch(({ sql }) => (sql.includes('WITH RECOVERY') ? 'drop' : undefined));
    expect((await estate.command(['restore', 'sales', '--server', 'prod', '--replace'])).code).toBe(1);
    estate.sandbox.onBatch(undefined);
    expect((await estate.command(['restore', 'sales', '--server', 'prod', '--continue'])).code).toBe(0);
    await isOpenToAll(estate);
  });

  test("by a log that fails after a standby's readers were disconnected", async () => {
    const estate = await start({ standbys: [{ server: 'dr', mode: 'standby', evictReadersAfter: '0s' }] });
    await estate.insert('sales', 2);
    await estate.advance(HOUR);
    await estate.sandbox.openSession('dr').execute('USE sales');
    estate.sandbox.onBatch(({ sql, phase }) => {
      if (phase === 'before' && sql.includes('SINGLE_USER'))
        for (const path of estate.files().filter((each) => each.endsWith('.trn'))) rmSync(join(estate.store, path));
    });
    const { actions } = await estate.reconcile({
      review: (plan) => ({ ...plan, actions: plan.actions.filter(({ kind }) => kind.endsWith('-log')) }),
    });
    expect(actions).toContainEqual(expect.objectContaining({ kind: 'restore-log', outcome: 'failed' }));
    expect(await estate.rows('dr', 'sales')).toEqual([1]);
    expect(await estate.sql('dr', 'SELECT name FROM sys.databases WHERE user_access <> 0')).toEqual([]);
  });
});
