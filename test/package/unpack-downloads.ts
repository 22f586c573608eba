import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { wineEnv } from './wine.js';

/** Unpacks what `npm run package` built, and starts a Wine of its own, with no Node in it. */
export function setup({ provide }) {
  const downloads = resolve(process.env.POWERBAK_DOWNLOADS ?? 'downloads');
  if (!existsSync(join(downloads, 'SHA256SUMS')))
    throw new Error(`${downloads} has no downloads. Run \`npm run package\` first, or set POWERBAK_DOWNLOADS.`);
  const names = readFileSync(join(downloads, 'SHA256SUMS'), 'utf8').match(/powerbak-.*/g);
  const [zip, tarball] = names.map((name) => join(downloads, name));
  const work = mkdtempSync(join(tmpdir(), 'powerbak-downloads-'));
  const [prefix, linux] = [join(work, 'wine'), join(work, 'R&D 100% Größe')];
  const wine = (program, ...args) => spawnSync(program, args, { env: wineEnv(prefix), stdio: 'ignore' });
  // This ends the processes of that prefix alone.
  const stopWine = () => ['--kill', '--wait'].map((flag) => wine('wineserver', flag));

  mkdirSync(linux);
  execFileSync('tar', ['-xzf', tarball, '-C', linux]);

  mkdirSync(prefix);
  const hasWine = !wine('wine', 'winecfg', '-v', 'win10').error;
  if (!hasWine && process.env.CI) throw new Error('Wine is not installed.');
  const programs = 'R&D 100% Größe';
  if (hasWine) {
    // The service behind schtasks starts only at the second boot. A server that stays saves each command a boot.
    stopWine();
    wine('wineserver', '--persistent=600');
    wine('wine', 'wineboot');
    execFileSync('unzip', ['-q', zip, '-d', join(prefix, 'drive_c', programs)]);
  }

  provide('downloads', { folder: downloads, zip, linux: join(linux, 'powerbak') });
  provide('wine', hasWine && { prefix, home: `C:\\${programs}\\powerbak` });
  return () => {
    stopWine();
    rmSync(work, { recursive: true, force: true });
  };
}
