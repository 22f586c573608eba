// "Unfinished files" and "msdb history" in docs/retention.md, and the notes of damaged files.
import { describe, expect, test } from 'vitest';
import { DAY, HOUR } from '../../src/common/units.js';
import { pathOf, removeFrom, spoil } from '../support/in-memory/databases.js';
import { day, dayText, shopWith } from '../support/in-memory/estate.js';
import { lock, plan, run, TWO_DAYS, threeChains } from './purging.js';

const OWN = 'prod/shop/full/shop_20260101T000000Z_full_0123abcd.bak';
const PARTIAL = '.1a2b.powerbak-partial';
const HOUSEKEEPING = { server: 'prod', database: '', databaseKey: 'prod/', urgency: -1 };

const stray = (path, kind = 'unfinished', modified = day(0)) => ({
  ...{ kind, detail: 'it is cut off.' },
  file: { path, modified, bytes: 70 },
});

/** It is day 1. */
function withStrays(strays, policy = {}) {
  const estate = shopWith('FL', { retention: TWO_DAYS, ...policy });
  estate.stores.nas.strays = strays;
  return estate;
}

describe('an unfinished file', () => {
  test.each([
    ['backup', stray(OWN)],
    ['backup', stray(OWN, 'unfinished', null)],
    ['transfer', stray(OWN + PARTIAL, 'partial-transfer')],
    ['transfer', stray(`prod/shop/hashes-20260101.powerbak${PARTIAL}`, 'partial-transfer')],
  ])("of powerbak's own %s goes after a day without a write", (what, file) => {
    const { actions, problems } = plan(withStrays([file]));
    const paths = [file.file.path];
    expect(problems).toEqual([]);
    expect(actions).toMatchObject([
      {
        ...{
          id: `delete-file:prod/:nas:${paths}`,
          ...HOUSEKEEPING,
          destructive: true,
          store: 'nas',
          files: paths,
          bytes: 70,
        },
        reason: `an unfinished ${what} of powerbak's own, untouched for 1d`,
        step: { type: 'delete-file', store: 'nas', paths, keeper: 'prod' },
      },
    ]);
  });

  test.each([
    ['it was written to within the day', stray(OWN, 'unfinished', day(0) + 1), {}],
    ['it was planned within the day', stray(OWN.replace('T000000Z', 'T000001Z')), {}],
    ["it is another tool's", stray('other/shop.bak'), {}],
    ['it is a transfer of a file that powerbak did not name', stray(`prod/shop.bak${PARTIAL}`, 'partial-transfer'), {}],
    ['it is damaged and not unfinished', stray(OWN, 'damaged'), {}],
    ['it cannot be read', stray(OWN, 'unknown'), {}],
    ["it is in the folder of a server that is no policy's source", stray(OWN.replace('prod', 'dr')), {}],
    ['there is no retention', stray(OWN), { retention: undefined }],
    ['the policy is suspended', stray(OWN), { suspend: true }],
    ["the store is not the policy's", stray(OWN), { store: 'offsite' }],
  ])('stays if %s', (_, file, policy) => {
    expect(plan(withStrays([file], policy)).all('delete-file')).toEqual([]);
  });

  test.each([
    ['its server is down', 'prod', { isDown: true }],
    ['the clocks disagree', 'dr', { skew: HOUR }],
  ])('stays while %s', (_, server, change) => {
    const estate = withStrays([stray(OWN)], { standbys: [{}] });
    Object.assign(estate.servers[server], change);
    expect(plan(estate).all('delete-file')).toEqual([]);
  });

  test("is aged by its own server's clock", () => {
    const estate = withStrays([stray(OWN.replace('prod', 'dr'))], { servers: ['dr'] });
    estate.servers.dr.skew = -1;
    expect(plan(estate).all('delete-file')).toEqual([]);
  });

  test('is left to the shard that has its database', () => {
    const estate = withStrays([stray(OWN), stray(OWN.replaceAll('shop', 'hr'))]);
    estate.stores.nas.emptyFolders = ['prod/old'];
    estate.ownFolders = new Set(['shop']);
    expect(plan(estate, { shard: { index: 1, count: 2 } }).actions).toMatchObject([{ files: [OWN] }]);
  });

  test('waits for its lock', () => {
    const estate = withStrays([stray(OWN)]);
    lock(estate, OWN, HOUR);
    expect(plan(estate)).toMatchObject({ actions: [], problems: [{ code: 'file-locked', server: 'prod' }] });
    estate.pass(HOUR);
    expect(plan(estate).all('delete-file')).toHaveLength(1);
  });
});

