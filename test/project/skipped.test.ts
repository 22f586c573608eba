import { expect, test } from 'vitest';
import { describeSkipped } from '../support/skipped-reporter.js';

test('skipped tests are counted by what they lack, each with a way to run them', () => {
  const titles = ['a (needs git)', 'real files (needs the corpus; mounted: true) > b', 'c: It needs the corpus.', 'd'];
  expect(describeSkipped(titles.map((title) => ({ title, file: 'test/x.test.ts' })))).toEqual([
    'Skipped 1 for lack of git: install that.',
    'Skipped 2 for lack of the corpus: set POWERBAK_CORPUS to the folder of real backup files.',
    'Skipped 1 in test/x.test.ts, which says what they need.',
  ]);
  expect(describeSkipped([])).toEqual(['No test was skipped.']);
});
