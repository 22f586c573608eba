import { maxBy } from '../../common/collections.js';
import type { Instance, ManagedDatabase } from '../../inventory/managed-database.js';
import { dropNoteStatement } from '../../sqlserver/notes.js';
import { evictionKey } from '../../sqlserver/single-user.js';
import { readmitStatement } from '../../sqlserver/statements/database-statements.js';
import type { Action } from '../action.js';
import { UNPROTECTED } from '../backups/due-backups.js';
import { addAction, type Draft } from '../draft.js';
import { endWait } from '../retention/grace.js';

/**
 * Opens a source that powerbak made single-user, in a run that was then cut off. That is known by its note, or by a
 * tail that has carried the setting to a new source. One that a person made single-user is left so.
 */
export function planReadmission(draft: Draft, db: ManagedDatabase, { server, database }: Instance): Action | undefined {
  const before = (['multi', 'restricted'] as const).find((access) =>
    server.notes.has(evictionKey(database.name, access)),
  );
  const key = before && evictionKey(database.name, before);
  const where = { server: server.name, database: database.name, databaseKey: db.key };
  if (!database.isSingleUser || !(key || endsWithTail(db))) {
    // The note is stale, so it is removed. That takes the lock, as another run may have just written it and be about to
    // evict.
    const ending = key && endWait(draft, server, key, where);
    if (ending) Object.assign(ending, { lock: 'log', reason: 'the run that was about to make it single-user is over' });
    return undefined;
  }
  const sql = [readmitStatement(database.name, before), ...(key ? [dropNoteStatement(key)] : [])].join('\n');
  return addAction(draft, {
    kind: 'set-multi-user',
    ...where,
    reason: key ? 'a run that was cut off left it single-user' : 'a switchover left it single-user',
    lock: 'log',
    urgency: UNPROTECTED,
    sql,
    step: { type: 'statement', sql, role: key ? undefined : { is: 'original', isTrustworthy: db.policy.trustworthy } },
  });
}

export function endsWithTail(db: ManagedDatabase): boolean {
  return !!maxBy(db.current, (backup) => backup.lastLsn)?.isTail;
}
