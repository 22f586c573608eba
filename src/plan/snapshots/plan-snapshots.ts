import { isInFuture } from '../../chain/find-misdated.js';
import { groupBy } from '../../common/collections.js';
import { joinServerPath } from '../../common/server-path.js';
import { snapshotName } from '../../common/snapshot-name.js';
import { count, formatBytes, SECOND } from '../../common/units.js';
import { named, type Snapshots } from '../../config/desired-state.js';
import type { ManagedDatabase } from '../../inventory/managed-database.js';
import { isHeld, isKnown, volumeKey } from '../../inventory/observed-state.js';
import { freezeBatch, freezeGroups } from '../../sqlserver/snapshot-backup.js';
import type { Action } from '../action.js';
import { takenKey } from '../backups/due-backups.js';
import { type Draft, dueIn, idsOf } from '../draft.js';
import { planSnapshotExpiry } from './expire-snapshots.js';
import { laneOfMember, snapshotMembers } from './snapshot-members.js';
import { snapshotDue } from './snapshot-schedule.js';
import { addVolumeAction, type VolumePlan } from './volume-plan.js';

/** Plans the work on each volume. Call it after the databases' own steps are planned, as a snapshot depends on them. */
export function planSnapshots(draft: Draft, dbs: ManagedDatabase[]): void {
  const declaring = [...draft.desired.policies.values()].filter((policy) => policy.snapshots);
  for (const [key, policies] of groupBy(declaring, (policy) => volumeKey(policy.snapshots as Snapshots))) {
    const volume = policies[0]?.snapshots as Snapshots;
    const [observed, server] = [draft.observed.volumes.get(key), draft.observed.servers.get(volume.server)];
    if (!observed || policies.every((policy) => policy.suspend)) continue;
    if (!isKnown(observed)) {
      const message = `The snapshots of ${volume.volume} cannot be listed, so none is taken and nothing expires: ${observed.error}`;
      draft.problems.push({
        code: 'volume-unreadable',
        severity: 'error',
        server: volume.server,
        message,
        hint: observed.hint,
      });
    }
    if (!isKnown(observed) || !isKnown(server)) continue;
    const plan = {
      volume,
      observed,
      server,
      policies,
      dbs: dbs.filter(({ policy }) => policies.some(({ name }) => name === policy.name)),
    };
    planUpkeep(draft, plan);
    planSpace(draft, plan);
    planSnapshotExpiry(draft, plan, planTaking(draft, plan));
  }
}

function planTaking(draft: Draft, plan: VolumePlan): Action | undefined {
  const { volume, observed, server } = plan;
  const lastInLane = new Map(draft.actions.map((action) => [action.lane, action]));
  const members = snapshotMembers(draft, plan, lastInLane);
  const newest = observed.snapshots.findLast(isHeld);
  const { now } = server.info;
  // A snapshot that is dated in the future is ignored here, or none would be taken until that date.
  const last = observed.snapshots.findLast((each) => isHeld(each) && !isInFuture(each.time, now));
  const { reason, askIn } = snapshotDue(volume, last?.time, now, named(draft.desired.servers, server.name).timeZone);
  dueIn(draft, askIn);
  const taken = draft.options.taken?.get(takenKey(volumeKey(volume), 'snapshot'));
  if (!reason || members.length === 0 || (taken !== undefined && (last?.time ?? 0) >= taken - SECOND)) return undefined;

  const sources = members.filter(({ of }) => of === 'source').map(({ database }) => database);
  const batches = freezeGroups(sources, volume.expose, snapshotName(now)).map((group) =>
    freezeBatch(group, volume.freezeTimeout),
  );
  return addVolumeAction(draft, plan, {
    kind: 'take-snapshot',
    reason: `${reason}; ${volume.volume} holds ${count(members.length, sources.length > 0 ? 'database' : 'standby')}`,
    dependsOn: members.flatMap((member) => idsOf(lastInLane.get(laneOfMember(server.name, member)))),
    evenAfterFailure: true,
    urgency: 1,
    ...(batches.length > 0 ? { sql: batches.join('\nGO\n') } : {}),
    step: { type: 'take-snapshot', volume, members, after: newest?.name ?? '', plannedAt: now },
  });
}

function planUpkeep(draft: Draft, plan: VolumePlan): void {
  const { volume, server } = plan;
  const isVss = volume.provider === 'vss';
  for (const { name, state, time, lostMetadata } of plan.observed.snapshots) {
    const what = `snapshot ${name} of ${volume.volume}`;
    const record = joinServerPath(volume.expose, `${name}.json`);
    if (state === 'hidden') {
      const step = { type: 'expose-snapshot', volume, name } as const;
      addVolumeAction(draft, plan, {
        kind: 'expose-snapshot',
        about: name,
        reason: `the ${what} is not in ${volume.expose}`,
        step,
      });
    } else if (state === 'unreadable') {
      draft.problems.push({
        code: 'snapshot-unreadable',
        severity: 'error',
        server: server.name,
        message: `The record of the ${what} is damaged or from a later release, so it is not used and nothing expires.`,
        hint: `Upgrade powerbak, or delete ${record} to give the snapshot up.`,
      });
    } else if (state === 'exposed' && lostMetadata) {
      draft.problems.push({
        code: 'snapshot-unusable',
        severity: 'warning',
        server: server.name,
        message: `The ${what} does not count, as ${joinServerPath(volume.expose, lostMetadata)} is missing.`,
        hint: 'Put that file back, and keep clean-up jobs out of the folder.',
      });
    } else if (state === 'removed' && server.info.now - time <= volume.keep) {
      draft.problems.push({
        code: 'snapshot-removed',
        severity: 'warning',
        server: server.name,
        message: `The ${what} is gone, and powerbak did not delete it.${isVss ? ' Windows does that when shadow storage is full.' : ''}`,
        hint: `${isVss ? 'Make more room for snapshots' : 'Find out what deletes snapshots'}. This ends when it would have expired, or when you delete ${record}.`,
      });
    }
  }
}

/** Windows deletes the oldest snapshots when the storage is full, so it is grown well before that. */
function planSpace(draft: Draft, plan: VolumePlan): void {
  const { volume, observed } = plan;
  if (!observed.space || observed.space.limitBytes === 0) return;
  const { usedBytes, limitBytes } = observed.space;
  const use = `${formatBytes(usedBytes)} of ${formatBytes(limitBytes)} is used`;
  const bytes = Math.min(volume.provider === 'vss' ? (volume.maxStorage ?? 0) : 0, Math.ceil(usedBytes * 2));
  if (usedBytes > 0.75 * limitBytes && bytes > limitBytes * 1.01) {
    addVolumeAction(draft, plan, {
      kind: 'grow-snapshot-storage',
      reason: `${use} for the snapshots of ${volume.volume}; allow ${formatBytes(bytes)}`,
      urgency: 2,
      step: { type: 'grow-snapshot-storage', volume, bytes },
    });
  } else if (usedBytes > 0.9 * limitBytes) {
    draft.problems.push({
      code: 'snapshot-space-low',
      severity: 'warning',
      server: volume.server,
      message: `Room for the snapshots of ${volume.volume} is running out: ${use}.`,
      hint: `${volume.provider === 'vss' ? 'Raise snapshots.maxStorage' : 'Add space'}, or shorten snapshots.keep.`,
    });
  }
}
