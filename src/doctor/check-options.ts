import type { Policy } from '../config/desired-state.js';
import { optionProblems } from '../plan/backups/backup-settings.js';
import { type Checkup, fault } from './checkup.js';

/** Whether each of the policy's servers can take backups as they are declared. A run asks the same question. */
export function checkOptions(checkup: Checkup, policy: Policy): void {
  for (const { name, info, catalog } of policy.servers.flatMap((each) => checkup.catalogued.get(each) ?? [])) {
    const { problems } = optionProblems(checkup.connections, policy, { name, info, ...catalog });
    for (const problem of problems) fault(checkup, `policy ${policy.name}`, problem);
  }
}
