import { statSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Command } from 'commander';
import { printable } from '../../common/printable.js';
import { formatBytes } from '../../common/units.js';
import { convertArchive } from '../../restore/convert-archive.js';
import { print, printJson } from '../shared/output.js';
import { jsonOption } from '../shared/shared-options.js';
import { stopSignals } from '../shared/stop-signal.js';

export function define(command: Command): void {
  command
    .argument('<archive>', 'the .dat file')
    .option('--out <path>', 'the file to write, or its folder (default: beside the archive, as .bak)')
    .option('--no-verify', 'keep the result even if it does not read as a whole backup')
    .addOption(jsonOption())
    .action(async (path: string, options: { out?: string; verify: boolean; json?: boolean }) => {
      const target = targetOf(path, options.out);
      const bytes = await convertArchive(path, target, { verify: options.verify, signal: stopSignals().drain });
      if (options.json) printJson({ archive: path, path: target, bytes });
      else print(printable(`Wrote ${target} (${formatBytes(bytes)}).`));
    });
}

function targetOf(archive: string, out?: string): string {
  const beside = `${archive.replace(/\.dat$/i, '')}.bak`;
  if (out === undefined) return beside;
  return statSync(out, { throwIfNoEntry: false })?.isDirectory() ? join(out, basename(beside)) : out;
}
