// How a purge is carried out: its order, the check of the successor, and locks. See docs/retention.md.
import { describe, expect, test } from 'vitest';
import { DAY, HOUR, MINUTE } from '../../src/common/units.js';
import { chainsOf } from '../../src/plan/retention/chains.js';
import { locksIn } from '../../src/plan/retention/locks.js';
import { byAnotherTool, namesOf, pathOf, removeFrom } from '../support/in-memory/databases.js';
import { day, dayText, emptyEstate, FOLLOWER, shopWith } from '../support/in-memory/estate.js';
import { lock, plan, retained, TWO_DAYS, threeChains } from './purging.js';

const BOTH = { stores: ['nas', 'offsite'] };

describe('files go', () => {
  test('the oldest chain first, and dependants before their base', () => {
    expect(plan(shopWith('fLFLDLFDCDFLLL', { retention: TWO_DAYS })).deleted).toBe('L1 L5 D4 L3 F2 D9 D7 F6 C8');
  });

  test('by LSN on one fork, and by time across forks and at one LSN', () => {
    const estate = shopWith('FLLL');
    const { F0, L1, L2, L3 } = estate.sets;
    const L4 = estate.take(estate.restore(F0), 'L');
    L1.finish = day(2.5);
    L3.lastLsn = L2.lastLsn;
    expect(chainsOf([L4, L3, L1, L2, F0]).map(namesOf).join('')).toBe('L4 L3 L2 L1 F0');
  });

  test('one at a time, each with all its stripes', () => {
    const estate = threeChains({}, { stripes: 2 });
    const { F0, L1 } = estate.sets;
    F0.places[0].files[1].bytes = null;
    const [first, second] = plan(estate).all('delete-file');
    const paths = F0.places[0].files.map(({ path }) => path);
    expect(first).toMatchObject({ id: `delete-file:prod/shop:nas:${pathOf(L1)}`, dependsOn: [], bytes: 2000 });
    expect(second).toMatchObject({
      ...{ server: 'prod', database: 'shop', databaseKey: 'prod/shop', store: 'nas', files: paths, urgency: -1 },
      reason: `the full backup of ${dayText(0)} is not needed for the recovery window of 2d`,
      ...{ destructive: true, dependsOn: [first.id], lane: first.lane },
      // A stripe of unknown size counts as its share of the backup.
      bytes: 1000 + 900 / 2,
    });
    expect(second.step).toEqual({ type: 'delete-file', store: 'nas', paths, keeper: 'prod', records: [] });
  });

  test('with the records of checksums that then speak for no file', () => {
    const estate = shopWith('FLLFLFL', { retention: TWO_DAYS });
    const record = (date, files) => ({ path: `prod/shop/hashes-202601${date}.powerbak`, files });
    estate.stores.nas.records = new Map([
      ['prod/shop', [record('01', 1), record('02', 2), record('04', 1), record('09', 0)]],
    ]);
    const spent = [record('01').path, record('09').path];
    expect(
      plan(estate)
        .all('delete-file')
        .map(({ step }) => step.records),
    ).toEqual([undefined, undefined, spent]);
    estate.stores.nas.records = new Map([['prod/hr', [{ path: 'prod/hr/hashes-20260101.powerbak', files: 0 }]]]);
    expect(plan(estate).all('delete-file')[2].step.records).toEqual([]);
  });
});

