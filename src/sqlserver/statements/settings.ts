// Recovery turns these settings off, and a standby does not show them. So each backup lists in its description those
// that were on. The description reaches the msdb of any server that restores it, even when the source is gone.

import { flag, type Row } from '../rows.js';

/**
 * Each setting, with the column of sys.databases that shows it. The names are stored in backups, so none may change.
 */
const COLUMNS = {
  broker: 'is_broker_enabled',
  cdc: 'is_cdc_enabled',
  chaining: 'is_db_chaining_on',
  'master-key': 'is_master_key_encrypted_by_server',
  published: 'is_published',
  trustworthy: 'is_trustworthy_on',
} as const;

export type Setting = keyof typeof COLUMNS | 'restricted';

const PREFIX = 'powerbak: ';
const RESTRICTED_USER = 2;

/** Of `sys.databases AS d`, which must also give `user_access`. */
export const SETTING_COLUMNS = Object.values(COLUMNS)
  .map((column) => `d.${column}`)
  .join(', ');

export function settingsFrom(row: Row): Setting[] {
  const on = (Object.keys(COLUMNS) as (keyof typeof COLUMNS)[]).filter((setting) => flag(row[COLUMNS[setting]]));
  return Number(row.user_access) === RESTRICTED_USER ? [...on, 'restricted'] : on;
}

export function describeSettings(settings: readonly Setting[]): string | undefined {
  return settings.length > 0 ? PREFIX + settings.join(', ') : undefined;
}

/** Undefined if the description says nothing of them: all were off, or the backup is another tool's or an older one. */
export function parseSettings(description: string): Setting[] | undefined {
  return description.startsWith(PREFIX) ? (description.slice(PREFIX.length).split(', ') as Setting[]) : undefined;
}
