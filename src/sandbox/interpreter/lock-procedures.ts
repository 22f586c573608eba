import { waitUntil } from '../engine/sessions.js';
import { message } from '../sql/errors.js';
import { type Call, type Procedure, procedure } from './procedure.js';

const BAD_CALL = -999;
const MODES = ['shared', 'update', 'intentshared', 'intentexclusive', 'exclusive'];

const resourceOf = ({ database, args }: Call): string => `${database.id}:${args.Resource}`;

async function getLock(call: Call): Promise<number> {
  const { session, args } = call;
  const { locks } = session.server;
  const mode = String(args.LockMode).toLowerCase();
  // A lock's default owner is the transaction. The sandbox only checks that one is open, and then treats the lock as
  // the session's.
  const owned = String(args.LockOwner).toLowerCase() === 'session' || session.transaction !== null;
  if (!owned || !MODES.includes(mode) || !args.Resource) return BAD_CALL;
  const resource = resourceOf(call);
  const take = (): boolean => {
    const holders = locks.get(resource) ?? [];
    const free = holders.every(
      (holder) => holder.session === session || (holder.mode.endsWith('shared') && mode.endsWith('shared')),
    );
    if (free) locks.set(resource, [...holders, { session, mode }]);
    return free;
  };
  if (take()) return 0;
  const timeout = Number(args.LockTimeout ?? session.settings.get('LOCK_TIMEOUT') ?? -1);
  return (await waitUntil(session, take, timeout < 0 ? undefined : timeout)) ? 1 : -1;
}

function releaseLock(call: Call): number {
  const { session, args } = call;
  const { locks } = session.server;
  const holders = locks.get(resourceOf(call)) ?? [];
  const index = holders.findLastIndex((holder) => holder.session === session);
  if (index < 0 || (String(args.LockOwner).toLowerCase() !== 'session' && !session.transaction)) {
    session.output.message(message(1223, String(args.Resource)));
    return BAD_CALL;
  }
  holders.splice(index, 1);
  if (holders.length === 0) locks.delete(resourceOf(call));
  return 0;
}

export const LOCK_PROCEDURES: Record<string, Procedure> = {
  sp_getapplock: procedure(
    'Resource nvarchar(255), LockMode varchar(32), LockOwner varchar(32), LockTimeout int, DbPrincipal sysname',
    2,
    getLock,
  ),
  sp_releaseapplock: procedure('Resource nvarchar(255), LockOwner varchar(32), DbPrincipal sysname', 1, releaseLock),
};
