import type { BackupSet } from '../../chain/backup-set.js';
import type { RestorePath } from '../../chain/restore-path.js';
import type { LastStop } from '../../sqlserver/catalog/backups/read-restores.js';
import type { RestoreCommand } from '../../sqlserver/statements/restore-statement.js';
import type { SourceClock } from '../goals/source-clock.js';

/** What the steps are chosen from. */
export interface Source<T extends BackupSet> {
  name: string;
  sets: T[];
  latestForkOf?(sets: readonly BackupSet[]): string | undefined;
  clock: SourceClock;
  now: number;
  /** Where the restore that is to be continued was last told to stop. */
  lastStop?: LastStop;
}

export interface ChosenSteps<T extends BackupSet> extends RestorePath<T> {
  /** The stop clause for a log in `stopIn`. */
  stopFor?(log: T): RestoreCommand['stop'];
  /** The instant to stop at, if the goal is a time. */
  time?: number;
}
