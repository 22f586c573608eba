import { groupBy, unique } from '../../common/collections.js';
import type { Problem } from '../../common/problem.js';

/** One thing that is amiss with the logins or jobs of a standby's server. */
export interface Remark {
  about: keyof typeof HEADINGS;
  server: string;
  text: string;
}

const HEADINGS = {
  missing: {
    code: 'login-missing',
    message: "It lacks logins that its standbys' users need",
    hint: 'Add `logins: keep` to the standby, or create them with the SIDs that they have on the source.',
  },
  otherSid: {
    code: 'login-sid-differs',
    message: "Logins have the names that its standbys' users need, but other SIDs, so they would be refused",
    hint: "Drop or rename them there, so that they can be made with the source's SIDs. Or run ALTER USER ... WITH LOGIN after a failover.",
  },
  login: {
    code: 'login-differs',
    message: 'Logins are not as on the source, and are left alone',
    hint: 'Change them by hand. Or drop them there, and powerbak makes again those that are needed.',
  },
  role: {
    code: 'login-role-missing',
    message: 'Logins lack server roles that they have on the source, which powerbak never grants',
    hint: 'Run the statements there if the logins need those roles.',
  },
  job: {
    code: 'job-differs',
    message: 'Jobs are not as on the source, and are left alone',
    hint: 'Copy them by hand, or remove the cause. powerbak makes again a job that is deleted there.',
  },
  enabled: {
    code: 'job-enabled',
    message: 'Jobs are enabled both here and on the source',
    hint: 'Disable them where the databases are standbys.',
  },
  unmatched: {
    code: 'logins-unchecked',
    message: 'Jobs are declared for its standbys, and were not found',
    hint: "Correct or remove that entry of the standby's `jobs`. It is a job's name on the primary, with * for any text.",
  },
  unchecked: {
    code: 'logins-unchecked',
    message: 'Its logins or jobs are declared, and could not all be checked',
    hint: 'Keeping them takes sysadmin on both servers. If a server is only slow, set POWERBAK_SILENCE to more seconds.',
  },
};

const MOST_LISTED = 20;

/** One warning of each kind for each server. None names a database, so narrow looks need not repeat them. */
export function problemsFrom(remarks: readonly Remark[]): Problem[] {
  return [...groupBy(remarks, ({ about, server }) => `${about} ${server}`).values()].map((some) => {
    const { about, server } = some[0] as Remark;
    const { message, ...heading } = HEADINGS[about];
    const texts = unique(some.map(({ text }) => text));
    const more = texts.length > MOST_LISTED ? `; and ${texts.length - MOST_LISTED} more` : '';
    return {
      ...heading,
      severity: 'warning',
      server,
      message: `${message}: ${texts.slice(0, MOST_LISTED).join('; ')}${more}.`,
    };
  });
}

/** Shortens a list to a form such as `shop and 2 more`. */
export function firstOf(names: readonly string[]): string {
  return names.length > 1 ? `${names[0]} and ${names.length - 1} more` : names.join();
}
