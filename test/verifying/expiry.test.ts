import { join } from 'node:path';
import { expect, test } from 'vitest';
import { lastRead, withReads } from '../../src/sqlserver/read-marks.js';
import { damage } from '../restore/history.js';
import { startTestAgent } from '../support/agents.js';
import { hasObjectServers, s3Fixture } from '../support/object-stores.js';
import { withOffsite } from './estate.js';

const retention = { recoveryWindow: '1d' };

/** Fulls of days 0 and 2. The next day's run is the one that deletes the first. */
async function onTheEveOfAPurge(policy = {}, options = {}) {
  const estate = await withOffsite({ retention, ...policy }, options);
  for (let day = 1; day <= 3; day++) expect((await estate.nextDay()).kinds).not.toContain('delete-file');
  return estate;
}

test('a rotten full and log in a copy are repaired before its older chain goes, and its records go with that', async () => {
  const estate = await onTheEveOfAPurge();
  const [old, full] = estate.backupsIn(estate.offsite, /bak$/);
  for (const path of [full, estate.backupsIn(estate.offsite).at(-1)]) damage(join(estate.offsite, path));
  const { problems } = await estate.nextDay();
  expect(problems).toEqual([]);
  expect(estate.backupsIn(estate.offsite)).not.toContain(old);
  expect(estate.contents(estate.offsite)).toEqual(estate.contents(estate.store));
  const days = (ending) => [...new Set(estate.backupsIn(estate.offsite, ending).map((path) => /\d{8}/.exec(path)[0]))];
  expect(days(/powerbak$/)).toEqual(days(/(bak|trn)$/).sort());
});

test.each([true, false])('the older chain stays if its only successor is rotten (mounted: %s)', async (mounted) => {
  const estate = await onTheEveOfAPurge({ copies: [] }, { mounted });
  const [before, rotten] = [estate.files(), estate.backupsIn(estate.store, /bak$/)[1]];
  damage(join(estate.store, rotten));
  expect((await estate.nextDay()).kinds).toContain('mark-damaged');
  expect(estate.files()).toEqual(expect.arrayContaining(before.filter((path) => path !== rotten)));
});

test('a locked file waits for its date, and fails no run meanwhile', async () => {
  const agent = await startTestAgent({ appendOnly: '10d' });
  const rest = { agents: { site: { ...agent.config, name: undefined } } };
  const estate = await onTheEveOfAPurge({}, { store: { agent: 'site', folder: 'backups' }, rest });
  const before = agent.files();
  expect((await estate.nextDay()).problems).toMatchObject([{ code: 'file-locked', severity: 'warning' }]);
  expect((await estate.plan()).actions).toEqual([]);
  expect(agent.files()).toEqual(expect.arrayContaining(before));
  expect((await estate.command(['status', '--explain', 'sales'])).stdout).toMatch(/in offsite is locked until/);
  damage(join(agent.root, agent.files().at(-1)));
  await estate.verify('--store', 'offsite');
  const { problems } = await estate.reconcile();
  expect(problems).toContainEqual(expect.objectContaining({ message: expect.stringContaining('Its repair waits') }));
  expect((await estate.plan()).actions).toEqual([]);
  await estate.advance(10 * 86_400);
  const { actions } = await estate.plan({ allowPurge: true });
  expect(actions.filter(({ kind, store }) => kind === 'delete-file' && store === 'offsite')).not.toEqual([]);
});

test.skipIf(!hasObjectServers)(
  'archived objects are kept, not counted on, and block nothing (needs POWERBAK_OBJECT_SERVERS)',
  async () => {
    const bucket = await s3Fixture();
    const { kind: _, ...s3 } = bucket.access;
    const copies = [{ store: 'offsite', retention: { recoveryWindow: '1d', yearly: 2 } }];
    const estate = await withOffsite({ backups: { full: '1d' }, retention, copies }, { store: { s3 } });
    const listed = async () =>
      (await bucket.store.list()).files.map(({ path }) => path).filter((path) => path.endsWith('.bak'));
    const archive = async (path) => bucket.put(path, await bucket.get(path), { 'x-amz-storage-class': 'GLACIER' });
    const [yearly] = await listed();
    await archive(yearly);
    expect((await estate.status()).databases[0].missed).toEqual([expect.stringContaining('outside an archive tier')]);
    expect((await estate.plan()).actions).toEqual([]);
    for (let day = 1; day <= 5; day++) expect((await estate.nextDay()).problems).toEqual([]);
    expect(await listed()).toContain(yearly);
    expect((await listed()).length).toBeLessThan(6);

    const restore = async (...flags) => {
      const { stdout } = await estate.command(['restore', 'sales', '--server', 'dr', '--dry-run', '--json', ...flags]);
      return JSON.parse(stdout).problems.map(({ code }) => code);
    };
    expect(await restore()).toEqual(['file-archived']);
    await archive((await listed()).sort().at(-1));
    expect(await restore('--from', 'offsite', '--staging', estate.offsite)).toContain('latest-in-doubt');
  },
);

test('however many readings a note has taken, it fits, and no file seems fresher than it is', () => {
  const time = (second) => 1_800_000_000_000 + second * 1000;
  const truth = new Map();
  let note = { family: 'f'.repeat(36), reads: {} };
  for (let turn = 0; turn < 400; turn++) {
    const [at, type] = [(turn * 37) % 100, ['log', 'full', 'diff'][turn % 3]];
    note = withReads(note, [{ type, after: time(at - 1), finish: time(at) }], time(1000 + turn));
    truth.set(`${type}${at}`, time(1000 + turn));
    expect(lastRead(note, { type, finish: time(100) })).toBeUndefined();
  }
  expect(JSON.stringify(note).length).toBeLessThan(4000);
  const known = [...truth].flatMap(([key, at]) => {
    const [, type, second] = /(\D+)(\d+)/.exec(key);
    const told = lastRead(note, { type, finish: time(Number(second)) });
    return told === undefined ? [] : at - told;
  });
  expect(known.length).toBeGreaterThan(90);
  expect(Math.min(...known)).toBe(0);
});