describe('a file whose replacement is only planned', () => {
  /** The full that is due will push F0 out of the newest two. */
  const fullIsDue = (letters) =>
    shopWith(letters, { backups: { full: '3d', log: '1d' }, retention: { ...TWO_DAYS, minimumFulls: 2 } });

  test('is not deleted, and only a dry run shows it', () => {
    const estate = fullIsDue('FLFLLL');
    expect(plan(estate)).toMatchObject({ deleted: '', foreseen: '' });
    expect(plan(estate, { foresee: true })).toMatchObject({ deleted: '', foreseen: 'L1 F0' });
  });

  test('waits for the last of the other steps', () => {
    const estate = fullIsDue('FLLFLFLLL');
    estate.declare({ ...estate.desired.policies.get('main'), options: { verify: true } });
    expect(plan(estate)).toMatchObject({ deleted: 'L2 L1 F0', foreseen: '' });
    const { all, foreseen } = plan(estate, { foresee: true });
    const [, , last, first, second] = all('delete-file');
    expect(foreseen).toBe('L4 F3');
    expect([first.dependsOn, second.dependsOn]).toEqual([[last.id, all('verify-backup')[0].id], [first.id]]);
  });
});

describe('the successor', () => {
  const firstStep = (estate, store = 'nas') =>
    plan(estate)
      .all('delete-file')
      .find((action) => action.store === store);

  test('is read through as a part of the first deletion', () => {
    const estate = threeChains();
    const { reason, pool, step } = firstStep(estate);
    expect(reason).toMatch(/window of 2d; the chain that replaces it is read through first \(2 backups, 1.8 KB\)$/);
    expect([pool, namesOf(step.replacedBy.order.backups)]).toEqual(['data', 'F2 L3']);
    expect(step.replacedBy.bases).toEqual(
      [estate.sets.F2, estate.sets.F4].map((full) => ({
        store: 'nas',
        paths: [pathOf(full)],
        backupSetGuid: full.name,
      })),
    );
  });

  test('is no older full, such as a monthly one', () => {
    const estate = shopWith('FFLFLFL', { retention: { ...TWO_DAYS, monthly: 1 } });
    expect(namesOf(firstStep(estate).step.replacedBy.bases)).toBe('F3 F5');
  });

  test('may have finished in the same second as what it replaces', () => {
    const estate = shopWith('F', { retention: TWO_DAYS });
    estate.take(estate.shop, 'F', { step: 0 });
    estate.take(estate.shop, 'LLL');
    expect(namesOf(firstStep(estate).step.replacedBy.bases)).toBe('F1');
  });

  test("is a copy's own full, or where it takes none, that of the policy's store", () => {
    const estate = threeChains({ copies: [{}] }, BOTH);
    const stores = () => firstStep(estate, 'offsite').step.replacedBy.bases.map(({ store }) => store);
    expect(stores()).toEqual(['offsite', 'offsite']);
    estate.declare({ retention: TWO_DAYS, copies: [{ types: ['log'] }] });
    removeFrom('offsite', estate.sets.F0, estate.sets.F2, estate.sets.F4);
    expect(stores()).toEqual(['nas', 'nas']);
  });

  test('is not read where there is none in the store', () => {
    const estate = shopWith('FLSLLL', { backups: { log: '1d' }, retention: TWO_DAYS, snapshots: { every: '7d' } });
    expect(firstStep(estate)).toMatchObject({ pool: 'log', reason: expect.stringMatching(/window of 2d$/) });
  });

  test.each([
    ['under 64 MB', {}, 64 * 2 ** 20 - 901, false],
    ['of 64 MB', {}, 64 * 2 ** 20 - 900, true],
    ['under verify', { verify: { every: '30d' } }, 1, true],
  ])('%s is noted as read or not', (_, policy, bytes, isNoted) => {
    const estate = threeChains(policy);
    estate.sets.F2.bytes = bytes;
    expect(firstStep(estate).step.replacedBy.order.noteKey !== undefined).toBe(isNoted);
  });

  test.each([
    [199, false],
    [200, true],
  ])('of %i backups is noted as read: %s', (count, isNoted) => {
    const estate = shopWith('FF', { retention: { recoveryWindow: '1h' } });
    estate.take(estate.shop, 'L'.repeat(count - 1), { step: MINUTE });
    expect(firstStep(estate).step.replacedBy.order.noteKey !== undefined).toBe(isNoted);
  });
});

