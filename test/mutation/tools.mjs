import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

const STRYKER = { name: '@stryker-mutator/instrumenter', version: '9.6.1' };
const ESBUILD = { name: 'esbuild', version: '0.25.12' };

export const toolsFolder = join(
  process.env.XDG_CACHE_HOME || join(homedir(), '.cache'),
  'powerbak-ci',
  `stryker-${STRYKER.version}-esbuild-${ESBUILD.version}`,
);

/** Nothing else needs these, so they are installed into the cache on first use and stay out of the lock file. */
export async function loadTools() {
  // This is written last, so an installation that was cut off is done again.
  const done = join(toolsFolder, 'installed');
  if (!existsSync(done)) {
    console.error(`Installing Stryker's instrumenter in ${toolsFolder}`);
    mkdirSync(toolsFolder, { recursive: true });
    const packages = [STRYKER, ESBUILD].map(({ name, version }) => `${name}@${version}`);
    const flags = ['--prefix=.', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'];
    execFileSync(process.execPath, [process.env.npm_execpath, 'install', ...flags, ...packages], {
      cwd: toolsFolder,
      stdio: ['ignore', 2, 2],
    });
    writeFileSync(done, '');
  }
  const require = createRequire(done);
  const { Instrumenter } = await import(pathToFileURL(require.resolve(STRYKER.name)));
  return { Instrumenter, esbuild: require(ESBUILD.name) };
}
