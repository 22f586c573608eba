import type { Problem } from '../common/problem.js';
import type { DesiredState, Heartbeat, Notification } from '../config/desired-state.js';
import { readSecret } from '../config/read-secret.js';
import { openConnections } from '../observe/connections.js';
import type { Check } from '../report/text/format-checks.js';
import { checkCertificates } from './check-certificates.js';
import { checkExpiries } from './check-expiries.js';
import { checkJobs } from './check-jobs.js';
import { checkLogins } from './check-logins.js';
import { checkOptions } from './check-options.js';
import { checkServer } from './check-server.js';
import { checkStores } from './check-stores.js';
import { checkVersions } from './check-versions.js';
import { checkVolumes } from './check-volumes.js';
import { attempt, type Checkup, pass } from './checkup.js';

/** Tries everything that a run will need. Unless `dryRun` is set, each store gets a small backup that is deleted again. */
export async function doctor(
  desired: DesiredState,
  { dryRun = false } = {},
): Promise<{ checks: Check[]; problems: Problem[] }> {
  const checkup: Checkup = {
    connections: openConnections(desired),
    infos: new Map(),
    catalogued: new Map(),
    checks: [],
    problems: [],
  };
  try {
    await Promise.all(
      [...desired.servers.values()].map(async (server) => {
        await checkServer(checkup, server);
        if (!checkup.infos.has(server.name)) return;
        await checkJobs(checkup, server.name);
        await checkLogins(checkup, server.name);
      }),
    );
    await checkStores(checkup, !dryRun);
    await checkVolumes(checkup, !dryRun);
    for (const policy of desired.policies.values()) {
      checkVersions(checkup, policy);
      if (policy.suspend) continue;
      checkOptions(checkup, policy);
      checkCertificates(checkup, policy);
    }
    for (const notification of desired.notifications.values()) await checkNotification(checkup, notification);
    await checkExpiries(checkup);
  } finally {
    await checkup.connections.close();
  }
  // Servers answer in any order, so the checks are sorted by subject, with the servers first and in the YAML's order.
  const subjects = [
    ...[...desired.servers.keys()].map((name) => `server ${name}`),
    ...checkup.checks.map((check) => check.subject),
  ];
  const checks = checkup.checks.toSorted((a, b) => subjects.indexOf(a.subject) - subjects.indexOf(b.subject));
  return { checks, problems: checkup.problems };
}

async function checkNotification(checkup: Checkup, notification: Notification | Heartbeat): Promise<void> {
  const subject = `notification ${notification.name}`;
  const secret = notification.kind === 'mail' ? notification.mail.password : notification.url;
  const problem = { code: 'secret-missing', severity: 'error', message: `The ${subject} cannot be sent.` } as const;
  if (secret && (await attempt(checkup, subject, problem, () => readSecret(secret)))) {
    pass(checkup, subject, 'Its secret can be read. Nothing was sent.');
  }
}
