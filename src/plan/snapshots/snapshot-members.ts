import { relativeServerPath } from '../../common/server-path.js';
import type { Snapshots } from '../../config/desired-state.js';
import { movedPath } from '../../inventory/file-moves.js';
import type { ManagedDatabase } from '../../inventory/managed-database.js';
import type { DatabaseFile } from '../../media/backup-file.js';
import { releaseName } from '../../sqlserver/catalog/read-server-info.js';
import type { SnapshotMember } from '../action.js';
import { type Draft, laneOf } from '../draft.js';
import { standbyState } from '../standbys/route-standby.js';
import type { VolumePlan } from './volume-plan.js';

/** The first of `files` that a snapshot of the volume would not hold. */
export function fileOutside(
  { volume }: Snapshots,
  outside: ReadonlySet<string>,
  files: Pick<DatabaseFile, 'physicalName'>[],
): string | undefined {
  return files
    .map((file) => file.physicalName)
    .find((path) => relativeServerPath(volume, path) === undefined || outside.has(path));
}

/** The lane whose steps must not run during the snapshot. */
export function laneOfMember(server: string, { of, database }: SnapshotMember): string {
  return laneOf(of === 'source' ? 'data' : 'restore', server, database);
}

/**
 * The databases that the next snapshot is to hold. It reports those that it cannot hold. `lanes` are the lanes that
 * have steps in this plan.
 */
export function snapshotMembers(draft: Draft, plan: VolumePlan, lanes: ReadonlyMap<string, unknown>): SnapshotMember[] {
  const { volume, observed, server } = plan;
  const where = { severity: 'error', server: server.name } as const;
  const found = plan.dbs.flatMap((db) => candidates(draft, plan, db, lanes));
  const isTooOld = server.info.major < 16 && found.some(({ member }) => member.of === 'source');
  if (isTooOld) {
    draft.problems.push({
      code: 'snapshot-unsupported',
      ...where,
      message: `Snapshots of a source need SQL Server 2022, and this is ${releaseName(server.info.major)}.`,
      hint: "Take them of a standby instead, by naming the standby's server in snapshots.server.",
    });
  }
  return found.flatMap(({ member, files }) => {
    if (isTooOld && member.of === 'source') return [];
    const path = fileOutside(volume, observed.outside, files);
    if (path === undefined) return [member];
    draft.problems.push({
      code: 'files-outside-volume',
      ...where,
      database: member.database,
      message: `${path} is not on the volume ${volume.volume}, so the database is in no snapshot.`,
      hint: 'Move all its files to that volume, or give it a policy without snapshots.',
    });
    return [];
  });
}

interface Candidate {
  member: SnapshotMember;
  files: Pick<DatabaseFile, 'physicalName'>[];
}

function candidates(
  draft: Draft,
  { server, volume }: VolumePlan,
  db: ManagedDatabase,
  lanes: ReadonlyMap<string, unknown>,
): Candidate[] {
  const { policy, name, familyGuid } = db;
  // SQL Server suspends no system database, and they have no standbys.
  if (policy.suspend || !db.source || db.source.database.isSystem || !familyGuid) return [];
  const source = { name, familyGuid, bindingId: db.source.database.databaseGuid ?? '' };
  if (policy.servers.includes(server.name)) {
    const { database } = db.replicas.find((each) => each.server === server) ?? {};
    if (database?.replica?.isPrimary === false) {
      draft.problems.push({
        code: 'snapshot-on-secondary',
        severity: 'warning',
        server: server.name,
        database: name,
        message: `${server.name} is a secondary replica, so the database is in no new snapshot of ${volume.volume}.`,
        hint: `Fail back to ${server.name}, or declare the primary's volume under snapshots.`,
      });
      return [];
    }
    if (database?.state !== 'online') return [];
    return [{ member: { database: database.name, of: 'source', source }, files: database.files }];
  }
  const declared = policy.standbys.find((standby) => standby.server === server.name);
  if (!declared) return [];
  const { name: database, standing, layout, database: existing } = standbyState(draft, db, declared, server);
  const member = { database, of: 'standby', source } as const;
  if (standing.kind === 'follows' && existing) return [{ member, files: existing.files }];
  if (standing.kind !== 'seed' || !lanes.has(laneOfMember(server.name, member))) return [];
  return [{ member, files: db.source.database.files.map((file) => ({ physicalName: movedPath(file, layout) })) }];
}
