import { appendFileSync, cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { damage } from '../restore/history.js';
import { DAY, literal } from '../support/estate.js';
import { withOffsite } from './estate.js';

const forgetRecords = (estate) => {
  for (const path of estate.backupsIn(estate.offsite, /\.powerbak$/)) rmSync(join(estate.offsite, path));
};
const verdictOf = async (estate, kind) =>
  (await estate.status()).databases[0].objectives.flatMap((each) => (each.kind === kind ? each.verdict : []));

test.each([
  ['nas', 'with'],
  ['offsite', 'with'],
  ['offsite', 'without'],
])('damage in %s, %s records, is found, remembered and repaired', async (store, records) => {
  const estate = await withOffsite();
  const [root, whole] = [store === 'nas' ? estate.store : estate.offsite, estate.contents(estate.store)];
  if (records === 'without') forgetRecords(estate);
  const [full] = estate.backupsIn(root);
  damage(join(root, full));

  expect(await estate.verify()).toMatchObject({ code: 1, bad: [`damaged ${store} ${full}`] });
  if (store === 'offsite') expect(await verdictOf(estate, 'copy')).toEqual(['missed']);
  expect((await estate.converge()).kinds).toEqual(['copy-file', 'unmark-damaged']);
  expect([estate.contents(estate.store), estate.contents(estate.offsite)]).toEqual([whole, whole]);
  expect(await estate.verify()).toMatchObject({ code: 0, bad: [] });
  expect(estate.files()).toEqual(estate.backupsIn(estate.store));
});

const SPOILS = { blank: (bytes) => Buffer.alloc(bytes.length), 'cut short': (bytes) => bytes.subarray(0, 600) };

test.each([
  ['blank', 'nas', 1],
  ['blank', 'offsite', 2],
  ['cut short', 'nas', 2],
])('a file that is %s in %s is repaired though msdb has forgotten it (%i stripes)', async (how, store, stripes) => {
  const estate = await withOffsite({ options: { stripes } });
  const [root, whole] = [store === 'nas' ? estate.store : estate.offsite, estate.contents(estate.store)];
  const full = join(root, estate.backupsIn(root)[0]);
  writeFileSync(full, SPOILS[how](readFileSync(full)));
  await estate.sql('prod', "EXEC msdb.dbo.sp_delete_backuphistory @oldest_date = '2100-01-01'");
  expect((await estate.converge()).kinds).toEqual(['copy-file']);
  expect([estate.contents(estate.store), estate.contents(estate.offsite)]).toEqual([whole, whole]);
});

test('a file that was damaged before it was copied is damaged in both stores, whatever its checksum says', async () => {
  const estate = await withOffsite({ copies: [] });
  const [full] = estate.files();
  damage(join(estate.store, full));
  estate.redeclare({ copies: [{ store: 'offsite' }] });
  await estate.converge();
  const { bad } = await estate.verify('--store', 'offsite');
  expect(bad).toEqual([`damaged offsite ${full}`, `damaged nas ${full}`]);
  expect((await estate.converge()).kinds).toContain('backup-full');
});

test('copies that differ, with nothing to say which is right, both stay', async () => {
  const estate = await withOffsite();
  const [full] = estate.backupsIn(estate.offsite);
  forgetRecords(estate);
  damage(join(estate.offsite, full));
  const before = [estate.contents(estate.store), estate.contents(estate.offsite)];
  // The source is gone, and no other server belongs to the policy.
  estate.declare(
    { standbys: [], copies: [{ store: 'offsite' }] },
    { servers: { prod: { port: 1 } }, stores: { offsite: { localPath: estate.offsite } } },
  );
  const { code, bad, problems } = await estate.verify();
  expect([code, bad]).toEqual([1, [`differs nas ${full}`, `differs offsite ${full}`]]);
  expect(problems.map((each) => each.code)).toEqual(['copies-differ', 'copies-differ', 'verify-not-noted']);
  expect([estate.contents(estate.store), estate.contents(estate.offsite)]).toEqual(before);
});

test('a backup that someone appended is no damage, but a size that differs for any other reason is', async () => {
  const estate = await withOffsite();
  const [full, log] = estate.backupsIn(estate.store);
  await estate.sql(
    'prod',
    `BACKUP DATABASE sales TO DISK = ${literal(join(estate.store, full))} WITH COPY_ONLY, COMPRESSION`,
  );
  appendFileSync(join(estate.offsite, log), Buffer.alloc(100, 1));
  const appended = estate.contents(estate.store);
  await estate.reconcile();
  expect(estate.contents(estate.offsite)[log]).toBe(appended[log]);
  expect((await estate.verify()).bad).toEqual([]);
  expect(estate.contents(estate.store)).toEqual(appended);
});

test.each([
  ['nas', 'nas', 'with'],
  ['nas', 'nas', 'without'],
  ['nas', 'offsite', 'without'],
  ['offsite', 'offsite', 'without'],
])('a stripe lost in %s and another damaged in %s are repaired, %s records', async (lostIn, damagedIn, records) => {
  const estate = await withOffsite({ options: { stripes: 2 } });
  const roots = { nas: estate.store, offsite: estate.offsite };
  const whole = estate.contents(estate.store);
  const [first, second] = estate.backupsIn(estate.store);
  if (records === 'without') forgetRecords(estate);
  damage(join(roots[damagedIn], first));
  rmSync(join(roots[lostIn], second));
  await estate.converge();
  expect([estate.contents(estate.store), estate.contents(estate.offsite)]).toEqual([whole, whole]);
});

test('a repair leaves the only good copy of a stripe as it is', async () => {
  const estate = await withOffsite({ options: { stripes: 2 } });
  const whole = estate.contents(estate.store);
  const [first, second] = estate.backupsIn(estate.store);
  cpSync(join(estate.store, first), join(estate.store, second));
  appendFileSync(join(estate.store, second), 'x');
  damage(join(estate.offsite, first));
  await estate.reconcile();
  expect(estate.contents(estate.store)).toEqual(whole);
});

test('every file is read as often as declared, and no more', async () => {
  const estate = await withOffsite({ backups: { full: '30d', log: '12h' }, verify: { every: '5d' } });
  const read = [];
  for (let day = 1; day <= 5; day++) {
    const { actions } = await estate.nextDay();
    read.push(
      actions.flatMap(({ kind, store, files }) => (kind === 'verify-files' ? `${store} ${files.length}` : [])).sort(),
    );
    expect(await verdictOf(estate, 'verify')).toEqual(['met', 'met']);
  }
  expect(read).toEqual([[], [], [], ['nas 2', 'offsite 2'], ['nas 1', 'offsite 1']]);

  const log = estate.backupsIn(estate.offsite).at(-1);
  damage(join(estate.offsite, log));
  await estate.advance(6 * DAY);
  expect(await verdictOf(estate, 'verify')).toEqual(['missed', 'missed']);
  expect((await estate.plan()).kinds).toContain('verify-files');
  await estate.converge();
  expect(await verdictOf(estate, 'verify')).toEqual(['met', 'met']);
  expect(estate.contents(estate.offsite)).toEqual(estate.contents(estate.store));
  rmSync(estate.offsite, { recursive: true });
  expect(await verdictOf(estate, 'verify')).toEqual(['met', 'unknown']);
});

test('a drill restores from a copy that its server cannot read, and so finds damage there', async () => {
  const estate = await withOffsite({ drills: { server: 'dr', every: '1d', store: 'offsite' } });
  expect((await estate.status()).databases[0].drill.passedAt).not.toBeNull();
  damage(join(estate.offsite, estate.backupsIn(estate.offsite)[0]));
  const { actions } = await estate.nextDay();
  expect(actions.find(({ kind }) => kind === 'drill').outcome).toBe('failed');
  expect(estate.contents(estate.offsite)).toEqual(estate.contents(estate.store));
  expect(estate.files().filter((path) => !path.startsWith('prod/'))).toEqual([]);
});

test('a mirror is checked by a server, and repaired', async () => {
  const estate = await withOffsite({ copies: [], options: { mirrorTo: ['offsite'] } }, { isReached: true });
  const [full] = estate.backupsIn(estate.offsite);
  damage(join(estate.offsite, full));
  expect((await estate.verify()).bad).toEqual([`damaged offsite ${full}`]);
  await estate.converge();
  expect((await estate.verify()).problems).toEqual([]);
});

test('status warns of a backup certificate that is about to expire, and still exits 0', async () => {
  const estate = await withOffsite();
  await estate.sql('prod', "CREATE MASTER KEY ENCRYPTION BY PASSWORD = 'Abcdef123456!'");
  await estate.sql('prod', "CREATE CERTIFICATE backups WITH SUBJECT = 'backups', EXPIRY_DATE = '20261020'");
  estate.redeclare({ options: { encryption: { certificate: 'backups' } } });
  expect(await estate.command(['status'])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('credential-expiring'),
  });
});
