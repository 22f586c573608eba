import type { Command } from 'commander';
import { hasErrors } from '../../common/problem.js';
import { ConfigError } from '../../config/config-error.js';
import { checkDesiredState } from '../../config/parse-desired-state.js';
import { readConfigFiles } from '../../config/read-config-files.js';
import { formatValidation } from '../../report/text/format-validation.js';
import { print, printJson } from '../shared/output.js';
import { fileOption, jsonOption } from '../shared/shared-options.js';

export function define(command: Command): void {
  command
    .addOption(fileOption())
    .addOption(jsonOption())
    .action(async (options: { file?: string; json?: boolean }) => {
      const { state, problems } = await check(options.file);
      if (options.json) printJson({ problems });
      else print(formatValidation(problems, state));
      if (hasErrors(problems)) process.exitCode = 1;
    });
}

async function check(path?: string): Promise<ReturnType<typeof checkDesiredState>> {
  try {
    return checkDesiredState(await readConfigFiles(path));
  } catch (error) {
    if (error instanceof ConfigError) return { problems: error.problems };
    throw error;
  }
}