describe('a file that gives no backup', () => {
  test.each([
    ['error file-unreadable', stray('a.bak', 'unknown')],
    ['warning file-not-ready', stray('a.bak', 'unfinished', day(1) - HOUR + 1)],
    ['warning file-not-ready', stray('a.bak', 'unfinished', null)],
    ['warning file-damaged', stray('a.bak', 'unfinished', day(1) - HOUR)],
    ['warning file-damaged', stray('a.bak', 'damaged', day(1))],
  ])('is reported as %s', (expected, file) => {
    const [severity, code] = expected.split(' ');
    const message = 'a.bak in nas is not used: it is cut off.';
    expect(plan(withStrays([file])).problems).toMatchObject([{ severity, code, message }]);
  });

  test('is one problem with the others of its kind, by the clock of a server that answers', () => {
    const estate = withStrays(['a.bak', 'b.bak', 'c.bak'].map((path) => stray(path)));
    estate.stores.nas.strays[0].detail = 'page 1.2 is torn';
    estate.servers.prod.isDown = true;
    expect(plan(estate).problem('file-damaged').message).toBe(
      'a.bak in nas is not used: page 1.2 is torn. The same goes for 2 more files.',
    );
  });

  test('is reported with no server to give the time', () => {
    const estate = withStrays([stray('a.bak', 'damaged')]);
    for (const server of Object.values(estate.servers)) server.isDown = true;
    expect(plan(estate).codes).toContain('file-damaged');
  });

  test('is not reported in a store that only a suspended policy has', () => {
    expect(plan(withStrays([stray('a.bak')], { suspend: true })).codes).not.toContain('file-damaged');
  });
});

describe('an empty folder', () => {
  function withFolders(emptyFolders) {
    const estate = withStrays([]);
    estate.stores.nas.emptyFolders = emptyFolders;
    return estate;
  }
  const removed = (estate, options) => plan(estate, options).all('delete-folder');

  test('of a database that is gone is removed from the inside out, with its records', () => {
    const estate = withFolders(['prod/old/full', 'prod/old', 'prod/old/log']);
    estate.stores.nas.records = new Map([['prod/old', [{ path: 'prod/old/hashes-20260101.powerbak' }]]]);
    const [log, full, top] = removed(estate);
    expect([log.files, full.files, full.dependsOn]).toEqual([['prod/old/log'], ['prod/old/full'], [log.id]]);
    expect(top).toMatchObject({
      ...{ id: 'delete-folder:prod/:nas:prod/old', ...HOUSEKEEPING, store: 'nas', dependsOn: [full.id] },
      reason: 'the folder is empty, and its database is gone',
      step: { type: 'delete-folder', store: 'nas', path: 'prod/old', records: ['prod/old/hashes-20260101.powerbak'] },
    });
    expect(top.provisional).toBeUndefined();
  });

  test.each([
    ['its database exists', ['prod/shop/diff']],
    ['its database exists in another letter case', ['prod/SHOP', 'prod/SHOP/diff']],
    ["it is another server's", ['dr', 'dr/old', 'production/old']],
    ['powerbak would not have made it', ['prod/my files', 'prod/old/full/2025', 'prod/a/b/full']],
    ['it holds a folder that powerbak would not have made', ['prod/old', 'prod/old/notes']],
  ])('stays if %s', (_, folders) => {
    expect(removed(withFolders(folders))).toEqual([]);
  });

  test('is not held back by a folder beside it', () => {
    expect(removed(withFolders(['prod/old', 'prod/old files']))).toMatchObject([{ files: ['prod/old'] }]);
  });

  test('is not foreseen where files are only read, as those from before a rename are', () => {
    const estate = shopWith('FL', { retention: TWO_DAYS, copies: [{}] });
    estate.shop.name = 'store';
    expect(removed(estate, { foresee: true })).toEqual([]);
  });

  test('stays in a store that is reached only through SQL', () => {
    const estate = withFolders(['prod/old']);
    estate.desired.stores.get('nas').access = { kind: 'sql' };
    expect(removed(estate)).toEqual([]);
  });

  test('is foreseen by a dry run where its own deletions will leave one', () => {
    const copies = [{ retention: TWO_DAYS }];
    const policy = { retention: { ...TWO_DAYS, droppedDatabases: '2d' }, copies };
    const estate = shopWith('FLLL', policy, { stores: ['nas', 'offsite'] });
    estate.drop(estate.shop);
    run(estate);
    estate.pass('2d');
    expect(removed(estate, { allowPurge: true })).toEqual([]);
    const { all } = plan(estate, { allowPurge: true, foresee: true });
    expect(all('delete-folder')).toMatchObject([
      { store: 'nas', files: ['prod/shop/log'], provisional: true, dependsOn: [all('delete-file')[2].id] },
      ...[{ files: ['prod/shop/full'] }, { files: ['prod/shop'] }],
    ]);
  });
});

