import type { BackupSet } from '../../chain/backup-set.js';
import type { RestorePath } from '../../chain/restore-path.js';
import type { LastStop } from '../../sqlserver/catalog/backups/read-restores.js';
import type { RestoreCommand } from '../../sqlserver/statements/restore-statement.js';
import type { SourceClock } from '../goals/source-clock.js';

/** What the steps are chosen from. */
export interface Source<T extends BackupSet> {
  name: string;
  sets: T[];
  latestForkId?: string | undefined;
  clock: SourceClock;
  now: number;
  /** Of the restore that is to be continued. */
  lastStop?: LastStop;
}

export interface ChosenSteps<T extends BackupSet> extends RestorePath<T> {
  /** For each log in `stopIn`. */
  stopFor?(log: T): RestoreCommand['stop'];
  /** Of a goal that is a moment. */
  time?: number;
}
