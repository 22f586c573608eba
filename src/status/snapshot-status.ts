import { isInFuture } from '../chain/find-misdated.js';
import { DAY, formatDuration, SECOND } from '../common/units.js';
import { named } from '../config/desired-state.js';
import { snapshotInterval } from '../inventory/intervals.js';
import { isSystemDatabase, type ManagedDatabase } from '../inventory/managed-database.js';
import { declaredVolumes, isHeld, isKnown, volumeKey } from '../inventory/observed-state.js';
import type { Draft } from '../plan/draft.js';
import { snapshotDue } from '../plan/snapshots/snapshot-schedule.js';
import { notKnown, type Objective, objective } from './objective.js';

export interface VolumeStatus {
  server: string;
  volume: string;
  /** The names of the snapshots that exist, oldest first. */
  snapshots: string[];
  usedBytes: number | null;
  limitBytes: number | null;
}

export function volumeStatuses({ desired, observed }: Draft): VolumeStatus[] {
  return [...declaredVolumes(desired)].flatMap(([key, { server, volume }]) => {
    const state = observed.volumes.get(key);
    if (!isKnown(state)) return [];
    const snapshots = state.snapshots.filter(isHeld).map(({ name }) => name);
    return { server, volume, snapshots, usedBytes: null, limitBytes: null, ...state.space };
  });
}

/**
 * Judges the age of the database's last snapshot. There is some grace, as a snapshot waits for fulls and restores. A
 * new database is not late before the next one is due.
 */
export function judgeSnapshots(draft: Draft, db: ManagedDatabase): Objective[] {
  const { policy, snapshots, source, now } = db;
  const declared = policy.snapshots;
  if (!declared || isSystemDatabase(db)) return [];
  const volume = draft.observed.volumes.get(volumeKey(declared));
  if (!isKnown(volume)) return [notKnown('snapshot', `the snapshots of ${declared.volume} cannot be listed`)];
  const dated = volume.snapshots.filter((each) => isHeld(each) && !isInFuture(each.time, now));
  const names = new Set(snapshots.map(({ snapshot }) => snapshot?.name));
  const own = dated.findLast(({ name }) => names.has(name));
  // A database that is in no snapshot yet goes by the volume's last one, but only if it was created after that.
  const isNewer = (time: number): boolean => !snapshots.length && (source?.database.createdAt ?? 0) >= time - SECOND;
  const last = own ?? dated.findLast(({ time }) => isNewer(time));
  if (!last) return [objective({ kind: 'snapshot', verdict: 'missed', evidence: 'no snapshot yet' })];
  const grace = Math.min(DAY, (declared.every ?? 2 * DAY) / 2);
  const { timeZone } = named(draft.desired.servers, declared.server);
  const isOverdue = !!snapshotDue(declared, last.time, now - grace, timeZone).reason;
  return [
    objective({
      kind: 'snapshot',
      verdict: isOverdue ? 'missed' : 'met',
      evidence: `its snapshot is ${isOverdue ? 'overdue' : 'on time'}: the last is ${formatDuration(Math.max(0, now - last.time))} old`,
      evidenceAt: last.time,
      metUntil: isOverdue ? null : last.time + snapshotInterval(declared) + grace,
    }),
  ];
}
