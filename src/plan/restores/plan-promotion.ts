import type { Lsn, RedoPoint } from '../../chain/backup-set.js';
import { atOrPast, chooseRoute, lineOf, type Route } from '../../chain/choose-route.js';
import { positionAt } from '../../chain/position.js';
import type { Instance, ManagedDatabase } from '../../inventory/managed-database.js';
import type { Backup } from '../../inventory/observed-state.js';
import { readmitStatement } from '../../sqlserver/statements/database-statements.js';
import type { Action, RemoteExpectation } from '../action.js';
import { UNPROTECTED } from '../backups/due-backups.js';
import { addAction, type Draft, idsOf } from '../draft.js';
import { restorableOn } from '../standbys/route-standby.js';
import { recoveryStatement } from './finish-restore.js';
import { layoutOn } from './place-files.js';
import { PASSIVE, type Target } from './plan-restores.js';

export function promotionTarget({ server, database }: Instance, store: string): Target {
  const layout = layoutOn(server, database.name, database, 'standby');
  return { server, name: database.name, database, store, layout, evictAfter: 0, continueAfterError: false };
}

/** The route of a standby that takes over. It is never seeded again, but goes as far as logs and differentials lead. */
export function routeToEnd(
  draft: Draft,
  target: Target,
  point: RedoPoint,
  backups: Backup[],
  goal: Lsn,
): Route<Backup> {
  const usable = restorableOn(draft, target, backups, point.lsn).filter((backup) => backup.type !== 'full');
  return chooseRoute(lineOf(usable), { from: positionAt(point, target.database), isEnough: atOrPast(goal) });
}

export function planRecovery(
  draft: Draft,
  db: Pick<ManagedDatabase, 'key' | 'policy'>,
  target: Target,
  reason: string,
  after: Action | undefined,
  guard: { alsoExpect: RemoteExpectation[]; end: RedoPoint },
): Action {
  // Change data capture is always kept. A standby does not show whether it has any, and asking is harmless if it has
  // none.
  const sql = `${recoveryStatement(target.name, target.server.info, true)}\n${readmitStatement(target.name)}`;
  // A readable standby may not show its position; one that was just restored to does.
  const redoLsn = after ? guard.end.lsn : target.database?.redoLsn;
  return addAction(draft, {
    kind: 'recover-database',
    server: target.server.name,
    database: target.name,
    databaseKey: db.key,
    reason,
    dependsOn: idsOf(after),
    destructive: true,
    lock: 'restore',
    urgency: UNPROTECTED,
    sql,
    step: {
      type: 'statement',
      sql,
      expect: { ...PASSIVE, redoLsn },
      evictAfter: 0,
      alsoExpect: guard.alsoExpect,
      role: { is: 'original', isTrustworthy: db.policy.trustworthy },
    },
  });
}
