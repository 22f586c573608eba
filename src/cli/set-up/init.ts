import { existsSync } from 'node:fs';
import { dirname, isAbsolute, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Command } from 'commander';
import { printable } from '../../common/printable.js';
import { SCHEMA_URL } from '../../config/schema/schema.js';
import { starterYaml } from '../../config/starter.js';
import { existsAlready, writeNewFile } from '../../config/write-new-file.js';
import { print } from '../shared/output.js';

export function define(command: Command): void {
  command
    .option('-f, --file <path>', 'the file to write, or its folder (default: ./powerbak.yaml)')
    .action(async ({ file }: { file?: string }) => {
      // A new powerbak.yaml would hide these from every later command.
      const hidden = file === undefined ? ['powerbak.yml', 'powerbak/powerbak.yaml'].find(existsSync) : undefined;
      if (hidden) throw existsAlready(hidden);
      const path = file !== undefined && /\.ya?ml$/i.test(file) ? file : join(file ?? '.', 'powerbak.yaml');
      await writeNewFile(path, starterYaml(schemaLocation(path)));
      const flag = file === undefined ? '' : ` -f ${/[\s&()]/.test(path) ? `"${path}"` : path}`;
      print(printable(`Wrote ${path}. Put your own servers and store in it, then run: powerbak doctor${flag}`));
    });
}

/** Relative where powerbak is installed in the project, so that the line works in every checkout. */
function schemaLocation(yamlFile: string): string {
  const path = relative(dirname(yamlFile), fileURLToPath(SCHEMA_URL)).replaceAll('\\', '/');
  const isInProject = !isAbsolute(path) && !relative('.', fileURLToPath(SCHEMA_URL)).startsWith('..');
  return isInProject ? path : SCHEMA_URL.href;
}
