import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, here, medians, row, timeNode, withSandbox } from './harness.mjs';

const POLICY = {
  server: 'prod',
  backups: { full: '7d', log: '15m' },
  retention: { recoveryWindow: '30d' },
  standbys: [{ server: 'dr' }],
};
const A_DAY = 96;

/** Databases with standbys and 30 days of 15-minute logs, against estates with less history or fewer databases. */
export async function benchDeep() {
  const size = Number(process.env.POWERBAK_BENCH_DATABASES ?? 350);
  const alone = await withEstate(1, 30, statusOfOne);
  const oneDay = await withEstate(size, 1, timerRun);
  const tenth = await withEstate(Math.ceil(size / 10), 3, oneDueLog);
  return withEstate(size, 30, async (estate) => {
    const cold = await dryRun(estate);
    return [
      row(`Dry run with no cache, ${size} databases with 30 days, against the bare reads`, cold.time, cold.bare, 1.5),
      row('Its peak memory, against 400 MB', cold.megabytes, 400, 1),
      row('status of one of them with no cache, against an estate of it alone', await statusOfOne(estate), alone, 2),
      row(
        "A timer's run with a cache and one new log each, against one with a day of history",
        await timerRun(estate),
        oneDay,
        2,
      ),
      row(
        "The loop's work for one due log, against a tenth of the databases and history",
        await oneDueLog(estate),
        tenth,
        2,
      ),
    ];
  });
}

function withEstate(size, days, use) {
  return withSandbox(async (sandbox) => {
    const databases = Array.from({ length: size }, (_, index) => `tenant${index}`);
    const standby = { server: 'dr', mode: 'norecovery' };
    await sandbox.call('fill', { databases, backups: days * A_DAY, fullEvery: 7 * A_DAY, interval: 900_000, standby });
    sandbox.declare(POLICY);
    return use(sandbox);
  });
}

async function dryRun({ dir, store, file, servers, call }) {
  await call('batches');
  const { time, stdout, megabytes } = await timeNode([CLI, 'reconcile', '--dry-run', '-f', file], { memory: true });
  if (!stdout.includes('Everything is as declared'))
    throw new Error(`The estate is not in order:\n${stdout.slice(0, 2000)}`);
  const batches = (await call('batches')).filter(({ sql }) => !sql.startsWith('set '));
  writeFileSync(join(dir, 'job.json'), JSON.stringify({ servers, batches, store }));
  return { time, megabytes, bare: (await timeNode([here('bare.mjs'), 'read', join(dir, 'job.json')])).time };
}

async function statusOfOne({ file }) {
  const [time] = await medians(9, [() => timeNode([CLI, 'status', '--only', 'tenant0', '-f', file])]);
  return time;
}

async function timerRun({ dir, file, call }) {
  const run = () => timeNode([CLI, 'reconcile', '-f', file], { cache: join(dir, 'cache') });
  await run();
  const [time] = await medians(3, [
    async () => {
      await call('sql', 'prod', ['EXEC sandbox_advance_clock 900']);
      const result = await run();
      if (!result.stdout.includes('backup-log'))
        throw new Error(`The run took no log:\n${result.stdout.slice(0, 2000)}`);
      return result;
    },
  ]);
  return time;
}

async function oneDueLog({ dir, file }) {
  return Number((await timeNode([here('one-due-log.mjs'), file], { cache: join(dir, 'cache') })).stdout);
}
