import type { BackupType, Lsn } from '../../chain/backup-set.js';
import { sumBy } from '../../common/collections.js';
import { HOUR } from '../../common/units.js';
import type { Instance, ManagedDatabase } from '../../inventory/managed-database.js';
import { type Backup, targetKey } from '../../inventory/observed-state.js';
import { backupPaths, type FileKind } from '../../stores/store-layout.js';
import { BACKUP_KINDS } from '../action.js';
import { actionId, type Draft } from '../draft.js';
import { backupSettings } from './backup-settings.js';
import { chainEndOf, type Needs } from './due-backups.js';

/** Beyond every real LSN. Planned backups count on from here, so that chains through them work like any other. */
const FUTURE: Lsn = 10n ** 26n;

/**
 * After a secondary has failed a backup, the primary takes them for this long. A secondary that is not synchronizing
 * may still be the preferred one.
 */
const SECONDARY_REST = HOUR;

/** A backup that does not exist yet, and where it will be taken. */
export interface PlannedBackup extends Backup {
  plannedBy: string;
  on: Instance;
}

/**
 * The backups that `needs` will give, in the order of taking. The log goes first, as it is quick and protects the most,
 * unless it has to wait for a chain. A differential goes before a full, which would change its base.
 */
export function predictBackups(draft: Draft, db: ManagedDatabase, needs: Needs): PlannedBackup[] {
  const chainEnd = chainEndOf(db);
  const order: BackupType[] = chainEnd === null ? ['diff', 'full', 'log'] : ['log', 'diff', 'full'];
  return order
    .filter((type) => needs[type])
    .map((type, index) => {
      const lastLsn = FUTURE + BigInt(index);
      const firstLsn = type === 'log' ? (chainEnd ?? FUTURE) : lastLsn;
      return predictBackup(draft, db, replicaFor(draft, db, type), type, { firstLsn, lastLsn });
    });
}

export function predictTail(draft: Draft, db: ManagedDatabase, on: Instance, store: string): PlannedBackup {
  return predictBackup(draft, db, on, 'tail', { firstLsn: on.database.lastLogBackupLsn ?? FUTURE, lastLsn: FUTURE }, [
    store,
  ]);
}

/** The preferred replica, except for what only a primary can do: differentials, their fulls, and starting a chain. */
function replicaFor({ observed }: Draft, db: ManagedDatabase, type: BackupType): Instance {
  const { policy, source } = db;
  const forPrimary =
    type === 'log' ? policy.options.copyOnly : type === 'diff' || policy.backups.differential !== undefined;
  const isWilling = ({ server, database }: Instance): boolean => {
    const failedAt = observed.findings.failedBackups.get(targetKey(server.name, database.name));
    return database.state === 'online' && (failedAt === undefined || server.info.now - failedAt >= SECONDARY_REST);
  };
  const preferred = db.replicas.find((each) => each.database.replica?.isPreferred && isWilling(each));
  return (forPrimary || chainEndOf(db) === null ? undefined : preferred) ?? (source as Instance);
}

function predictBackup(
  draft: Draft,
  db: ManagedDatabase,
  on: Instance,
  kind: FileKind,
  { firstLsn, lastLsn }: { firstLsn: Lsn; lastLsn: Lsn },
  stores?: string[],
): PlannedBackup {
  const { server, database } = on;
  const type = kind === 'tail' ? 'log' : kind;
  const settings = backupSettings(draft, db.policy, on, type, stores);
  const at = server.info.now;
  const paths = backupPaths({
    server: server.name,
    database: database.name,
    kind,
    at,
    nonce: draft.options.nonce,
    stripes: settings.stripes,
  });
  const files = paths.map((path) => ({ path, bytes: null, modified: null }));
  const forkId = database.forkId ?? db.lineage.forkId;
  const spanned =
    type === 'log' && database.parentFork && firstLsn <= database.parentFork.lsn ? database.parentFork : null;
  const previous = db.current.findLast((backup) => backup.type === type);
  return {
    type,
    backupSetGuid: `new-${kind}`,
    databaseName: database.name,
    serverName: server.info.name,
    firstLsn,
    lastLsn,
    checkpointLsn: firstLsn,
    differentialBaseLsn: type === 'diff' ? database.differentialBaseLsn : null,
    differentialBaseGuid: type === 'diff' ? database.differentialBaseGuid : null,
    start: at,
    finish: at,
    utcOffsetMinutes: server.info.utcOffsetMinutes,
    isCopyOnly: kind !== 'tail' && settings.copyOnly,
    familyGuid: db.familyGuid ?? '',
    firstRecoveryForkId: spanned?.forkId ?? forkId,
    recoveryForkId: forkId,
    forkPointLsn: spanned?.lsn ?? null,
    bindingId: database.databaseGuid ?? '',
    major: server.info.major,
    position: 1,
    mediaSetId: 0,
    // An estimate, for the plan's totals.
    bytes:
      previous?.bytes ??
      (type === 'full' ? sumBy(database.files, (file) => (file.type === 'L' ? 0 : file.sizeBytes)) : 0),
    userName: '',
    isSnapshot: false,
    isDamaged: false,
    isTail: kind === 'tail',
    thumbprint: settings.thumbprint,
    devices: [],
    deviceName: '',
    origin: server.name,
    places: settings.stores.map((store) => ({ store, files, owned: true, setCount: 1, fault: null })),
    plannedBy: actionId(BACKUP_KINDS[kind], server.name, database.name),
    on,
  };
}