describe('a note of a damaged file', () => {
  const dropped = (estate, options) => plan(estate, options).all('unmark-damaged');

  test('is written by the server that met the damage', () => {
    const estate = shopWith('FL');
    estate.findings = { damaged: new Map([['key', { server: 'dr', store: 'nas', path: OWN, error: 'torn' }]]) };
    expect(plan(estate).actions).toMatchObject([
      {
        id: `mark-damaged:dr/:${OWN}`,
        reason: `${OWN} is damaged; a note in master keeps later runs from counting on it`,
        step: { type: 'note', key: 'key', sql: expect.stringContaining('"error":"torn"') },
      },
    ]);
  });

  test('is dropped once the file has been replaced or deleted', () => {
    const estate = threeChains();
    estate.servers.prod.notes.set('key', { store: 'nas', path: pathOf(estate.sets.F0) });
    estate.servers.prod.staleNotes = ['key'];
    const [step, ...more] = dropped(estate, { foresee: true });
    expect(step).toMatchObject({
      reason: 'a damaged file has been replaced or deleted',
      step: { type: 'note', key: 'key' },
    });
    expect([step.provisional, more]).toEqual([undefined, []]);
  });

  test.each([
    ['nas', 'F0', 'delete-file'],
    ['nas', 'F4', 'copy-file'],
    ['nas', 'L3', undefined],
    ['nas', 'L5', undefined],
    ['offsite', 'F0', undefined],
    ['offsite', 'F4', undefined],
    [null, 'F4', undefined],
  ])('in %s of %s is foreseen to go after the step %s', (store, name, kind) => {
    const estate = threeChains({ copies: [{ retention: { recoveryWindow: '30d' } }] }, { stores: ['nas', 'offsite'] });
    const path = pathOf(estate.sets[name]);
    spoil(estate.sets.F4);
    removeFrom('nas', estate.sets.L5);
    estate.servers.prod.notes.set('key', { store, path }).set('drill', { at: 0 });
    const { all } = plan(estate, { foresee: true });
    const after = kind && all(kind).find(({ files }) => files[0] === path);
    expect(all('unmark-damaged')).toMatchObject(after ? [{ provisional: true, dependsOn: [after.id] }] : []);
    expect(dropped(estate)).toEqual([]);
  });
});

describe('the history in msdb', () => {
  /** It is day 100, and rows from day 0 on are there. The first two backups have no files. */
  function longHistory(historyRetention = 30 * DAY) {
    const estate = shopWith('fl');
    estate.now = day(100);
    estate.desired.servers.get('prod').historyRetention = historyRetention;
    estate.servers.prod.oldestRow = day(0);
    return estate;
  }
  const purgedTo = (estate) => plan(estate).all('purge-history')[0]?.step.before;

  test('is purged up to historyRetention', () => {
    expect(plan(longHistory()).all('purge-history')).toMatchObject([
      {
        ...{ ...HOUSEKEEPING, destructive: true, lock: 'data', pool: 'data' },
        reason: `msdb holds history from ${dayText(0)} (limit 30d); it is purged a day at a time up to ${dayText(70)}`,
        step: { type: 'purge-history', before: day(70), utcOffsetMinutes: 0 },
      },
    ]);
  });

  const backupOnDay50 = (more) => (estate) => estate.take(estate.shop, 'F', { step: 0, start: day(50), ...more });
  const restoreOfDay50 = (more) => (estate) =>
    estate.standby({ ...estate.sets.l1, start: day(50) }, { on: 'prod', name: 'other', ...more });

  test.each([
    ['a day short of a backup that has a file', backupOnDay50(), day(49)],
    [
      "a day short of another tool's log outside the stores",
      backupOnDay50({ places: [], outside: new Map() }),
      day(49),
    ],
    ["past another server's backup", backupOnDay50({ origin: 'dr' }), day(70)],
    ["a day short of a standby's last restore", restoreOfDay50(), day(49)],
    ['past the last restore of a recovered database', restoreOfDay50({ state: 'online' }), day(70)],
    ['past a standby with no last restore', restoreOfDay50({ lastRestore: null }), day(70)],
  ])('is purged %s', (_, change, before) => {
    const estate = longHistory();
    change(estate);
    expect(purgedTo(estate)).toBe(before);
  });

  test.each([
    [day(69), day(70)],
    [day(69) + 1, undefined],
    [null, undefined],
  ])('is purged only when there is a day of it (oldest row at %s)', (oldestRow, before) => {
    const estate = longHistory();
    estate.servers.prod.oldestRow = oldestRow;
    expect(purgedTo(estate)).toBe(before);
  });

  test('stays without historyRetention, and while any store cannot be read', () => {
    const estate = longHistory();
    estate.stores.offsite.isDown = true;
    expect(purgedTo(estate)).toBeUndefined();
    estate.stores.offsite.isDown = false;
    estate.desired.servers.get('prod').historyRetention = undefined;
    expect(purgedTo(estate)).toBeUndefined();
  });
});
