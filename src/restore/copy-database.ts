import { randomUUID } from 'node:crypto';
import { messageOf } from '../common/errors.js';
import type { Problem } from '../common/problem.js';
import { joinServerPath } from '../common/server-path.js';
import { formatInstant } from '../common/units.js';
import type { DesiredState } from '../config/desired-state.js';
import type { Backup } from '../media/assemble-backups.js';
import type { CopyReport } from '../report/restore-report.js';
import { readHeader } from '../sqlserver/catalog/backups/read-header.js';
import { type CatalogDatabase, describeState } from '../sqlserver/catalog/read-catalog.js';
import { backupStatement } from '../sqlserver/statements/backup-statement.js';
import { safeName, shortHash } from '../stores/store-layout.js';
import type { Part } from './find/staging.js';
import type { Transit } from './open-transit.js';
import { problemFrom, Refused } from './refuse.js';
import { type DatabaseResult, restoreDatabase } from './restore-database.js';
import { nameOnTarget, type RestoreJob } from './restore-job.js';
import type { CopyRequest, RunControl } from './restore-request.js';
import type { TargetServer } from './target-server.js';

interface Route {
  request: CopyRequest;
  desired: DesiredState;
  source: TargetServer;
  target?: TargetServer;
  transit: Transit;
}

interface Copied {
  backup?: CopyReport;
  result?: DatabaseResult;
  problems: Problem[];
}

export async function copyDatabase(database: CatalogDatabase, route: Route, control: RunControl): Promise<Copied> {
  const { request, source, target, transit } = route;
  const { name } = database;
  const { region } = transit;
  // The file's name is not of the store's layout, so that retention neither deletes it nor counts on it.
  const file = `${safeName(name)}_${formatInstant(source.info.now).replace(/[-:]/g, '')}_copy_${shortHash(randomUUID())}.bak`;
  const [path, device] = [joinServerPath(transit.sourceRoot, file), joinServerPath(transit.targetRoot, file)];
  const part = { path: device, device, region };
  const canCompress = source.info.edition === 'enterprise' || source.info.edition === 'standard';
  const compression = canCompress ? 'auto' : undefined;
  const sql = backupStatement({ database: name, type: 'full', devices: [path], copyOnly: true, compression, region });
  const backup: CopyReport = {
    database: name,
    server: source.name,
    path,
    isKept: !transit.deleteFile,
    outcome: 'planned',
    sql,
  };
  const restoreFrom = async (sets: Backup<Part>[], dryRun: boolean): Promise<DatabaseResult | undefined> =>
    target && restoreDatabase(jobFor(name, sets, route), target, { ...control, dryRun });

  const copied: Copied = { problems: [] };
  let wasBegun = false;
  try {
    if (database.state !== 'online') {
      const message = `${name} on ${source.name} is ${describeState(database.state)}, and cannot be backed up.`;
      throw new Refused({
        code: 'database-not-online',
        message,
        hint: 'Copy it from its source, or use powerbak restore.',
      });
    }
    // Rehearse the restore first, so that a refusal by the target comes before the long backup.
    const rehearsal = await restoreFrom([expectedBackup(database, source, part)], true);
    if (rehearsal?.outcome === 'refused') return { result: rehearsal, problems: [] };
    if (request.dryRun) return { backup, result: rehearsal, problems: [] };

    wasBegun = true;
    const onProgress = (percent?: number): void => control.onProgress?.(name, 'backing up', percent);
    onProgress();
    await source.server.run(sql, { long: true, signal: control.signal, onProgress });
    copied.backup = { ...backup, outcome: 'done' };
    const { sets } = await readHeader(source.server, source.info, path, region);
    copied.result = await restoreFrom(
      sets.map((set) => ({ ...set, files: [part] })),
      false,
    );
  } catch (error) {
    copied.problems.push(problemFrom(error, { server: source.name, database: name }));
  }
  if (!wasBegun) return copied;
  await transit.deleteFile?.(file).catch((error) => {
    if (copied.backup) copied.backup.isKept = true;
    const message = `${path} is no longer needed, but could not be deleted: ${messageOf(error)}`;
    copied.problems.push({
      code: 'copy-left-behind',
      severity: 'warning',
      database: name,
      message,
      hint: 'Delete it by hand.',
    });
  });
  return copied;
}

function jobFor(name: string, sets: Backup<Part>[], { request, desired, source }: Route): RestoreJob {
  return {
    name,
    as: nameOnTarget(request, name),
    goal: { kind: 'latest' },
    placement: request,
    desired,
    isCopy: true,
    clock: () => [source.info.utcOffsetMinutes],
    now: source.info.now,
    backups: async (rejected) => sets.filter((set) => !set.files.some((file) => rejected.has(file.path))),
  };
}

/** As much of the header of a backup that is yet to be taken as planning its restore needs. */
function expectedBackup(database: CatalogDatabase, { info }: TargetServer, part: Part): Backup<Part> {
  return {
    type: 'full',
    backupSetGuid: '',
    position: 1,
    backupName: null,
    databaseName: database.name,
    serverName: info.name,
    firstLsn: 0n,
    lastLsn: 0n,
    checkpointLsn: 0n,
    databaseBackupLsn: 0n,
    differentialBaseLsn: null,
    differentialBaseGuid: null,
    start: info.now,
    finish: info.now,
    utcOffsetMinutes: info.utcOffsetMinutes,
    isCopyOnly: true,
    hasChecksums: true,
    flags: 0,
    recoveryModel: database.recoveryModel,
    familyGuid: database.familyGuid ?? '',
    bindingId: database.databaseGuid ?? '',
    firstRecoveryForkId: database.forkId ?? '',
    recoveryForkId: database.forkId ?? '',
    forkPointLsn: null,
    parentForkId: null,
    parentForkLsn: null,
    softwareVersion: String(info.major),
    databaseVersion: 0,
    compatibilityLevel: 0,
    databaseFiles: database.files,
    thumbprints: database.thumbprint ? [database.thumbprint] : [],
    files: [part],
  };
}
