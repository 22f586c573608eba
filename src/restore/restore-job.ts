import type { BackupSet, Lsn } from '../chain/backup-set.js';
import { groupBy } from '../common/collections.js';
import { PowerbakError } from '../common/errors.js';
import type { DesiredState } from '../config/desired-state.js';
import { nameKey } from '../inventory/names.js';
import type { Backup } from '../media/assemble-backups.js';
import type { LastStop } from '../sqlserver/catalog/backups/read-restores.js';
import type { CatalogDatabase } from '../sqlserver/catalog/read-catalog.js';
import type { Part } from './find/staging.js';
import type { SourceClock } from './goals/source-clock.js';
import type { Goal, Placement } from './restore-request.js';
import type { TargetServer } from './target-server.js';

/** One database to restore. */
export interface RestoreJob {
  name: string;
  /** Its name on the target. */
  as: string;
  goal: Goal;
  placement: Placement;
  /** The YAML, if there is one. Its policies say how a log is backed up. */
  desired?: DesiredState | undefined;
  /** The database that the backups were taken of, if it is online on a source that answers. */
  source?: { server: TargetServer; database: CatalogDatabase } | undefined;
  /** The policies' sources were asked. A job with no `source` is then not online on any of those that answered. */
  wereSourcesAsked?: boolean;
  /** The folder of its chain, as the target sees it. A tail that continues the chain is put there. */
  home?: string;
  /**
   * The job is for `copy`. The target is to become what another database is now, so its own log never joins the chain.
   */
  isCopy?: boolean;
  continueFrom?: Lsn;
  lastStop?: LastStop;
  useStandbySnapshot?: boolean;
  /** Restore to the latest readable moment, even if files that cannot be read may hold later work. */
  skipUnreadable?: boolean;
  /** What cannot be read, and may hold later work than its backups do. */
  unread?: string[];
  /** The last of its forks among these backups. A backup of an abandoned fork may bear a later date. */
  latestForkOf?(sets: readonly BackupSet[]): string | undefined;
  /** Whether a database on the target has left these backups' history without a fork, as an attached copy has. */
  isOnOtherLine?(existing: CatalogDatabase): boolean;
  clock: SourceClock;
  now: number;
  /** Its whole backups, oldest first, among the files that are not `rejected`. */
  backups(rejected: ReadonlySet<string>): Promise<Backup<Part>[]>;
}

export function nameOnTarget({ as }: Placement, name: string): string {
  return as?.split('{database}').join(name) ?? name;
}

export function checkNames(jobs: readonly { as: string }[], target?: TargetServer): void {
  for (const [name, sharers] of groupBy(jobs, (job) => nameKey(job.as, !!target?.info.isCaseSensitive))) {
    if (name.length === 0 || name.length > 128) {
      throw new PowerbakError(`"${sharers[0]?.as}" cannot be a database's name.`, 'Give --as 1 to 128 characters.');
    }
    if (sharers.length > 1) {
      throw new PowerbakError(
        `${sharers.length} databases would all be called ${sharers[0]?.as}.`,
        'Put {database} in the new name, as in --as "{database}_copy", or take them one at a time.',
      );
    }
  }
}
