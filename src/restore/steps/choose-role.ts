import { claimer } from '../../inventory/names.js';
import type { Backup } from '../../media/assemble-backups.js';
import type { Role } from '../../plan/restores/lost-settings.js';
import type { Part } from '../find/staging.js';
import type { RestoreJob } from '../restore-job.js';
import { isSameName, type TargetServer } from '../target-server.js';

/** Whether a restore brings the database itself back, or makes a copy of it. */
export function chooseRole(
  job: RestoreJob,
  sets: readonly Pick<Backup<Part>, 'serverName'>[],
  target: TargetServer | undefined,
): Role {
  const { source, name } = job;
  const isItself = !!target && source?.server.name === target.name && isSameName(target, source.database.name, job.as);
  const isRenamed = target ? !isSameName(target, job.as, name) : job.as !== name;
  if (job.isCopy || (!isItself && (isRenamed || source))) return { is: 'copy', isTrustworthy: false };
  const policies = [...(job.desired?.policies.values() ?? [])].filter(
    (policy) => policy.query || claimer(policy, false)(name),
  );
  const exact = policies.filter((policy) => claimer(policy, target?.info.isCaseSensitive ?? true)(name) === 'exact');
  const own = (exact.length > 0 ? exact : policies).filter(({ servers }) => servers.length > 0);
  const isInPlace = isItself || (!!target && sets.at(-1)?.serverName === target.info.name);
  return {
    is: isInPlace || (job.wereSourcesAsked && own.length > 0) ? 'original' : 'unknown',
    isTrustworthy: own.length > 0 && own.every(({ trustworthy }) => trustworthy),
  };
}
