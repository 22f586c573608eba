import type { Experiment } from '../experiment.js';
import { BACKUPS } from './backups.js';
import { COMMANDS } from './commands.js';
import { DATABASE_FILES } from './database-files.js';
import { LOGINS } from './logins.js';
import { RESTORES } from './restores.js';
import { SETTINGS } from './settings.js';
import { SNAPSHOTS } from './snapshots.js';
import { SWITCHES } from './switches.js';

/**
 * What `selftest` and the end-to-end tests run. An experiment with the name of a sandbox switch asks a real server
 * which way that switch should be set.
 */
export const EXPERIMENTS: readonly Experiment[] = [
  BACKUPS,
  RESTORES,
  SWITCHES,
  DATABASE_FILES,
  SETTINGS,
  LOGINS,
  SNAPSHOTS,
  COMMANDS,
].flat();
