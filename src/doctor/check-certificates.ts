import { unique } from '../common/collections.js';
import type { Policy } from '../config/desired-state.js';
import { certificateOn } from '../plan/backups/backup-settings.js';
import { certificateObstacle } from '../plan/restores/find-obstacle.js';
import { policyOn } from '../restore/policy-on.js';
import type { TargetServer } from '../restore/target-server.js';
import { type Checkup, fault, pass } from './checkup.js';

/** Whether the servers that restore the policy's backups have the certificates of its encryption and of its TDE. */
export function checkCertificates(checkup: Checkup, policy: Policy): void {
  const subject = `policy ${policy.name}`;
  const among = (names: string[]): TargetServer[] =>
    unique(names).flatMap((name) => checkup.catalogued.get(name) ?? []);
  const sources = among(policy.servers);
  const targets = among([...policy.standbys, policy.drills].flatMap((each) => each?.server ?? []));
  const known = sources.flatMap(({ catalog }) => catalog.certificates);
  const needed = unique(sources.flatMap((source) => thumbprintsOn(checkup, policy, source)));
  for (const { name, info, catalog } of needed.length > 0 ? targets : []) {
    const server = { name, info, certificates: catalog.certificates };
    const obstacles = needed.flatMap((thumbprint) => certificateObstacle(server, [thumbprint], known) ?? []);
    for (const obstacle of obstacles) fault(checkup, subject, { ...obstacle, severity: 'error', server: name });
    if (needed.every((thumbprint) => catalog.certificates.some((each) => each.thumbprint === thumbprint)))
      pass(checkup, subject, `${name} has the certificates that these backups need.`);
  }
  for (const server of unique([...sources, ...targets])) warnIfHidden(checkup, policy, server);
}

function thumbprintsOn({ connections }: Checkup, policy: Policy, source: TargetServer): string[] {
  const { info, catalog } = source;
  // What a query returns is not known here, so only the databases that a name or a pattern selects count.
  const isSelected = (name: string): boolean => {
    const found = policyOn(connections.desired, source, name);
    return found?.policy === policy && found.claim !== undefined;
  };
  const encrypted = catalog.databases.filter(
    ({ name, isSystem, thumbprint }) => thumbprint && !isSystem && isSelected(name),
  );
  const forBackups = certificateOn({ info, ...catalog }, policy.options);
  return [forBackups, ...encrypted].flatMap((each) => each?.thumbprint || []);
}

/** A lesser login cannot tell a missing certificate from one that it may not see, but can use neither. */
function warnIfHidden(
  checkup: Checkup,
  { name: policy, options }: Policy,
  { name, info, catalog }: TargetServer,
): void {
  if (!options.encryption || info.isSysadmin || certificateOn({ info, ...catalog }, options)) return;
  fault(checkup, `policy ${policy}`, {
    code: 'permission-missing',
    severity: 'warning',
    server: name,
    message: `The login on ${name} sees no certificate ${options.encryption.certificate} with a private key.`,
    hint: 'Check that master has it there, and grant the login VIEW DEFINITION on it.',
  });
}
