import { sumBy } from '../common/collections.js';
import type { DesiredState } from '../config/desired-state.js';
import { TYPE_NAMES } from '../inventory/describe.js';
import { gatherDatabases } from '../inventory/gather-databases.js';
import { lostDatabases } from '../inventory/lost/lost-databases.js';
import type { ManagedDatabase } from '../inventory/managed-database.js';
import type { ObservedState } from '../inventory/observed-state.js';
import { inScope } from '../inventory/scope.js';
import type { Plan } from '../plan/action.js';
import { newDraft } from '../plan/draft.js';
import { nothingPlanned, retentionByStore } from '../plan/retention/store-retention.js';
import type { DatabaseStatus } from './database-status.js';
import { judgeDatabases } from './estate-status.js';

export interface Explanation {
  server: string;
  database: string;
  /** No server shows it. */
  isLost: boolean;
  /** Undefined for a database that is only someone else's restore, and so is not judged. */
  status: DatabaseStatus | undefined;
  /** By store, oldest first. */
  backups: {
    store: string;
    type: string;
    start: number;
    files: string[];
    bytes: number;
    keep: boolean;
    reason: string;
  }[];
}

/**
 * Says why each backup of the matching databases is kept or not. `observed` must include the backups of lost sources,
 * `plan` must be made from it, and `localTime` is by this machine's clock.
 */
export function explainRetention(
  desired: DesiredState,
  { observed, plan }: { observed: ObservedState; plan: Plan },
  pattern: string,
  localTime: number,
): Explanation[] {
  const draft = { ...newDraft(desired, observed, { nonce: '' }), localTime };
  const live = gatherDatabases(draft);
  const { current, stopped } = lostDatabases(draft, live);
  const dbs = [...live, ...current, ...stopped].filter((db) => inScope({ only: [pattern] }, db.server, db.name));
  const statuses = new Map(judgeDatabases(draft, dbs, plan.problems).map((status) => [status.key, status]));
  const deletions = new Map(
    plan.actions.flatMap(({ kind, store, files, reason }) =>
      kind === 'delete-file' ? [[`${store}:${files?.[0]}`, reason] as const] : [],
    ),
  );
  return dbs.map((db) => ({
    server: db.server,
    database: db.name,
    isLost: !!db.lost,
    status: statuses.get(db.key),
    backups: retentionByStore(draft, db, nothingPlanned()).flatMap(({ store, kept, expired }) =>
      [...kept.keys(), ...expired]
        .sort((a, b) => a.start - b.start || Number(a.lastLsn - b.lastLsn))
        .map((backup) => {
          const { files = [], fault } = backup.places.find((place) => place.store === store) ?? {};
          const { keep, reason } = db.lost
            ? fateOfLost(db, deletions.get(`${store}:${files[0]?.path}`))
            : { keep: kept.has(backup), reason: kept.get(backup) ?? 'nothing needs it any more' };
          return {
            store,
            type: TYPE_NAMES[backup.type],
            start: backup.start,
            files: files.map((file) => file.path),
            bytes: sumBy(files, (file) => file.bytes ?? 0),
            keep,
            reason: fault ? `${reason}; but it is not usable: ${fault.detail}` : reason,
          };
        }),
    ),
  }));
}

/** A policy's window does not apply to a database that no server shows. `deletion` is the plan's reason, if it has one. */
function fateOfLost(
  { lost, server }: ManagedDatabase,
  deletion: string | undefined,
): { keep: boolean; reason: string } {
  if (deletion !== undefined) return { keep: false, reason: deletion };
  const gone = 'the database is gone, so only droppedDatabases lets it expire';
  return { keep: true, reason: lost === 'missing' ? gone : `the server ${server} cannot be reached` };
}
