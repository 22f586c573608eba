import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, onTestFinished, test, vi } from 'vitest';
import { tempFolder } from '../support/temp-folder.js';

const { folder, zip, linux } = inject('downloads');
const { dependencies } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
const text = (program, args, options = {}) => execFileSync(program, args, { encoding: 'utf8', ...options });

test('the checksums are those of both downloads', () => {
  expect(text('sha256sum', ['--check', 'SHA256SUMS'], { cwd: folder })).toMatch(/^.*\.zip: OK\n.*\.tar\.gz: OK\n$/);
});

test("each download has the licences, and its own platform's koffi alone", () => {
  const licences = [
    readFileSync(join(linux, 'THIRD-PARTY-LICENSES.txt'), 'utf8'),
    text('unzip', ['-p', zip, 'powerbak/THIRD-PARTY-LICENSES.txt']),
  ];
  for (const name of ['Node.js', 'koffi', ...Object.keys(dependencies)])
    expect(
      licences.map((each) => each.includes(`=\n${name} `)),
      name,
    ).toEqual([true, true]);
  const platforms = (files) => [...new Set(files.flatMap((path) => /koffi-([\w-]+)\/.*\.node$/.exec(path)?.[1] ?? []))];
  expect(platforms(readdirSync(linux, { recursive: true }))).toEqual(['linux-x64']);
  expect(platforms(text('unzip', ['-Z1', zip]).split('\n'))).toEqual(['win32-x64']);
});

test('no file that a dependency loads was left out', () => {
  // Those that the AWS and Azure libraries load only for some kinds of login.
  const late = readdirSync(join(linux, 'app/node_modules/@aws-sdk')).filter((name) => name.includes('provider'));
  const names = [...Object.keys(dependencies), 'koffi', '@azure/identity', ...late.map((name) => `@aws-sdk/${name}`)];
  const script = 'for (const name of process.argv.slice(1)) await import(name)';
  const args = ['--input-type=module', '-e', script, ...names.filter((name) => name !== 'cldr-core')];
  expect(spawnSync(join(linux, 'app', 'node'), args, { cwd: join(linux, 'app'), encoding: 'utf8' })).toMatchObject({
    status: 0,
  });
});

test('through a link, with no Node on the PATH, it runs the sandbox and the unit that it wrote', async () => {
  const [bin, cwd] = [tempFolder(), tempFolder()];
  symlinkSync(join(linux, 'powerbak'), join(bin, 'powerbak'));
  for (const tool of ['dirname', 'readlink']) symlinkSync(`/usr/bin/${tool}`, join(bin, tool));
  const options = { cwd, env: { PATH: bin, POWERBAK_CACHE: join(cwd, 'cache') } };
  const zone = ['--time-zone', 'Tokyo Standard Time'];
  const sandbox = spawn('powerbak', ['sandbox', '--dir', 'a & ü', '--samples', ...zone], options);
  onTestFinished(() => void sandbox.kill('SIGKILL'));
  let printed = '';
  for (const stream of [sandbox.stdout, sandbox.stderr]) stream.on('data', (chunk) => (printed += chunk));
  await vi.waitFor(() => expect(printed).toContain('Running'), { timeout: 60_000 });

  const unit = text('powerbak', ['schedule', '-f', 'a & ü/powerbak.yaml'], options);
  const words = /^ExecStart=(.*)/m.exec(unit)[1].match(/"[^"]*"|\S+/g);
  const [program, ...args] = words.map((word) => word.replaceAll('"', '').replaceAll('%%', '%'));
  expect(program).toBe(join(linux, 'app/node'));
  const run = (...command) => spawnSync(command[0], command.slice(1), { ...options, encoding: 'utf8' });
  expect(run('powerbak', 'reconcile', '--dry-run', '-f', 'a & ü/powerbak.yaml', '--detailed-exitcode').status).toBe(2);
  expect(run(program, ...args)).toMatchObject({ status: 0, stdout: expect.stringContaining('dr/sales') });
  expect(run('powerbak', 'status', '-f', 'a & ü/powerbak.yaml').status).toBe(0);

  sandbox.kill('SIGINT');
  expect(await once(sandbox, 'exit')).toEqual([0, null]);
});
