import type { Problem } from '../../common/problem.js';
import { DAY, formatDuration, HOUR, MINUTE, SECOND } from '../../common/units.js';
import type { BackupKey, Job, Written } from '../job.js';

/** What an importer has found so far. */
export interface Draft {
  /** What was imported, for the first line of the output. */
  origin: string;
  servers: Map<string, Written & { host: string }>;
  jobs: Job[];
  /** What a person must settle before the first run. */
  problems: Problem[];
  /** What became of each setting, under the title of its job. */
  account: Map<string, string[]>;
}

/** Stands where the old set-up does not say. `.invalid` never resolves, so nothing is dialled by mistake. */
export const UNKNOWN_HOST = 'change-me.invalid';
export const UNKNOWN_FOLDER = `\\\\${UNKNOWN_HOST}\\backups`;

const USUAL_AGES: Record<BackupKey, number> = { full: 7 * DAY, differential: DAY, log: 15 * MINUTE };

export function newDraft(origin: string): Draft {
  return { origin, servers: new Map(), jobs: [], problems: [], account: new Map() };
}

export function review(draft: Draft, message: string, hint: string): void {
  if (draft.problems.some((problem) => problem.message === message)) return;
  draft.problems.push({ code: 'import-review', severity: 'warning', message, hint });
}

/** An age for a job whose schedule is not known. */
export function assumeAge(draft: Draft, title: string, type: BackupKey): number {
  const message = `${title} has no schedule here, so ${type}: ${formatDuration(USUAL_AGES[type])} is assumed.`;
  review(draft, message, `Set backups.${type} to the greatest age that you allow.`);
  return USUAL_AGES[type];
}

/** Exact, in the largest unit that fits. */
export function durationText(milliseconds: number): string {
  const units = Object.entries({ d: DAY, h: HOUR, m: MINUTE });
  const [unit, size] = units.find(([, size]) => milliseconds % size === 0) ?? ['s', SECOND];
  return `${milliseconds / size}${unit}`;
}

/** A name for the YAML that `taken` does not have yet. */
export function freeName(wish: string, taken: { has(name: string): boolean }): string {
  const letters = wish.normalize('NFKD').toLowerCase().replace(/\p{M}/gu, '');
  const base =
    letters
      .replace(/[^a-z0-9]+/g, '-')
      .slice(0, 48)
      .replace(/^-|-$/g, '') || 'imported';
  let name = base;
  for (let number = 2; taken.has(name); number++) name = `${base}-${number}`;
  return name;
}

/** The machine of a server in the draft, in lower case. */
export function hostOf(draft: Draft, server: string): string {
  const address = draft.servers.get(server)?.host ?? UNKNOWN_HOST;
  return address.replace(/[\\,].*/, '').toLowerCase();
}

/** The name of the server at `address`, which is added with a Windows login if it is new. */
export function serverAt(draft: Draft, address: string): string {
  const known = [...draft.servers].find(([, { host }]) => host.toLowerCase() === address.toLowerCase());
  if (known) return known[0];
  const shortened = address.replace(/^([a-z][\w-]*)\.[^\\,]*/i, '$1');
  const name = freeName(address === UNKNOWN_HOST ? 'sql' : shortened, draft.servers);
  draft.servers.set(name, { host: address, auth: 'windows' });
  review(
    draft,
    `Windows authentication is assumed for ${name}, so the YAML logs in as the account that runs powerbak.`,
    'Run powerbak as a sysadmin there, with a keytab on Linux. For a SQL login, give user and password in place of auth.',
  );
  const message = "Each server's certificate is assumed to be one that this machine trusts.";
  review(draft, message, 'For a self-signed one, add tls: trust to the server.');
  return name;
}

/** Whether a host's name means whichever machine uses it. */
export function isLocalHost(host: string): boolean {
  return /^(localhost|127\.0\.0\.1|\.|\(local\))$/i.test(host);
}
