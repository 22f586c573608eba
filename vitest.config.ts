import { existsSync, statfsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';
import { skippedReporter } from './test/support/skipped-reporter.js';

const dist = fileURLToPath(new URL('dist/', import.meta.url));

// Tests make and flush thousands of small files, which costs far less in memory. A container's share is often too small.
const memory = existsSync('/dev/shm') && statfsSync('/dev/shm');
const scratch = memory && memory.bavail * memory.bsize > 2 ** 30 ? { TMPDIR: '/dev/shm' } : {};

/** With no earlier run to go by, vitest starts the largest files first. The model's are the smallest, and take longest. */
class ModelFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification): number => (moduleId.includes('/test/model/') ? 0 : 1);
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

/** `npm run test:slow` runs these: long histories, and tests that wait on real processes, the loop, deadlines or a browser. */
const SLOW = [
  'model/*',
  'status/properties',
  'agent/{shipping,killed-agent,direct-transfer}',
  'reconcile/{processes,slow-steps}',
  'gitops/{examples,flow,memory,narrow-looks,notifications,page,watch}',
  'e2e/experiments',
  'restore/runbook',
  'sandbox/walk-through',
  'selftest/{set-ups,touches-nothing}',
  'snapshots/{bases,freezing,in-use,provider-reflink}',
  'sqlserver/silence',
  'stores/{hung-folder,silent-stores,real-disks,long-transfers}',
  'windows-login/kerberos',
].map((name) => `test/${name}.test.ts`);

// npm names the script that is running. Called any other way, vitest finds every test.
const script = process.env.npm_lifecycle_event;

const LEFT_TO_OTHERS = [
  'Not part of this command: the slow tests and the model (npm run test:slow), the upgrade from the first release',
  '(npm run test:upgrade) and the downloads (npm run test:downloads). docs/testing.md lists every kind of test.',
];

export default defineConfig({
  // Tests import from src/, and get what `npm test` has just built from it: that ships, and runs faster than through Vite.
  resolve: { alias: [{ find: /^(\.\.\/)+src\//, replacement: dist }] },
  test: {
    include: script === 'test:slow' ? SLOW : ['test/**/*.test.ts'],
    // These need the git history and the package registry, so `test:upgrade` and `test:downloads` run them.
    exclude: ['test/{upgrade,package}/**', ...(script === 'test' ? SLOW : [])],
    reporters: ['default', skippedReporter(script === 'test' ? LEFT_TO_OTHERS : [])],
    // The tests make much short-lived garbage, and no core is free for helper threads.
    execArgv: ['--min-semi-space-size=64', '--max-semi-space-size=64', '--single-threaded-gc'],
    env: { ...scratch, POWERBAK_CACHE: '' },
    server: { deps: { external: [/\/dist\//] } },
    // Generous, because they only catch hangs: speed is measured by the benchmarks.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Loading tedious and sql.js again for every file would take most of the run.
    isolate: false,
    sequence: { sequencer: ModelFirst },
    // The extra one works while another waits for a timer or a disk. Each further one only warms up again.
    maxWorkers: availableParallelism() + 1,
  },
});
