import { rmSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { startTestAgent } from '../support/agents.js';
import { copy, localStore, MB } from '../support/files.js';

const pair = (options = undefined) => Promise.all([startTestAgent(options), startTestAgent(options)]);

test('the bytes go from agent to agents, and only progress comes back', async () => {
  const [[from, standby], archive, broken] = await Promise.all([pair(), startTestAgent(), startTestAgent()]);
  const sum = from.put('db/a.bak', 5 * MB);
  rmSync(broken.root, { recursive: true });
  const seen = [];
  const errors = await copy(from, 'db/a.bak', [standby, broken, archive], { onProgress: (...at) => seen.push(at) });
  expect(errors.map((error) => error?.message)).toEqual([undefined, expect.stringContaining('Cannot open'), undefined]);
  expect([standby.digest('db/a.bak'), archive.digest('db/a.bak')]).toEqual([sum, sum]);
  expect(seen.at(-1)).toEqual([5 * MB, 5 * MB]);
  expect(from.line.sent + from.line.back).toBeLessThan(0.01 * 5 * MB);
});

test('compression is used on a plain backup, and skipped for a compressed one', async () => {
  const [from, to] = await pair();
  const sent = {};
  for (const start of ['TAPE', 'MSSQLBAK']) {
    const [sum, before] = [from.put(start, start.padEnd(3 * MB, 'x')), to.line.sent];
    expect(await copy(from, start, [to], { compress: true })).toEqual([undefined]);
    expect(to.digest(start)).toBe(sum);
    sent[start] = to.line.sent - before;
  }
  expect(sent.TAPE).toBeLessThan(MB / 10);
  expect(sent.MSSQLBAK).toBeGreaterThan(3 * MB);

  const local = localStore();
  await copy(from, 'TAPE', [local], { compress: true });
  expect(local.digest('TAPE')).toBe(from.digest('TAPE'));
  expect(from.line.back).toBeLessThan(MB / 10);
});

describe.each([
  ['an upload', 'sent', (options) => pair(options).then(([from, to]) => [from, to, to.line])],
  ['a download', 'back', (options) => startTestAgent(options).then((from) => [from, localStore(), from.line])],
])('%s', (_kind, direction, arrange) => {
  test.each(['cut', 'reset', 'stall'])('goes on after a %s from where it was', async (fault) => {
    const [from, to, line] = await arrange();
    const sum = from.put('a.bak', 6 * MB);
    line.fault(4 * MB, fault, direction, () => vi.waitUntil(() => to.partialBytes() >= 2 * MB, 30_000));
    expect(await copy(from, 'a.bak', [to], { stallTimeout: fault === 'stall' ? 1000 : 30_000 })).toEqual([undefined]);
    expect([to.files(), to.digest('a.bak')]).toEqual([['a.bak'], sum]);
    expect(line[direction]).toBeLessThan(9 * MB);
  });

  test.each([
    ['TLS', true, false],
    ['the checksum', false, false],
    ['gzip', false, true],
  ])('ends in a correct copy when %s catches an altered byte', async (_guard, tls, compress) => {
    const [from, to, line] = await arrange({ tls });
    const sum = from.put('a.bak', MB);
    line.fault(MB / 2, 'alter', direction);
    expect(await copy(from, 'a.bak', [to], { compress })).toEqual([undefined]);
    expect([to.files(), to.digest('a.bak')]).toEqual([['a.bak'], sum]);
    expect(line[direction]).toBeGreaterThan(1.4 * MB);
  });
});

test('a line that keeps failing is given up on, and leaves nothing that looks like a backup', async () => {
  const [from, to] = await pair({ tls: false });
  from.put('a.bak', MB);
  for (let attempt = 0; attempt < 10; attempt++) to.line.fault(attempt * MB + MB / 2, 'alter');
  const [error] = await copy(from, 'a.bak', [to]);
  expect(error.message).toMatch(/a\.bak did not arrive as it was sent/);
  expect(to.files()).toEqual([]);
});
