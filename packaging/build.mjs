// Builds the downloads for Windows and Linux, each with its own Node, and their checksums.
//   npm run package [-- FOLDER]
import { createHash } from 'node:crypto';
import { chmodSync, cpSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { fetchNode } from './fetch-node.mjs';
import { installApp } from './install-app.mjs';
import { gatherLicences } from './licences.mjs';
import { run } from './run.mjs';
import { windowsProgram } from './windows-program.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
// npm runs a script in the package's root, and says where it was typed.
const out = process.argv[2] ? resolve(process.env.INIT_CWD ?? '.', process.argv[2]) : join(root, 'downloads');

const work = mkdtempSync(join(tmpdir(), 'powerbak-package-'));
try {
  if (process.platform !== 'linux' || process.arch !== 'x64')
    throw new Error('The downloads are built on Linux for x64. On Windows, use WSL.');
  const node = fetchNode(work);
  const archives = [buildForWindows(node), buildForLinux(node)];
  mkdirSync(out, { recursive: true });
  const sums = archives.map((name) => {
    cpSync(join(work, name), join(out, name));
    const hash = createHash('sha256').update(readFileSync(join(out, name)));
    return `${hash.digest('hex')}  ${name}\n`;
  });
  writeFileSync(join(out, 'SHA256SUMS'), sums.join(''));
  console.log(`Wrote ${archives.join(', ')} and SHA256SUMS in ${out}`);
} catch (error) {
  console.error(`error: ${error.message}`);
  process.exitCode = 1;
} finally {
  rmSync(work, { recursive: true, force: true });
}

function buildForWindows(node) {
  const folder = layOut('win32', node);
  writeFileSync(join(folder, 'powerbak.exe'), windowsProgram(node, version, work));
  cpSync(join(root, 'packaging/start.cjs'), join(folder, 'app/start.cjs'));
  const name = `powerbak-${version}-windows-x64.zip`;
  run(join(folder, '..'), 'zip', '-qrX', join(work, name), 'powerbak');
  return name;
}

function buildForLinux(node) {
  const folder = layOut('linux', node);
  renameSync(node.linux, join(folder, 'app/node'));
  cpSync(join(root, 'packaging/powerbak.sh'), join(folder, 'powerbak'));
  const name = `powerbak-${version}-linux-x64.tar.gz`;
  chmodSync(join(folder, 'powerbak'), 0o755);
  // Unpacked by root, the files must not belong to whichever account has the builder's number.
  run(join(folder, '..'), 'tar', '--owner=0', '--group=0', '--mode=u=rwX,go=rX', '-czf', join(work, name), 'powerbak');
  return name;
}

/** The folder has no version in its name, so that a scheduled job still finds it after an upgrade. */
function layOut(os, node) {
  const folder = join(work, os, 'powerbak');
  installApp(root, join(folder, 'app'), os);
  for (const name of ['README.md', 'CONTRIBUTING.md', 'LICENSE', 'docs', 'examples'])
    cpSync(join(root, name), join(folder, name), { recursive: true });
  writeFileSync(join(folder, 'THIRD-PARTY-LICENSES.txt'), gatherLicences(join(folder, 'app'), node));
  return folder;
}
