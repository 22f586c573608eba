import { groupBy, sumBy } from '../../common/collections.js';
import { folderOf } from '../../common/server-path.js';
import { formatBytes } from '../../common/units.js';
import { standbyObstacle, versionObstacle } from '../../plan/restores/find-obstacle.js';
import { canKeepCdc } from '../../plan/restores/finish-restore.js';
import { readVolumeOf } from '../../sqlserver/catalog/free-space.js';
import { readBuild } from '../../sqlserver/catalog/read-build.js';
import { pathKind } from '../../sqlserver/files/server-files.js';
import { Refused } from '../refuse.js';
import type { RestoreJob } from '../restore-job.js';
import type { RestorePlan } from '../steps/plan-restore.js';
import { isMaster } from '../steps/system-database.js';
import type { TargetServer } from '../target-server.js';

/** Whether the server can take the database: its version and edition, its folders and their free space. */
export async function checkTarget(job: RestoreJob, plan: RestorePlan, target: TargetServer): Promise<void> {
  if (plan.system) await checkSystem(job, plan, target);
  checkAbilities(job, plan, target);
  // master's files stay where they are, so there are no folders or space to check.
  if (plan.system && isMaster(job.as)) return;
  const volumes = new Map<string, { freeBytes: number; neededBytes: number }>();
  const sizeNow = (path: string): number =>
    plan.existing?.files.find((file) => file.physicalName === path)?.sizeBytes ?? 0;
  for (const [folder, files] of groupBy(plan.files, (file) => folderOf(file.physicalName))) {
    const neighbour = findFileIn(target, folder);
    // Only a sysadmin can check for a folder. Any other login is told that it does not exist.
    if (!neighbour && target.info.isSysadmin && (await pathKind(target.server, folder)) !== 'folder') {
      throw new Refused({
        code: 'folder-missing',
        message: `${target.name} has no folder ${folder}.`,
        hint: 'Create it, or choose another with --data-folder and --log-folder.',
      });
    }
    const measured = neighbour && (await readVolumeOf(target.server, neighbour.database, neighbour.fileId));
    if (!measured) continue;
    const key = measured.mountPoint || folder;
    const growth = sumBy(files, (file) => file.sizeBytes - sizeNow(file.physicalName));
    volumes.set(key, { freeBytes: measured.freeBytes, neededBytes: (volumes.get(key)?.neededBytes ?? 0) + growth });
  }
  for (const [volume, { freeBytes, neededBytes }] of volumes) {
    if (neededBytes <= freeBytes) continue;
    throw new Refused({
      code: 'no-space',
      message: `${job.as} needs ${formatBytes(neededBytes)} on ${volume} of ${target.name}, which has ${formatBytes(freeBytes)} free.`,
      hint: 'Free some space, or choose another volume with --data-folder and --log-folder.',
    });
  }
}

async function checkSystem({ name }: RestoreJob, plan: RestorePlan, target: TargetServer): Promise<void> {
  const build = await readBuild(target.server);
  const other = plan.steps.find(({ backup }) => backup.softwareVersion !== build)?.backup.softwareVersion;
  if (!other) return;
  throw new Refused({
    code: 'build-differs',
    message: `The backup of ${name} is from build ${other}, and ${target.name} is at ${build}. A system database restores only on the same build.`,
    hint: `Bring the server to that build, or add --as ${name}_old and copy out what you need.`,
  });
}

function findFileIn({ catalog }: TargetServer, folder: string): { database: string; fileId: number } | undefined {
  for (const { name, state, files } of catalog.databases) {
    const file = state === 'online' && files.find((each) => folderOf(each.physicalName) === folder);
    if (file) return { database: name, fileId: file.fileId };
  }
  return undefined;
}

function checkAbilities({ placement }: RestoreJob, plan: RestorePlan, target: TargetServer): void {
  for (const { backup } of plan.steps) {
    const major = Number.parseInt(backup.softwareVersion, 10);
    const obstacle =
      versionObstacle(target, major) ??
      (placement.leave === 'standby' && standbyObstacle(target, major, 'Use --leave norecovery, or recover it.'));
    if (obstacle) throw new Refused(obstacle);
  }
  if (placement.keepCdc && !canKeepCdc(target.info)) {
    throw new Refused({
      code: 'cdc-unsupported',
      message: `The edition of ${target.name} has no change data capture.`,
      hint: 'Leave out --keep-cdc, or restore on Standard or Enterprise.',
    });
  }
}
