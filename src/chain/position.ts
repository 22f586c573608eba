import type { BackupSet, Lsn, RedoPoint } from './backup-set.js';

/** The full backup that a differential builds on, or that a database would take a differential of. */
export type DifferentialBase = Pick<BackupSet, 'differentialBaseGuid' | 'differentialBaseLsn'>;

/** Where a restoring database stands. Its differential base is undefined when there is no server to ask. */
export interface Position extends RedoPoint, Partial<DifferentialBase> {
  /**
   * When the last backup that it restored was taken. This shows that it is past a target when that backup is not at
   * hand.
   */
  dataTime?: number | undefined;
}

export function positionAt(point: RedoPoint, database: DifferentialBase | undefined): Position {
  return {
    ...point,
    differentialBaseGuid: database?.differentialBaseGuid ?? null,
    differentialBaseLsn: database?.differentialBaseLsn ?? null,
  };
}

/**
 * When a database at `from` can take a later differential, given that logs take it as far as `logsEnd`. The full itself
 * is not needed: a database's differential base moves on as it restores the log in which a newer full was taken.
 */
export function whenItFits(diff: DifferentialBase, from: Position, logsEnd: Lsn): 'now' | 'after-logs' | undefined {
  if (hasBaseOf(diff, from)) return 'now';
  const base = diff.differentialBaseLsn;
  return base !== null && base >= from.lsn && base < logsEnd ? 'after-logs' : undefined;
}

function hasBaseOf(
  { differentialBaseGuid: guid, differentialBaseLsn: lsn }: DifferentialBase,
  from: Position,
): boolean {
  if (guid && from.differentialBaseGuid) return guid === from.differentialBaseGuid;
  if (lsn === null) return false;
  // With the database's own base unknown, go by its position. No other full came between the differential and its base,
  // so a database that stands between the two has that base.
  return from.differentialBaseLsn === undefined ? lsn < from.lsn : lsn === from.differentialBaseLsn;
}
