import { mkdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { editYaml, loseDataFile, takeEdit } from '../support/bad-day.js';
import { DAY, HOUR, POLICY, startEstate } from '../support/estate.js';

/** Each database has the row 1 on its standby, and the row 2 in no backup. */
async function shipping(names = ['sales'], declare = (_estate) => {}) {
  const estate = await startEstate({ servers: { prod: {}, dr: {}, third: {} } });
  await declare(estate);
  for (const name of names) await estate.create(name, [1]);
  await estate.converge();
  await estate.advance(60);
  for (const name of names) await estate.insert(name, 2);
  const failOver = (...args) => estate.command(['failover', ...args, '--to', 'dr']);
  return Object.assign(estate, { failOver });
}

describe("while the source's server answers", () => {
  test.each([
    ['has lost its data file', (estate) => loseDataFile(estate, 'sales'), 'RECOVERY_PENDING'],
    ['is offline', (estate) => estate.sql('prod', 'ALTER DATABASE sales SET OFFLINE'), 'RESTORING'],
  ])('the tail of one that %s is saved and restored', async (_, stop, left) => {
    const estate = await shipping();
    await stop(estate);
    const files = estate.files();
    const dry = await estate.failOver('sales', '--dry-run');
    expect([dry.code, estate.files()]).toEqual([0, files]);
    expect(dry.stdout).toMatch(/^dr\/sales will lose nothing.*backup-tail.*restore-log.*recover-database/s);
    const done = await estate.failOver('sales');
    expect([done.code, await estate.rows('dr', 'sales'), await estate.state('prod', 'sales')]).toEqual([
      0,
      [1, 2],
      left,
    ]);
    takeEdit(estate, done.stdout);
    await estate.converge();
    expect((await estate.status()).verdict).toBe('met');
  });

  test('a tail with nothing in it does not stand in the way', async () => {
    const estate = await startEstate({ unconfirmed: { idleLogIsEmpty: true } });
    await estate.create('sales', [1]);
    await estate.converge();
    await loseDataFile(estate, 'sales');
    expect((await estate.command(['failover', 'sales', '--to', 'dr'])).code).toBe(0);
    expect(await estate.state('dr', 'sales')).toBe('ONLINE');
  });

  test("a tail has the policy's encryption", async () => {
    const estate = await shipping();
    await estate.sql('prod', "CREATE MASTER KEY ENCRYPTION BY PASSWORD = 'x'; CREATE CERTIFICATE c WITH SUBJECT = 'c'");
    estate.declare({ options: { encryption: { certificate: 'c' } } });
    await loseDataFile(estate, 'sales');
    expect((await estate.failOver('sales', '--sql')).stdout).toMatch(/BACKUP LOG .*NO_TRUNCATE.*ENCRYPTION/);
  });

  test('a tail that cannot be saved stops it, unless that work is given up', async () => {
    const estate = await shipping();
    await loseDataFile(estate, 'sales', { logToo: true });
    const refused = await estate.failOver('sales');
    expect([refused.code, await estate.state('dr', 'sales')]).toEqual([1, 'STANDBY']);
    expect(refused.stdout).toMatch(/tail-not-saved.*--no-tail-backup/s);
    expect(refused.stdout).not.toContain('policies:');
    expect((await estate.failOver('sales', '--no-tail-backup')).code).toBe(0);
    expect(await estate.rows('dr', 'sales')).toEqual([1]);
  });

  test('an offline source whose tail fails is offline again', async () => {
    const estate = await shipping();
    await estate.sql('prod', 'ALTER DATABASE sales SET OFFLINE');
    estate.sandbox.setFaults('prod', { diskFull: true });
    expect([(await estate.failOver('sales')).code, await estate.state('prod', 'sales')]).toEqual([1, 'OFFLINE']);
  });

  test('a pattern promotes those that have stopped, and the edit leaves the rest where they are', async () => {
    const estate = await shipping(['a', 'b', 'c']);
    for (const name of ['a', 'b']) {
      await loseDataFile(estate, name);
      const done = await estate.failOver('*');
      expect([done.code, await estate.rows('dr', name)]).toEqual([1, [1, 2]]);
      expect(done.stdout).toMatch(/prod\/c is online.*failover-refused/);
      takeEdit(estate, done.stdout);
      await estate.converge();
    }
    const { databases, verdict } = await estate.status();
    expect([verdict, databases.map(({ key, policy }) => `${key} ${policy}`)]).toEqual([
      'met',
      ['dr/a main-dr', 'dr/b main-dr', 'prod/c main'],
    ]);
  });
});

describe('with the source gone', () => {
  test('a mistyped name stops it all, and one that took over already stops nothing', async () => {
    const estate = await shipping(['a', 'b', 'c'], (estate) => estate.declare({ databases: ['a', 'b', 'c'] }));
    await estate.sandbox.stop('prod');
    await expect(estate.failOver('a', 'typo')).rejects.toThrow('No policy declares a standby of typo');
    await expect(estate.failOver('a', 'x*')).rejects.toThrow('matches x*');
    expect(await estate.state('dr', 'a')).toBe('STANDBY');
    expect((await estate.failOver('a')).code).toBe(0);
    const rest = JSON.parse((await estate.failOver('*', '--json')).stdout);
    expect([rest.problems, rest.databases.map(({ database, promoted }) => [database, promoted])]).toEqual([
      [],
      ['a', 'b', 'c'].map((name) => [name, true]),
    ]);
    expect(takeEdit(estate, rest.yaml)).toMatchObject({ main: { server: 'dr', databases: ['a', 'b', 'c'] } });
  });

  test('it reads no header of a log that the standby restored days ago', async () => {
    const estate = await startEstate({ mounted: false, policy: { backups: { full: '30d', log: '1d' } } });
    await estate.create('sales');
    for (let day = 1; day <= 6; day++) {
      if (day === 6) estate.declare({ backups: { full: '30d', log: '1d' }, standbys: [{ server: 'dr', delay: '1h' }] });
      await estate.insert('sales', day);
      await estate.converge();
      await estate.advance(DAY);
    }
    await estate.sandbox.stop('prod');
    // The sandbox's files have this machine's time.
    for (const path of estate.files()) utimesSync(join(estate.store, path), 1000, 1000);
    const read = new Set();
    estate.sandbox.onBatch(({ sql }) => void read.add(/HEADERONLY.*_(\d{8})T.*_log_/s.exec(sql)?.[1]));
    expect((await estate.command(['failover', 'sales', '--to', 'dr'])).code).toBe(0);
    expect(await estate.rows('dr', 'sales')).toEqual([1, 2, 3, 4, 5, 6]);
    expect([read.has('20261005'), read.has('20261010')]).toEqual([false, true]);
  });

  test('the other policies that name it are pointed out', async () => {
    const system = { server: 'prod', store: 'nas', databases: ['msdb'], backups: { full: '1d' } };
    const estate = await shipping(['a'], (estate) => estate.declare({}, { policies: { main: POLICY, system } }));
    await estate.sandbox.stop('prod');
    const { stdout } = await estate.failOver('*');
    expect(stdout).toContain('Policy system still names prod');
    takeEdit(estate, stdout);
    expect((await estate.plan()).codes).toEqual(['server-unreachable']);
  });

  test('a database that has backups and no standby is pointed out', async () => {
    const estate = await shipping(['a', 'b']);
    await estate.sql('dr', 'DROP DATABASE b');
    await estate.sandbox.stop('prod');
    const { problems } = JSON.parse((await estate.failOver('*', '--json')).stdout);
    expect(problems).toMatchObject([{ code: 'no-standby', severity: 'warning', database: 'b' }]);
  });

  test('the edit follows renamed standbys, keeps the others, and moves to the store that is left', async () => {
    const estate = await shipping(['a', 'b'], (estate) => {
      const far = join(estate.dir, 'far');
      mkdirSync(far);
      const standbys = [
        { server: 'dr', name: '{database}_dr', store: 'far' },
        { server: 'third', name: '{database}_copy', store: 'far' },
      ];
      const copies = [{ store: 'far', retention: { recoveryWindow: '90d' } }];
      estate.declare(
        { standbys, copies, retention: { recoveryWindow: '7d' }, except: ['tmp*'] },
        { stores: { far: { path: far, localPath: far } } },
      );
    });
    await estate.sandbox.stop('prod');
    rmSync(estate.store, { recursive: true });
    const { stdout } = await estate.failOver('*');
    expect(stdout).toContain('the store nas of main');
    expect(takeEdit(estate, stdout)).toEqual({
      main: {
        ...{ server: 'dr', databases: ['*_dr'], except: ['tmp*_dr'], store: 'far', backups: POLICY.backups },
        standbys: [{ server: 'third', name: '{database}_copy', store: 'far' }],
        retention: { recoveryWindow: '90d' },
      },
    });
    await estate.converge();
    expect((await estate.status()).databases.map(({ key, verdict }) => `${key} ${verdict}`)).toEqual([
      'dr/a_dr met',
      'dr/b_dr met',
    ]);
  });

  test("the edit is whole although the YAML uses anchors, and no pattern takes another policy's database", async () => {
    const estate = await shipping(['a', 'b']);
    await estate.create('own', [], 'dr');
    const { servers, stores } = JSON.parse(readFileSync(estate.file, 'utf8'));
    const policies = `x-usual: &usual { store: nas, backups: { full: 7d, log: 15m }, standbys: [{ server: dr }] }
policies:
  named: { <<: *usual, server: prod, databases: a }
  rest: { <<: *usual, server: prod }`;
    writeFileSync(
      estate.file,
      `apiVersion: powerbak/v1\nservers: ${JSON.stringify(servers)}\nstores: ${JSON.stringify(stores)}\n${policies}`,
    );
    await estate.sandbox.stop('prod');
    const usual = { server: 'dr', store: 'nas', backups: { full: '7d', log: '15m' } };
    expect(takeEdit(estate, (await estate.failOver('*')).stdout)).toEqual({
      named: { ...usual, databases: ['a'] },
      rest: { ...usual, databases: ['b'] },
    });
  });
});

describe('failing back', () => {
  async function returned() {
    const estate = await shipping();
    await estate.sandbox.stop('prod');
    takeEdit(estate, (await estate.failOver('sales')).stdout);
    await estate.converge();
    await estate.advance(60);
    await estate.insert('sales', 3, 'dr');
    await estate.advance(HOUR);
    await estate.converge();
    await estate.sandbox.start('prod');
    editYaml(estate, ({ policies }) =>
      Object.assign(policies.main, { standbys: POLICY.standbys.map((each) => ({ ...each, server: 'prod' })) }),
    );
    return estate;
  }

  test("saves the old primary's tail before overwriting it, and that work can be restored", async () => {
    const estate = await returned();
    const { kinds } = await estate.converge({ replace: ['prod/sales'] });
    expect([kinds.filter((kind) => /tail|restore-full/.test(kind)), await estate.rows('prod', 'sales')]).toEqual([
      ['backup-tail', 'restore-full'],
      [1, 3],
    ]);
    expect((await estate.status()).verdict).toBe('met');
    const restore = (name, ...args) =>
      estate.command(['restore', '--database', 'sales', '--server', 'third', '--as', name, ...args]);
    await restore('lost', '--written-by', 'prod');
    await restore('earlier', '--at', '2026-10-05T00:30:00Z');
    expect([await estate.rows('third', 'lost'), await estate.rows('third', 'earlier')]).toEqual([
      [1, 2],
      [1, 3],
    ]);
  });

  test('overwrites nothing if that fails, unless the work is given up', async () => {
    const estate = await returned();
    await loseDataFile(estate, 'sales', { logToo: true });
    const { kinds, problems } = await estate.reconcile({ replace: ['prod/sales'] });
    expect(kinds).not.toContain('restore-full');
    expect(problems[0].hint).toContain('--no-tail-backup');
    await estate.converge({ replace: ['prod/sales'], tailBackup: false });
    expect(await estate.rows('prod', 'sales')).toEqual([1, 3]);
  });
});

test('the standby of an idle database is current up to its last empty log, so a routine full stops nothing', async () => {
  const estate = await startEstate({ unconfirmed: { idleLogIsEmpty: true } });
  estate.declare({ backups: { full: '1d', log: '15m' } });
  await estate.create('sales', [1]);
  await estate.converge();
  await estate.advance(DAY + HOUR);
  expect((await estate.converge()).kinds).toEqual(expect.arrayContaining(['backup-log', 'backup-full']));
  await estate.sandbox.stop('prod');
  const { code } = await estate.command(['failover', 'sales', '--to', 'dr']);
  expect([code, await estate.state('dr', 'sales')]).toEqual([0, 'ONLINE']);
});
