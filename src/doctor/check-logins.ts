import { readLogins } from '../sqlserver/logins/read-logins.js';
import { attempt, type Checkup, pass } from './checkup.js';

/**
 * Checks that the logins can be read on a server whose logins are compared with another's. Unless a standby declares
 * logins or jobs to keep, a run does not report that it cannot read them, so this is the only warning.
 */
export async function checkLogins(checkup: Checkup, name: string): Promise<void> {
  const isCompared = [...checkup.connections.desired.policies.values()].some(({ servers, standbys }) =>
    standbys.some(
      ({ server, logins }) =>
        logins !== 'ignore' && servers.some((source) => source !== server && [source, server].includes(name)),
    ),
  );
  if (!isCompared) return;
  const subject = `server ${name}`;
  const hidden = {
    code: 'permission-missing',
    severity: 'warning',
    server: name,
    message: "Its logins cannot be read, so those that a standby's users lack are not reported.",
  } as const;
  if (await attempt(checkup, subject, hidden, () => readLogins(checkup.connections.server(name))))
    pass(checkup, subject, 'Its logins can be read.');
}
