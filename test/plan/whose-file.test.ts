// "Whose a file is" in docs/identity.md, and "Other tools' files" in docs/retention.md.
import { describe, expect, test } from 'vitest';
import { byAnotherTool, pathOf, removeFrom } from '../support/in-memory/databases.js';
import { FOLLOWER, shopWith } from '../support/in-memory/estate.js';
import { plan, retained, TWO_DAYS, threeChains } from './purging.js';

const ADOPTING = { retention: { ...TWO_DAYS, adopt: true } };
const NOT_OURS = "a copy made by hand, or another YAML's file";

describe("another tool's file", () => {
  const withForeignChain = (policy) => {
    const estate = threeChains(policy);
    byAnotherTool(estate.sets.F0, estate.sets.L1);
    return estate;
  };

  test.each([[{}], [{ retention: undefined }]])('stays without adopt', (policy) => {
    expect(retained(withForeignChain(policy))).toMatchObject({ kept: { F0: "another tool's file" }, expired: '' });
  });

  test('expires with adopt, and goes only if it still holds just that backup', () => {
    const steps = plan(withForeignChain(ADOPTING)).all('delete-file');
    expect(steps.map(({ step }) => step.onlySets)).toEqual([['L1'], ['F0']]);
  });

  test.each([
    [2, [['L1', 'F0']]],
    [3, []],
  ])('with %i backups in it goes only once all have expired', (setCount, onlySets) => {
    const estate = withForeignChain(ADOPTING);
    for (const { places } of [estate.sets.F0, estate.sets.L1])
      Object.assign(places[0], { setCount, files: [{ path: 'all.bak', bytes: 1 }] });
    expect(
      plan(estate)
        .all('delete-file')
        .map(({ step }) => step.onlySets),
    ).toEqual(onlySets);
  });
});

test('adopt never covers a file that powerbak named and did not put there', () => {
  const estate = threeChains(ADOPTING);
  estate.sets.F0.places[0].owned = false;
  expect(retained(estate)).toMatchObject({ kept: { F0: NOT_OURS }, expired: 'L1' });
});

test("a full that is ours in one store replaces a chain there, though another store's file of it is not", () => {
  const estate = threeChains({}, { stores: ['nas', 'offsite'] });
  estate.sets.F2.places[1].owned = false;
  expect(retained(estate).expired).toBe('F0 L1');
});

describe('a policy that follows a store', () => {
  const following = () => threeChains({ ...FOLLOWER, ...ADOPTING, copies: [{}] }, { stores: ['nas', 'offsite'] });

  test("never deletes powerbak's files in it, but does in the copy that it fills", () => {
    expect(retained(following())).toMatchObject({ kept: { F0: NOT_OURS }, expired: '' });
    expect(retained(following(), 'offsite').expired).toBe('F0 L1');
  });

  test('leaves a file in its copy that someone has moved to another folder', () => {
    const estate = following();
    const [file] = estate.sets.F0.places[1].files;
    file.path = `keep/${file.path}`;
    expect(retained(estate, 'offsite').expired).toBe('L1');
  });

  test("never expires the backups of a copy's original", () => {
    const estate = shopWith('FL', { ...FOLLOWER, ...ADOPTING, databases: ['test'] });
    estate.take(estate.restore(estate.sets.L1, { name: 'test', on: 'dev' }), 'LFLLL');
    byAnotherTool(...Object.values(estate.sets));
    const reason = 'it was taken of the database that this one was copied from';
    expect(retained(estate)).toMatchObject({ kept: { F0: reason, L1: reason }, expired: 'L2' });
  });
});

test('a policy with a source leaves a file in its copy that it did not write there', () => {
  const estate = threeChains({ copies: [{}] }, { stores: ['nas', 'offsite'] });
  estate.sets.F0.places[1].owned = false;
  expect(retained(estate, 'offsite').expired).toBe('L1');
});

describe('a folder whose server the YAML no longer has under that name', () => {
  function renamedServer() {
    const estate = shopWith('FLFL', { retention: TWO_DAYS });
    estate.servers.prod.name = 'NEW';
    estate.take(estate.shop, 'FL');
    return estate;
  }

  test('stays until it has had no new backup for a whole recovery window', () => {
    const estate = renamedServer();
    expect(retained(estate).kept.F0).toBe('PROD wrote to its folder 2d ago, and another YAML may have that server');
    estate.pass(1);
    expect(retained(estate).expired).toBe('F0 L1');
  });

  test('is told from the folder of a declared server whatever its letter case', () => {
    const estate = threeChains();
    for (const backup of Object.values(estate.sets))
      backup.places[0].files[0].path = pathOf(backup).replace('prod', 'Prod');
    expect(retained(estate).expired).toBe('F0 L1');
  });
});

describe('after a failover', () => {
  function failedOver() {
    const estate = shopWith('FL', { servers: ['dr'], standbys: [{ server: 'prod' }], retention: TWO_DAYS });
    const promoted = estate.recover(estate.standby(estate.sets.L1));
    estate.take(promoted, 'LFLLL');
    return estate;
  }

  test("the old server's backups expire with the database", () => {
    const estate = failedOver();
    estate.drop(estate.shop);
    expect(retained(estate).expired).toBe('F0 L1 L2');
  });

  test('they stay while the old source is writable too', () => {
    const reason = 'prod, which took it, is writable too';
    expect(retained(failedOver())).toMatchObject({ kept: { F0: reason, L1: reason }, expired: 'L2' });
  });

  test('they stay though the old source has been restored in place since', () => {
    const estate = failedOver();
    estate.restore(estate.take(estate.shop, 'L', { step: 0 }));
    expect(retained(estate).expired).toBe('L2');
  });

  test('they expire once the old source that lived on is gone', () => {
    const estate = failedOver();
    estate.take(estate.shop, 'L', { step: 0 });
    estate.drop(estate.shop);
    expect(retained(estate).expired).toBe('F0 L1 L2');
  });
});

describe('after a source has gone back, the backup that proves it', () => {
  const PROOF = 'it shows that the database parted from other backups on its fork';

  function wentBack() {
    const estate = shopWith('FL', { retention: TWO_DAYS });
    const putBack = estate.saveFiles(estate.shop);
    estate.take(estate.shop, 'LL');
    putBack();
    estate.take(estate.shop, 'FLLFLLL');
    return estate;
  }
  const removeEarlier = ({ sets }) => removeFrom('nas', sets.F0, sets.L1, sets.L2, sets.L3);

  test('stays while there are backups from before', () => {
    const estate = wentBack();
    removeFrom('nas', estate.sets.F0);
    expect(retained(estate)).toMatchObject({ kept: { L5: PROOF }, expired: 'F4 L6' });
  });

  test('stays while a standby stands on a log that nothing else remembers', () => {
    const estate = wentBack();
    estate.standby(estate.sets.L3);
    removeEarlier(estate);
    delete estate.sets.L3;
    expect(retained(estate).kept.L5).toBe(PROOF);
  });

  test('goes when there are neither', () => {
    const estate = wentBack();
    removeEarlier(estate);
    expect(retained(estate).expired).toBe('F4 L5 L6');
  });
});

test('a database that cannot start and has no backups owns nothing', () => {
  const estate = shopWith('', { retention: TWO_DAYS });
  estate.shop.state = 'offline';
  expect(retained(estate)).toEqual({ kept: {}, expired: '', lacking: '' });
});
