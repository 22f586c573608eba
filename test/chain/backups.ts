export const minute = (count) => count * 60_000;

/** A backup named by its type and the minute in which it ran. */
export function backup(type, at, firstLsn, lastLsn, more = {}) {
  return {
    type,
    backupSetGuid: `${type} ${at}`,
    firstLsn: BigInt(firstLsn),
    lastLsn: BigInt(lastLsn),
    checkpointLsn: BigInt(firstLsn),
    start: minute(at),
    finish: minute(at),
    familyGuid: 'family',
    firstRecoveryForkId: 'A',
    recoveryForkId: 'A',
    forkPointLsn: null,
    ...more,
  };
}

export const names = (sets) => sets?.map((set) => set.backupSetGuid);
export const chain = [
  backup('full', 0, 10, 12),
  backup('log', 10, 10, 20),
  backup('log', 20, 20, 30),
  backup('log', 30, 30, 40),
];
export const onB = { firstRecoveryForkId: 'B', recoveryForkId: 'B' };

/** A log that leaves fork A for fork B at `point`. */
export const leavingAt = (point) => ({ recoveryForkId: 'B', forkPointLsn: BigInt(point) });

/** A differential that builds on `full`. */
export const basedOn = (full) => ({ differentialBaseGuid: full.backupSetGuid, differentialBaseLsn: full.firstLsn });
