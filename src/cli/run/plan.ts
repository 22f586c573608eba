import type { Command } from 'commander';
import { defineOneRun } from './reconcile.js';

/** `reconcile --dry-run`, by a shorter name. */
export function define(command: Command): void {
  defineOneRun(command).setOptionValue('dryRun', true);
}
