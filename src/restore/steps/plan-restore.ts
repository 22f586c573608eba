import type { Position } from '../../chain/position.js';
import { type FileLayout, primaryFileOf, scratchPurposeOf } from '../../inventory/file-moves.js';
import type { Backup } from '../../media/assemble-backups.js';
import type { DatabaseFile } from '../../media/backup-file.js';
import { recoveryStatement, standbyStatement } from '../../plan/restores/finish-restore.js';
import type { Role } from '../../plan/restores/lost-settings.js';
import { placeFiles } from '../../plan/restores/place-files.js';
import type { CatalogDatabase } from '../../sqlserver/catalog/read-catalog.js';
import { evictStatement } from '../../sqlserver/statements/database-statements.js';
import {
  type RestoreCommand,
  restoreStatement,
  restoreStateStatement,
} from '../../sqlserver/statements/restore-statement.js';
import { unlessStopped } from '../../sqlserver/statements/restore-stops.js';
import { systemRestoreStatement } from '../../sqlserver/statements/system-restore-statement.js';
import type { Part } from '../find/staging.js';
import { policyOn } from '../policy-on.js';
import { Refused } from '../refuse.js';
import type { RestoreJob } from '../restore-job.js';
import { planSnapshot, type SnapshotStart } from '../snapshots/plan-snapshot.js';
import { databaseOn, type TargetServer } from '../target-server.js';
import { chooseRole } from './choose-role.js';
import { type Chosen, chooseStart } from './choose-start.js';
import { chooseSteps } from './choose-steps.js';
import { assumedStart, decideStart, type Start } from './decide-start.js';
import { layOutFiles } from './lay-out-files.js';
import { planTail, type Tail } from './plan-tail.js';
import { isOverSystem, type SystemSteps, systemStart, systemSteps } from './system-database.js';

export interface Step {
  backup: Backup<Part>;
  command: RestoreCommand;
  /** An earlier log may already have reached the stop, so a script runs this step only if none has. */
  isSpare: boolean;
  /** Used to place a file that the restore meets and the header did not list. */
  layout?: FileLayout;
  snapshot?: SnapshotStart;
  /** This one statement restores and recovers a system database. */
  isWhole?: boolean;
}

export interface RestorePlan {
  chosen: Chosen;
  /** The database that has the name now, and whether it is overwritten or continued. */
  existing?: CatalogDatabase;
  replaces: boolean;
  continues: boolean;
  /** Where a database that is continued stands. */
  from?: Position;
  /**
   * The statement that disconnects other sessions. It goes in one batch with the first statement that needs the
   * database.
   */
  evict?: string;
  tail?: Tail;
  steps: Step[];
  /** Recovers the database or makes it readable. */
  finish?: string;
  role: Role;
  /** What the database ends up with, at their paths on the target. */
  files: DatabaseFile[];
  system?: SystemSteps;
  /** For a scratch copy: the policy whose pattern matches its name, but which will not back it up. */
  scratchUnder?: string | undefined;
}

/** Decides everything, and touches nothing. With no target, the server is taken to lack the database. */
export function planRestore(job: RestoreJob, sets: Backup<Part>[], target?: TargetServer): RestorePlan {
  if (isOverSystem(job, target)) return planSystemRestore(job, sets, target);
  const existing = target && databaseOn(target, job.as);
  const start = target && existing ? decideStart(job, target, existing, sets) : assumedStart(job, sets);
  return planFrom(start, job, sets, target);
}

function planSystemRestore(job: RestoreJob, sets: Backup<Part>[], target?: TargetServer): RestorePlan {
  const plan = { ...planFrom(systemStart(job, target), job, sets, target), evict: undefined };
  const [first, ...more] = plan.steps as [Step, ...Step[]];
  const system = systemSteps(job.as, first.backup.softwareVersion, more.length === 0);
  if (more.length > 0) return { ...plan, system };
  return { ...plan, system, steps: [{ ...first, isWhole: true }], finish: undefined };
}

