import { expect, test } from 'vitest';
import { DAY } from '../../src/common/units.js';
import { day, shopWith } from '../support/in-memory/estate.js';
import { plan } from './purging.js';

test('a delayed standby is not seeded from a new full that a wrong clock dated as old', () => {
  const estate = shopWith('FLLLLFL', { standbys: [{ delay: 7 * DAY }] });
  Object.assign(estate.sets.F5, { start: day(-100), finish: day(-100) });
  const { all, backupsIn } = plan(estate);
  expect(all('restore-full').flatMap(backupsIn)).toEqual([estate.sets.F0]);
});
