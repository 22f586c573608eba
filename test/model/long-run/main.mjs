// `npm run test:model`: plays 10,000 numbered histories on all cores, and goes on after a failure. See docs/testing.md.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';

/** Histories for each process. A new one now and then gives back the memory that the sandbox's SQLite has taken. */
const BATCH = 200;

const number = (text) => ({ type: 'string', default: String(text) });
const { values, positionals: files } = parseArgs({
  allowPositionals: true,
  options: {
    seed: number(1),
    from: number(0),
    count: number(10_000),
    // A history spends about a third of its time waiting on timers.
    jobs: number(Math.ceil(1.5 * availableParallelism())),
    shrink: { type: 'boolean', default: false },
  },
});
const [seed, from, count, jobs] = ['seed', 'from', 'count', 'jobs'].map((flag) => {
  if (!/^\d+$/.test(values[flag])) throw new Error(`--${flag} takes a whole number.`);
  return Number(values[flag]);
});

const folder = mkdtempSync(join(tmpdir(), 'powerbak-long-run-'));
const wanted =
  files.length > 0 ? files.map((file) => resolve(file)) : Array.from({ length: count }, (_, at) => from + at);
const size = Math.min(BATCH, Math.ceil(wanted.length / jobs));
const queue = [...wanted];
const started = performance.now();
console.log(`Results, and each history that fails, go to ${folder}.`);
await Promise.all(Array.from({ length: jobs }, work));

const results = readLines('results.jsonl');
const failed = results.filter((result) => result.failure);
const minutes = ((performance.now() - started) / 60_000).toFixed(1);
console.log(JSON.stringify(readLines('tallies.jsonl').reduce(addCounts, {})));
console.log(
  `${results.length} of ${wanted.length} histories played in ${minutes} minutes, ` +
    `${results.filter(({ events }) => events >= 40).length} of them with 40 events or more. ${failed.length} failed.`,
);
if (failed.length > 0 || results.length < wanted.length || results.length === 0) process.exitCode = 1;

async function work() {
  while (queue.length > 0) {
    const order = { seed, folder, shrink: values.shrink, wanted: queue.splice(0, size) };
    const config = 'test/model/long-run/vitest.config.ts';
    const child = spawn(process.execPath, ['node_modules/vitest/vitest.mjs', 'run', '--config', config], {
      env: { ...process.env, POWERBAK_MODEL_ORDER: JSON.stringify(order) },
      stdio: 'inherit',
    });
    const [code] = await once(child, 'exit');
    // Such as after a rejection that nothing handled, which belongs to no one history.
    if (code !== 0) process.exitCode = 1;
  }
}

function readLines(name) {
  const path = join(folder, name);
  return existsSync(path) ? readFileSync(path, 'utf8').trim().split('\n').map(JSON.parse) : [];
}

function addCounts(sum, counts) {
  for (const [key, value] of Object.entries(counts))
    sum[key] = typeof value === 'number' ? (sum[key] ?? 0) + value : addCounts(sum[key] ?? {}, value);
  return sum;
}