function planFrom(start: Start, job: RestoreJob, sets: Backup<Part>[], target?: TargetServer): RestorePlan {
  const existing = target && databaseOn(target, job.as);
  const tail = target && existing && start.tail ? planTail(job, target, existing, sets) : undefined;
  const { chosen, continues } = continueOrBegin(job, tail?.expected ? [...sets, tail.expected] : sets, start, target);
  const replaces = !continues && start.mayReplace && (!target || !!existing);

  const layout = layOutFiles(job, target, !!chosen.steps[0]?.isSnapshot);
  let files = continues ? (existing?.files ?? assumedFiles(sets, chosen, start)) : [];
  const steps = chosen.steps.map((backup, index): Step => {
    const stopIndex = index - (chosen.steps.length - chosen.stopIn.length);
    const media = {
      devices: backup.files.map((file) => file.device),
      position: backup.position,
      snapshotOf: backup.isSnapshot ? backup.databaseName : undefined,
      region: backup.files[0]?.region,
    };
    const placed = placeFiles(files, backup.databaseFiles, layout);
    files = placed.files;
    const command = {
      database: job.as,
      type: backup.type,
      media,
      moves: placed.moves,
      replace: replaces && index === 0,
      stop: stopIndex >= 0 ? chosen.stopFor?.(backup) : undefined,
    };
    return { backup, command, isSpare: stopIndex > 0, layout, snapshot: planSnapshot(backup, command) };
  });

  const { leave } = job.placement;
  const claimed = target && policyOn(job.desired, target, job.as);
  const isOpen = existing?.state === 'online' || existing?.state === 'standby';
  const role = chooseRole(job, sets, target);
  // Change data capture is kept unless this is a plain copy, since losing it cannot be undone and no header says
  // whether there is any. With no target it is kept only on request, as the edition may not support it.
  const keepsCdc = (!!target && role.is !== 'copy') || !!job.placement.keepCdc || !!existing?.settings.includes('cdc');
  const finishes = {
    recovered: recoveryStatement(job.as, target?.info, keepsCdc),
    standby: standbyStatement(job.as, primaryFileOf({ files }) ?? job.as),
    norecovery: isOpen && steps.length === 0 ? restoreStateStatement(job.as, 'norecovery') : undefined,
  };
  return {
    chosen,
    existing,
    replaces,
    continues,
    from: continues ? start.from : undefined,
    evict: isOpen ? evictStatement(job.as, 0) : undefined,
    tail,
    steps,
    finish: finishes[leave],
    role,
    files,
    scratchUnder:
      claimed?.claim === 'pattern' && scratchPurposeOf({ name: job.as, files }) ? claimed.policy.name : undefined,
  };
}

/** With no server to ask, the database has the files of the last backup before its position, or else of the next. */
function assumedFiles(sets: Backup<Part>[], { steps }: Chosen, { from }: Start): DatabaseFile[] {
  const restored = sets.findLast((set) => set.recoveryForkId === from?.forkId && set.lastLsn <= from.lsn);
  return (restored ?? steps[0])?.databaseFiles ?? [];
}

function continueOrBegin(
  job: RestoreJob,
  sets: Backup<Part>[],
  { from, mayReplace }: Start,
  target?: TargetServer,
): { chosen: Chosen; continues: boolean } {
  try {
    if (from) return { chosen: chooseSteps({ ...job, sets }, job.goal, from), continues: true };
  } catch (error) {
    if (!(error instanceof Refused && mayReplace)) throw error;
  }
  return { chosen: chooseStart(job, sets, target), continues: false };
}

export function stepSql({ backup, command, isSpare, isWhole }: Step): string {
  if (isWhole) return systemRestoreStatement(command);
  const statement = restoreStatement(command);
  return isSpare ? unlessStopped(command.database, backup.firstLsn, statement) : statement;
}
