import { expect, test } from 'vitest';
import { DAY, startEstate } from '../support/estate.js';

test('a hole in which no backup was taken is not simply blamed on missing files', async () => {
  const policy = { standbys: [], backups: { full: '1d' }, retention: { recoveryWindow: '30d' } };
  const estate = await startEstate({ policy });
  await estate.create('sales', [1]);
  await estate.reconcile();
  await estate.advance(5 * DAY);
  const { problems } = await estate.reconcile();
  expect(problems.find(({ objective }) => objective === 'recovery-window').hint).toContain('If none were');
});
