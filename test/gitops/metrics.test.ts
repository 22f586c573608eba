import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { watch } from '../../src/reconcile/watch/watch.js';
import { formatMetrics } from '../../src/report/metrics/metrics.js';
import { MINUTE, startEstate } from '../support/estate.js';
import { eventually, lacks, startLoop } from './harness.js';

const example = (name) => fileURLToPath(new URL(`../../examples/prometheus/${name}`, import.meta.url));

test('the loop serves metrics, health and the page', async () => {
  const estate = await startEstate({ policy: { except: ['scratch'], drills: { server: 'dr', every: '7d' } } });
  for (const name of ['sales', 'gone', 'scratch']) await estate.create(name);
  const loop = startLoop(estate, { listen: { host: '127.0.0.1', port: 0 } });
  await eventually(() => expect(loop.count('drill')).toBe(2));
  const { url } = loop.logs.find((line) => line.url);
  const read = async (path) => (await fetch(url + path)).text();
  expect(await read('/metrics')).toContain('database="gone"');
  await estate.sql('prod', 'DROP DATABASE gone');
  await loop.settled();
  await estate.advance(5 * MINUTE);
  await loop.settled();

  const metrics = await read('/metrics');
  const value = (name) => Number(new RegExp(`^powerbak_${name}(?:{.*})? (\\S+)$`, 'm').exec(metrics)?.[1]);
  const start = estate.sandbox.now() / 1000 - 300;
  for (const name of ['data_at_risk_seconds', 'standby_lag_seconds']) expect(value(name)).toBeCloseTo(300, -1);
  for (const name of ['oldest_recoverable', 'drill_passed'])
    expect(value(`${name}_timestamp_seconds`)).toBeCloseTo(start, -1);
  expect(value('drill_restore_seconds')).toBeGreaterThanOrEqual(0);
  expect(value('actions_total{kind="backup-full",outcome="done"}')).toBe(2);
  expect(value('action_bytes_total{kind="restore-full",outcome="done"}')).toBeGreaterThan(0);
  expect(metrics).not.toContain('database="gone"');
  for (const [name] of readFileSync(example('rules.yml'), 'utf8').matchAll(/powerbak_\w+/g))
    expect(metrics).toContain(`# TYPE ${name} `);

  expect([await read('/healthz'), await read('/readyz')]).toEqual(['ok\n', 'ok\n']);
  expect(await read('/')).toContain('1 of 1 database protected');
  expect(JSON.parse(await read('/status.json')).uncovered).toContainEqual({ server: 'prod', database: 'scratch' });
  expect((await fetch(url, { method: 'POST' })).status).toBe(405);
  const [renamed] = await once(get(url, { headers: { host: 'example.com' } }), 'response');
  expect(renamed.resume().statusCode).toBe(403);
  const listen = { host: '127.0.0.1', port: Number(new URL(url).port) };
  await expect(watch({ file: estate.file, listen })).rejects.toThrow('Cannot listen');
});

test.skipIf(lacks('promtool'))(
  'promtool accepts the metrics, and the rules fire when they should (needs promtool)',
  async () => {
    const estate = await startEstate();
    await estate.create('a"b\\c\nd');
    await estate.reconcile();
    await estate.create('new');
    const input = await formatMetrics(await estate.status());
    expect(input).toContain('database="new",policy="main"} +Inf');
    execFileSync('promtool', ['check', 'metrics'], { input });
    execFileSync('promtool', ['check', 'rules', example('rules.yml')]);
    execFileSync('promtool', ['test', 'rules', fileURLToPath(new URL('alerts.yml', import.meta.url))]);
  },
);
