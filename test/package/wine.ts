import { spawn } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';

/** Only what Wine needs: it hands every variable on to the Windows program. */
export function wineEnv(prefix) {
  return {
    PATH: process.env.PATH,
    HOME: prefix,
    // Debian's Wine looks for its server by these. With other values it starts a second one, on an older registry.
    TMPDIR: prefix,
    XDG_RUNTIME_DIR: undefined,
    LANG: 'C.UTF-8',
    WINEPREFIX: prefix,
    WINEDEBUG: '-all',
    WINEDLLOVERRIDES: 'mscoree=;mshtml=;winemenubuilder.exe=;winedbg.exe=',
  };
}

/** Makes `folder` a drive such as `s:`, or with `unc` the folder that holds each server's shares. */
export function mapDrive(prefix, name, folder) {
  const link = join(prefix, 'dosdevices', name);
  rmSync(link, { force: true });
  symlinkSync(folder, link);
}

export function onLinux(prefix, path) {
  return join(prefix, 'dosdevices', path[0].toLowerCase() + path.slice(1).replaceAll('\\', '/'));
}

/** Starts a Windows program. Its output goes through files, because Node cannot use the pipes that Wine 8 hands on. */
export function startInWine(prefix, command, { cwd = undefined, env = {} } = {}) {
  const folder = mkdtempSync(join(prefix, 'output-'));
  const files = ['stdout', 'stderr'].map((name) => openSync(join(folder, name), 'w'));
  const child = spawn('wine', command, { cwd, env: { ...wineEnv(prefix), ...env }, stdio: ['ignore', ...files] });
  for (const file of files) closeSync(file);
  const output = () => ({
    stdout: readFileSync(join(folder, 'stdout'), 'utf8'),
    // Debian's wrapper advises installing the 32-bit Wine.
    stderr: readFileSync(join(folder, 'stderr'), 'utf8').replace(/^it looks like wine32.*?wine32:i386"\n/s, ''),
  });
  const ended = new Promise((resolve) => child.on('exit', (code, signal) => resolve({ code, signal, ...output() })));
  // Wine turns SIGINT into the console's Ctrl-C event.
  return { child, output, ended, pressCtrlC: () => child.kill('SIGINT') };
}
