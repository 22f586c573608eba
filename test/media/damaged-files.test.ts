import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { UnreadableBackupError } from '../../src/media/backup-file.js';
import { expandXpress } from '../../src/media/containers/expand-xpress.js';
import { readBackupFile } from '../../src/media/read-backup-file.js';
import { inspectionJson } from '../../src/report/inspection.js';
import { hasCorpus } from '../support/corpus.js';
import { archiveOf, hasZstd } from './archives.js';
import { backups, expectedFiles, smallest, sourceOf } from './sources.js';

const RUNS = 1000;

const edits = fc.array(
  fc.record({
    pick: fc.noBias(fc.nat()),
    bytes: fc.oneof(fc.uint8Array({ minLength: 1, maxLength: 8 }), fc.constantFrom([0, 0, 0, 0], [255, 255, 255, 255])),
  }),
  { minLength: 1, maxLength: 6 },
);

/** Damage goes where the readers look: to bytes near either end that are not padding. */
function mutator(original) {
  const isNearAnEnd = (at) => at < 3000 || at > original.length - 9000;
  const places = [...original.keys()].filter((at) => isNearAnEnd(at) && (original[at] !== 0 || original[at - 1] !== 0));
  return (changes) => {
    const copy = Buffer.from(original);
    for (const { pick, bytes } of changes) Buffer.from(bytes).copy(copy, places[pick % places.length]);
    return copy;
  };
}

async function survives(original, seed) {
  const mutate = mutator(original);
  let refused = 0;
  const property = fc.asyncProperty(edits, async (changes) => {
    const source = sourceOf(mutate(changes));
    try {
      inspectionJson({ files: [{ path: 'file', file: await readBackupFile(source) }] });
    } catch (error) {
      if (!(error instanceof UnreadableBackupError)) throw error;
      refused++;
    }
    expect(source.reads).toBeLessThan(20);
    expect(source.bytesRead).toBeLessThan(4 * source.size);
  });
  await fc.assert(property, { seed, numRuns: RUNS });
  expect(refused).toBeGreaterThan(RUNS / 20);
}

const plain = () => smallest((file) => file.container === 'MTF');

describe.skipIf(!hasCorpus)('a damaged file gives a header or a clear error (needs the corpus)', () => {
  test('plain', () => survives(plain(), 1));
  test('compressed', () =>
    survives(
      smallest((file) => file.container === 'MSSQLBAK'),
      2,
    ));
  test('of several sets', () =>
    survives(
      smallest((file) => file.sets.length > 1),
      3,
    ));
  test('in a stored archive', () => survives(archiveOf(plain()), 4));
  test.skipIf(!hasZstd)('in a compressed archive (needs zstd)', () =>
    survives(archiveOf(plain(), { level: 3, frames: 2, flags: ['--no-check'] }), 5),
  );

  test('one compressed chunk', () => {
    const file = smallest((each) => each.container === 'MSSQLBAK' && each.blockSize === 512);
    const mutate = mutator(file.subarray(1536 + 28, 1536 + 28 + file.readUInt16LE(1538)));
    const size = file[1537] * 512;
    const property = fc.property(edits, (changes) => {
      try {
        return expandXpress(mutate(changes), size).length === size;
      } catch (error) {
        return error instanceof UnreadableBackupError;
      }
    });
    fc.assert(property, { seed: 6, numRuns: RUNS });
  });
});

test.skipIf(!hasCorpus)('a real file that is cut short still says whose backup it was (needs the corpus)', async () => {
  const files = expectedFiles.filter((file) => file.sets.length > 0);
  expect(files.length).toBeGreaterThan(80);
  for (const { path } of files) {
    const bytes = readFileSync(join(backups, path));
    const [{ type, databaseName, start }] = (await readBackupFile(sourceOf(bytes))).sets;
    const error = await readBackupFile(sourceOf(bytes.subarray(0, -700))).catch((thrown) => thrown);
    expect.soft(error.opening, path).toEqual({ type, databaseName, start });
  }
});
