import { randomUUID } from 'node:crypto';
import { baseName, folderOf, isUrl, joinServerPath } from '../../common/server-path.js';
import { type DesiredState, storePathFor } from '../../config/desired-state.js';
import type { Backup } from '../../media/assemble-backups.js';
import { encryptionObstacle, writeSettings } from '../../plan/backups/backup-settings.js';
import type { CatalogDatabase } from '../../sqlserver/catalog/read-catalog.js';
import { type BackupCommand, backupStatement } from '../../sqlserver/statements/backup-statement.js';
import { backupPaths } from '../../stores/store-layout.js';
import type { Part } from '../find/staging.js';
import { policyOn } from '../policy-on.js';
import { Refused } from '../refuse.js';
import type { RestoreJob } from '../restore-job.js';
import type { TargetServer } from '../target-server.js';
import { expectedLog } from './expected-log.js';

/** The log backup that saves a database's latest work before it is overwritten. */
export interface Tail {
  /** Its files. There is more than one only where a single URL would not hold it. */
  parts: [Part, ...Part[]];
  sql: string;
  /** The policy has every new backup read back. */
  verify: boolean;
  /** The folders to create first. */
  folder?: { root: string; relative: string };
  /** What its header will say, if it continues the chain that is being restored. It then takes part in the restore. */
  expected?: Backup<Part>;
}

export function planTail(
  job: RestoreJob,
  target: TargetServer,
  existing: CatalogDatabase,
  sets: readonly Backup<Part>[],
): Tail {
  const { info } = target;
  const isOwnLog = existing.name === job.name && !job.isCopy && !job.isOnOtherLine?.(existing);
  const expected = isOwnLog ? expectedLog(info, existing, sets) : undefined;
  // The tail goes beside the chain only if it continues that chain. Another database's log would confuse it.
  const home = expected && !job.placement.tailFolder ? job.home : undefined;
  const neighbour = sets.findLast((set) => !set.isSnapshot)?.files[0];
  const inLayout = home !== undefined && neighbour?.serverFolder !== undefined;
  const root = home ?? job.placement.tailFolder ?? info.dataFolder;
  const region = isUrl(root) ? (regionAt(job.desired, target.name, root) ?? neighbour?.region) : undefined;

  const policy = policyOn(job.desired, target, existing.name)?.policy;
  const obstacle = policy && encryptionObstacle(policy.options, { info, certificates: target.catalog.certificates });
  if (obstacle) {
    throw new Refused({
      code: 'tail-not-saved',
      message: `Policy ${policy.name} encrypts its backups, and ${target.name} cannot encrypt the tail of ${existing.name}'s log, so nothing was overwritten.`,
      hint: `Restore the certificate ${policy.options.encryption?.certificate} in master, remove options.encryption, or give up the latest work with --no-tail-backup.`,
    });
  }
  const { stripes = 1, ...options } = policy ? writeSettings(policy.options, info, existing, 'log', root) : {};
  const paths = backupPaths({
    server: target.name,
    database: existing.name,
    kind: 'tail',
    at: info.now,
    nonce: randomUUID(),
    stripes,
  });
  const devices = paths.map((path) => joinServerPath(root, inLayout ? path : baseName(path)));
  const parts = devices.map((device): Part => ({ path: device, device, region })) as Tail['parts'];
  const command: BackupCommand = {
    ...options,
    database: existing.name,
    type: 'log',
    devices,
    region,
    settings: existing.settings,
  };
  const isOnline = existing.state === 'online';
  return {
    parts,
    sql: backupStatement({ ...command, tail: isOnline, noTruncate: !isOnline }),
    verify: !!policy?.options.verify,
    folder: inLayout && !isUrl(root) ? { root, relative: folderOf(paths[0] as string) } : undefined,
    expected: expected && { ...expected, files: parts },
  };
}

/** The region of the declared S3 store that a URL lies in. */
function regionAt(desired: DesiredState | undefined, server: string, url: string): string | undefined {
  for (const store of desired?.stores.values() ?? []) {
    const root = storePathFor(store, server)?.replace(/\/*$/, '/');
    if (store.access.kind === 's3' && root && `${url}/`.startsWith(root)) return store.access.region;
  }
  return undefined;
}
