import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { databasesOf, traceFamily } from '../../src/inventory/descent/family.js';
import { readHistories } from '../chain/histories.js';
import { hasCorpus } from '../support/corpus.js';
import { full, inFile, log, named } from './runs.js';

const NOTHING_KNOWN = { online: [], unstarted: [], isStandbyOf: () => false };

/** Each step is taken by one of the databases so far. Gives their backups, each marked with the truth. */
function play(steps) {
  const databases = [{ id: 0, name: 'db0', lsn: 10n, logEnd: null, base: 0n }];
  const backups = [];
  const take = (database, type) => {
    const firstLsn = type === 'log' ? database.logEnd : database.lsn;
    // No two databases ever stand at one LSN.
    database.lsn = (database.lsn / 100n + 1n) * 100n + BigInt(database.id);
    backups.push({
      ...{ truth: database.id, type, backupSetGuid: `set-${backups.length}`, databaseName: database.name },
      ...{ serverName: 'prod', firstLsn, lastLsn: database.lsn, checkpointLsn: firstLsn },
      ...{ databaseBackupLsn: database.base, differentialBaseLsn: null, differentialBaseGuid: null },
      ...{ start: backups.length * 60_000, finish: backups.length * 60_000, isCopyOnly: false, bindingId: 'guid' },
      ...{ familyGuid: 'family', firstRecoveryForkId: 'fork', recoveryForkId: 'fork', forkPointLsn: null },
      header: { databaseFiles: [{ fileId: 1, physicalName: `/data/${database.id}.mdf` }], parentFork: null },
    });
    if (type === 'full') database.base = firstLsn;
    database.logEnd = type === 'log' ? database.lsn : (database.logEnd ?? firstLsn);
  };
  take(databases[0], 'full');
  for (const [index, [what, n]] of steps.entries()) {
    const database = databases[n % databases.length];
    if (what === 'attach') databases.push({ ...database, id: databases.length, name: `db${databases.length}` });
    else if (what === 'rename') database.name = `renamed${index}`;
    else if (what === 'swap') [database.name, databases[0].name] = [databases[0].name, database.name];
    else take(database, what);
  }
  return backups;
}

const steps = fc.array(fc.tuple(fc.constantFrom('log', 'log', 'log', 'full', 'attach', 'rename', 'swap'), fc.nat(9)), {
  maxLength: 30,
  size: 'max',
});
const partition = (family) =>
  databasesOf(family, NOTHING_KNOWN)
    .map(({ backups }) => backups.map((backup) => backup.backupSetGuid).join())
    .sort();

test('whatever is attached, renamed and swapped, each database gets exactly its own backups', () => {
  const property = fc.property(steps, (given) => {
    const backups = play(given);
    const truth = [...new Set(backups.map((backup) => backup.truth))].map((id) =>
      backups.flatMap((backup) => (backup.truth === id ? backup.backupSetGuid : [])).join(),
    );
    // Until the original is heard of again, a copy under its name is just the original with its files moved.
    const silent = backups.some((backup, index) => {
      const before = backups.slice(0, index).findLast((each) => each.databaseName === backup.databaseName);
      return (
        before && before.truth !== backup.truth && !backups.slice(index).some((each) => each.truth === before.truth)
      );
    });
    fc.pre(!silent);
    expect(partition(traceFamily(backups))).toEqual(truth.sort());
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test('the order in which backups are given does not change the answer', () => {
  const property = fc.property(steps, fc.nat(30), (given, cut) => {
    const backups = play(given);
    const [early, late] = [backups.slice(0, cut), backups.slice(cut)];
    expect(partition(traceFamily([...late, ...early]))).toEqual(partition(traceFamily(backups)));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test("a backup stays with its own files, although it names a base that has the LSN of a twin's full", () => {
  const [shop, twin] = [inFile('shop.mdf'), inFile('twin.mdf', named('twin'))];
  const own = [full(0, 10, 0, shop), log(10, 10, 20, 10, shop), full(30, 40, 30, shop), log(40, 20, 50, 40, shop)];
  const twins = [log(11, 10, 30, 10, twin), full(12, 30, 10, twin)];
  const databases = databasesOf(traceFamily([...own, ...twins]), NOTHING_KNOWN);
  expect(databases.map(({ backups }) => backups)).toEqual([own, twins]);
});

test('a thousand logs with no gap are one range', () => {
  const { runs } = traceFamily(play(Array(1000).fill(['log', 0])));
  expect(runs.map(({ logs }) => logs.length)).toEqual([1]);
});

describe.skipIf(!hasCorpus)('each real history is one database (needs the corpus)', () => {
  for (const { name, sets } of readHistories()) {
    test(name, () => {
      const backups = sets.map((set) => ({
        ...set,
        ...Object.fromEntries(
          ['firstLsn', 'lastLsn', 'checkpointLsn', 'databaseBackupLsn'].map((key) => [key, BigInt(set[key] ?? 0)]),
        ),
        differentialBaseLsn: set.differentialBaseLsn ? BigInt(set.differentialBaseLsn) : null,
        forkPointLsn: set.forkPointLsn ? BigInt(set.forkPointLsn) : null,
        start: Date.parse(`${set.start}Z`),
        finish: Date.parse(`${set.finish}Z`),
        // Only one history has two servers. They are replicas, which have GUIDs of their own.
        bindingId: set.serverName,
      }));
      expect(databasesOf(traceFamily(backups), NOTHING_KNOWN).map((each) => each.backups.length)).toEqual([
        sets.length,
      ]);
    });
  }
});
