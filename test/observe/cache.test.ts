import { randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, rmSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { cacheFile } from '../../src/observe/cache-file.js';
import { listStore } from '../../src/observe/files/list-store.js';
import { emptyMemory, keptHistory } from '../../src/observe/memory.js';
import { readHistory } from '../../src/sqlserver/catalog/backups/read-history.js';
import { readServerInfo } from '../../src/sqlserver/catalog/read-server-info.js';
import { openServer } from '../../src/sqlserver/sql-server.js';
import { bytesAt, countOfLogs } from '../../src/stores/packed-logs.js';
import { startTestAgent } from '../support/agents.js';
import { HOUR, startEstate } from '../support/estate.js';
import { tempFolder } from '../support/temp-folder.js';
import { asARun, inFullDetail, longHistory } from './estate.js';

/** One run has left its cache, and the next ones take all that they can on trust. */
async function cached() {
  const estate = await longHistory();
  const options = { cacheFolder: estate.cacheFolder, sweep: 0 };
  // A folder that changed just now is listed again whatever its time says.
  for (const name of ['shop', 'hr']) utimesSync(join(estate.store, 'prod', name, 'log'), 1000, 1000);
  await asARun(estate, options);
  const reads = [];
  estate.sandbox.onBatch(({ server, sql, phase }) => {
    if (phase === 'before' && server === 'prod' && sql.includes('backupmediafamily'))
      reads.push(Number(/id > (\d+)/.exec(sql)[1]));
  });
  /** Gives the id after which history was read, once for each query. */
  async function run(more = {}) {
    reads.length = 0;
    const { outcome } = await asARun(estate, { ...options, ...more });
    return { outcome, reads: [...reads] };
  }
  return { estate, run };
}

test('the next run reads only the new rows', async () => {
  const { estate, run } = await cached();
  expect((await run()).reads).toEqual([]);
  await estate.advance(HOUR);
  await estate.converge();
  expect(await run()).toEqual({ reads: [140], outcome: await inFullDetail(estate) });
});

const cacheFiles = ({ cacheFolder }) => readdirSync(cacheFolder).map((name) => join(cacheFolder, name));
const flip = (path) =>
  writeFileSync(
    path,
    readFileSync(path).map((byte, at, all) => (at === all.length >> 1 ? byte ^ 1 : byte)),
  );

test.each([
  ['the cache is cut short', [0], (estate) => cacheFiles(estate).map((path) => truncateSync(path, 300))],
  ['a bit of the cache flips', [0], (estate) => cacheFiles(estate).map(flip)],
  ['a log is deleted', [], (estate) => rmSync(join(estate.store, estate.logs()[30]))],
  [
    'old history is purged',
    [],
    (estate) => estate.sql('prod', "EXEC msdb.dbo.sp_delete_backuphistory '2026-10-05T10:30:00'"),
  ],
  [
    "one database's history is deleted",
    [0],
    (estate) => estate.sql('prod', "EXEC msdb.dbo.sp_delete_database_backuphistory 'shop'"),
  ],
])('no result changes when %s', async (_, reads, change) => {
  const { estate, run } = await cached();
  await change(estate);
  expect(await run()).toEqual({ reads, outcome: await inFullDetail(estate) });
});

test('a cache of another server at the same address is not believed', async () => {
  const [{ estate }, other] = [await cached(), await longHistory()];
  const historyOf = ({ desired }) => keptHistory(emptyMemory(estate.cacheFolder), desired.servers.get('prod'));
  await (await historyOf(other)).save({ ...(await historyOf(estate)).value, unsaved: 140 });
  expect((await asARun(other, { cacheFolder: estate.cacheFolder })).outcome).toEqual(await inFullDetail(other));
});

test('an old log that is cut short in place is found by the sweep, and before anything is deleted', async () => {
  const { estate, run } = await cached();
  const codes = async (options) =>
    (await run(options)).outcome.plan.problems.map(({ code, database }) => `${code} ${database}`);
  truncateSync(join(estate.store, estate.logs('shop')[40]), 100);
  expect(await codes()).toEqual([]);
  const swept = [await codes({ sweep: 1 }), await codes({ sweep: 1 })];
  expect(swept[1]).toEqual(['file-damaged shop']);

  truncateSync(join(estate.store, estate.logs('hr')[40]), 100);
  expect(await codes()).toEqual(['file-damaged shop']);
  estate.redeclare({ retention: { recoveryWindow: '36h' } });
  expect((await codes()).sort()).toEqual(['file-damaged hr', 'file-damaged shop']);
});

test('cache files that nothing has written for a month are deleted, and no other file', async () => {
  const estate = await longHistory(5);
  const names = ['history-0123456789abcdef', 'listing-0123456789abcdef', 'notices-0123456789abcdef', 'history.txt'];
  mkdirSync(estate.cacheFolder);
  for (const [index, name] of names.entries()) {
    writeFileSync(join(estate.cacheFolder, name), '');
    if (index > 0) utimesSync(join(estate.cacheFolder, name), 1000, 1000);
  }
  await asARun(estate, { cacheFolder: estate.cacheFolder });
  expect(names.filter((name) => !readdirSync(estate.cacheFolder).includes(name))).toEqual([names[1]]);
});

test('a cache file of several parts comes back whole', async () => {
  const file = cacheFile(join(tempFolder(), 'cache'), 'history', 'large');
  const bytes = randomBytes(5_500_000);
  await file.save(bytes);
  expect((await file.load()).equals(bytes)).toBe(true);
});

test('an agent is told what is known, and sends only the new logs', async () => {
  const { store, put } = await startTestAgent();
  const log = (minute) => `prod/shop/log/shop_20261026T00${minute}00Z_log_9c0d1e2f.trn`;
  const request = { sweep: 0, doubted: new Set(), skipped: new Set() };
  await put(log(15), 3);
  const { logFolders: earlier } = await listStore(store, request);
  earlier.get('prod/shop/log/').sound = 1;
  await put(log(30), 4);
  const { logs, isOnTrust } = (await listStore(store, { ...request, earlier })).logFolders.get('prod/shop/log/');
  expect([isOnTrust, countOfLogs(logs), bytesAt(logs, 0), bytesAt(logs, 1)]).toEqual([true, 2, 3, 4]);
});

test('history comes in pages, which may end among the stripes of a backup', async () => {
  const estate = await startEstate({ policy: { standbys: [], options: { stripes: 3 } } });
  for (const name of ['a', 'b', 'c']) await estate.create(name);
  await estate.reconcile();
  const server = openServer(estate.desired.servers.get('prod'));
  onTestFinished(server.close);
  const read = async (pageRows) => {
    const entries = [];
    const range = { afterId: 0, lastId: 1000, ownOnly: false };
    await readHistory(server, await readServerInfo(server), range, (entry) => entries.push(entry), pageRows);
    return entries;
  };
  const whole = await read();
  expect(whole.filter(({ devices }) => devices.length === 3).length).toBeGreaterThan(2);
  for (const pageRows of [4, 5, 6]) expect(await read(pageRows)).toEqual(whole);
});