describe('a locked file', () => {
  /** F0 to L4 have expired. */
  const twoOldChains = () => shopWith('FLLFLFLLL', { retention: TWO_DAYS });

  test('holds what it needs of its chain, while the rest expires', () => {
    const estate = twoOldChains();
    const path = pathOf(estate.sets.L1);
    lock(estate, path, HOUR);
    const { deleted, problems, nextDueIn } = plan(estate);
    const reason = `${path} in nas is locked until 2026-01-09T01:00:00Z`;
    expect([deleted, nextDueIn, retained(estate).kept.F0]).toEqual(['L2 L4 F3', HOUR, reason]);
    expect(problems).toEqual([
      {
        ...{ code: 'file-locked', severity: 'warning', server: 'prod', database: 'shop' },
        message: `${reason}. It has expired, but the store refused to delete it: Access denied`,
        hint: expect.stringContaining('it goes after that date'),
      },
    ]);
  });

  test('with no date speaks for all', () => {
    const estate = twoOldChains();
    lock(estate, pathOf(estate.sets.F0), HOUR);
    lock(estate, pathOf(estate.sets.F3), DAY, { isDated: false });
    const { message, hint } = plan(estate).problem('file-locked');
    expect(message).toContain(
      `${pathOf(estate.sets.F3)} in nas is locked with no date, and is tried again at ${dayText(9)}`,
    );
    expect(hint).toContain('lift it');
  });

  test.each([
    ['has run out', { since: day(7) }],
    ['is dated in the future', { since: day(9) }],
    ['is in another store', { store: 'offsite' }],
  ])('is tried again if the lock %s', (_, more) => {
    const estate = twoOldChains();
    lock(estate, pathOf(estate.sets.L2), HOUR, more);
    expect(plan(estate)).toMatchObject({ deleted: 'L2 L1 F0 L4 F3', codes: [] });
  });

  test('whose lock has run out is still known, so that its successor is not read again', () => {
    const estate = twoOldChains();
    lock(estate, pathOf(estate.sets.L2), HOUR, { since: day(7) });
    expect(locksIn(estate.draft(), 'nas').of(estate.sets.L2)).toMatchObject({ left: 0 });
  });

  test('holds its chain though the lock of a later file has run out', () => {
    const estate = twoOldChains();
    lock(estate, pathOf(estate.sets.L2), HOUR, { since: day(7) });
    lock(estate, pathOf(estate.sets.L1), HOUR);
    expect(plan(estate).deleted).toBe('L2 L4 F3');
  });

  test.each([
    ['prod', 'dr'],
    ['dr', 'prod'],
  ])('waits for the longer of the notes on %s and %s', (longer, shorter) => {
    const estate = twoOldChains();
    lock(estate, pathOf(estate.sets.F0), 2 * HOUR, { server: longer });
    lock(estate, pathOf(estate.sets.F0), HOUR, { server: shorter });
    expect(plan(estate).nextDueIn).toBe(2 * HOUR);
  });

  test('is known by its path in its own store', () => {
    const estate = threeChains({ copies: [{}] }, BOTH);
    estate.sets.L1.places[1].files[0].path = 'elsewhere/L1.trn';
    lock(estate, 'elsewhere/L1.trn', HOUR, { store: 'offsite' });
    expect([retained(estate).expired, retained(estate, 'offsite').expired]).toEqual(['F0 L1', '']);
  });

  test.each([
    [{ servers: ['dr'] }, false, 'dr'],
    [FOLLOWER, false, 'prod'],
    [FOLLOWER, true, 'dr'],
  ])('is noted on the source, or else on a server that answers (%#)', (policy, isProdDown, keeper) => {
    const estate = emptyEstate({ retention: { ...TWO_DAYS, adopt: true }, ...policy });
    estate.take(estate.create('shop', { on: 'dr' }), 'FLFLFL');
    byAnotherTool(...Object.values(estate.sets));
    estate.servers.prod.isDown = isProdDown;
    expect(plan(estate).all('delete-file')[0].step.keeper).toBe(keeper);
  });
});
