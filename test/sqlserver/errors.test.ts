import { expect, test } from 'vitest';
import { sqlErrorFrom } from '../../src/sqlserver/sql-error.js';
import { restoreStatement } from '../../src/sqlserver/statements/restore-statement.js';
import { withFittingSizes } from '../../src/sqlserver/with-fitting-sizes.js';

const failed = (number, message) =>
  sqlErrorFrom([
    { number, message },
    { number: 3013, message: 'It is terminating.' },
  ]);

test.each([
  ['"D:\\a.bak" failed: 38(Reached the end of the file.)', 'file-unfinished'],
  ['"D:\\a.bak" failed: 13(The data is invalid.)', 'file-damaged'],
  ['"\\\\nas\\13(old)\\a.bak" failed: 64(The specified network name is no longer available.)', 'input-output'],
])('a failed read on %s is %s', (rest, failure) => {
  expect(failed(3203, `Read on ${rest}`).failure).toBe(failure);
});

test('a restore is repeated with each size that the server asks for', async () => {
  const refusals = [
    failed(3199, 'RESTORE requires MAXTRANSFERSIZE=4194304 but 65536 was specified.'),
    failed(
      3284,
      "Filemark on device '/1/a.bak' is not aligned. Use the same blocksize: '65536' looks like a possible value.",
    ),
  ];
  const statement = await withFittingSizes({ devices: ['/1/a.bak'] }, async (media) => {
    if (refusals.length > 0) throw refusals.shift();
    return restoreStatement({ database: 'a', type: 'log', media, moves: [] });
  });
  expect(statement).toContain('WITH BLOCKSIZE = 65536, MAXTRANSFERSIZE = 4194304, NORECOVERY');
});

test('a size that does not help is tried once', async () => {
  const refusal = failed(3199, 'RESTORE requires MAXTRANSFERSIZE=4194304 but 65536 was specified.');
  const tried = [];
  const read = (media) => tried.push(media.maxTransferSize) && Promise.reject(refusal);
  await expect(withFittingSizes({ devices: ['a'] }, read)).rejects.toBe(refusal);
  expect(tried).toEqual([undefined, 4_194_304]);
});

test('an expired certificate has to be replaced, not restored', () => {
  expect(failed(3096, 'It has expired.').hint).toMatch(/^Create a new certificate/);
});
