import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { PowerbakError } from '../common/errors.js';
import { joinServerPath } from '../common/server-path.js';
import { metadataFileName } from '../common/snapshot-name.js';
import { formatDuration } from '../common/units.js';
import { tryLock, unlock } from './locks.js';
import { flag, text } from './rows.js';
import type { Session } from './session.js';
import { SqlError } from './sql-error.js';
import type { SqlServer } from './sql-server.js';
import { deviceList } from './statements/media-clauses.js';
import { quoteName, quoteText } from './statements/quote.js';

/** The most databases that one session can suspend. */
const GROUP_SIZE = 64;
/** Each session that waits holds a worker thread, and a small server has 512. */
const MOST_SESSIONS = 256;

/** Databases that are frozen by one session, and the file for their metadata. */
export interface FreezeGroup {
  databases: string[];
  device: string;
  /** Of a group of several: how each is frozen if the server refuses the group. */
  singly?: FreezeGroup[];
}

/** What was frozen, and why each of the others was not. */
export interface Frozen {
  groups: FreezeGroup[];
  refused: Map<string, SqlError>;
}

/**
 * A session for each database, unless they are many. Some servers refuse GROUP, and before SQL Server 2022 CU16 a group
 * that fails can leave databases suspended.
 */
export function freezeGroups(databases: string[], folder: string, snapshot: string): FreezeGroup[] {
  const device = (index: number): string => joinServerPath(folder, metadataFileName(snapshot, index + 1));
  const count = databases.length > GROUP_SIZE ? Math.ceil(databases.length / GROUP_SIZE) : 0;
  const singly = databases.map((name, index) => ({ databases: [name], device: device(count + index) }));
  if (count === 0) return singly;
  return Array.from({ length: count }, (_, index) => {
    const members = singly.slice(index * GROUP_SIZE, (index + 1) * GROUP_SIZE);
    const group = { databases: members.flatMap((each) => each.databases), device: device(index) };
    return members.length > 1 ? { ...group, singly: members } : group;
  });
}

/**
 * One batch freezes and thaws, so the deadline is the server's own and holds even if the controller hangs.
 * It waits for `gate`, a lock that the controller holds until the snapshot is taken.
 */
export function freezeBatch({ databases, device }: FreezeGroup, timeout: number, gate = 'powerbak:gate'): string {
  const names = databases.map(quoteName).join(', ');
  const [holder, mode, what, giveUp] =
    databases.length > 1
      ? [
          'SERVER CONFIGURATION',
          `GROUP = (${names}), MODE = COPY_ONLY`,
          'GROUP',
          ['BEGIN', ...databases.map(thawIfLeft), 'RETURN;\nEND'].join('\n'),
        ]
      : [`DATABASE ${names}`, 'MODE = COPY_ONLY', 'DATABASE', 'RETURN;'];
  return `DECLARE @opened int;
ALTER ${holder} SET SUSPEND_FOR_SNAPSHOT_BACKUP = ON (${mode});
IF @@ERROR <> 0 ${giveUp}
EXEC @opened = sys.sp_getapplock @Resource = ${quoteText(gate)}, @LockMode = 'Shared', @LockOwner = 'Session', @LockTimeout = ${Math.ceil(timeout)};
IF @opened >= 0 BACKUP ${what} ${names} TO ${deviceList([device])} WITH METADATA_ONLY;
ELSE ALTER ${holder} SET SUSPEND_FOR_SNAPSHOT_BACKUP = OFF;
SELECT @opened AS opened;`;
}

/** Only what this session suspended: another tool may be in the middle of a snapshot of its own. */
function thawIfLeft(database: string): string {
  const isLeft = `EXISTS (SELECT 1 FROM sys.dm_server_suspend_status WHERE suspend_session_id = @@SPID AND db_name = ${quoteText(database)})`;
  return `IF ${isLeft} ALTER DATABASE ${quoteName(database)} SET SUSPEND_FOR_SNAPSHOT_BACKUP = OFF;`;
}

/**
 * Runs `take` while writes are frozen. It resolves only if they stayed frozen from before its start until after its end.
 * A database that cannot be suspended is left out, unless it is only busy.
 */
export async function whileFrozen(
  server: SqlServer,
  groups: FreezeGroup[],
  limits: { timeout: number; signal: AbortSignal | undefined },
  take: (signal: AbortSignal) => Promise<void>,
): Promise<Frozen> {
  const gate = `powerbak:gate:${randomUUID()}`;
  const sessions: Session[] = [];
  const ended = new AbortController();
  const signal = AbortSignal.any([ended.signal, ...(limits.signal ? [limits.signal] : [])]);
  const awaited = new Set(groups.flatMap(({ databases }) => databases));
  const frozen: Frozen = { groups: [], refused: new Map() };
  let [planned, isTaking] = [groups.length, false];

  // Closing thaws whatever is still frozen.
  function closeSessions(): void {
    for (const session of sessions.splice(0).reverse()) {
      session.close();
      server.release(session);
    }
  }

  async function open(): Promise<Session> {
    const session = await server.acquire();
    sessions.push(session);
    if (ended.signal.aborted) closeSessions();
    signal.throwIfAborted();
    return session;
  }

  /** Every session logs in before any database is frozen, to keep the freeze short. */
  async function freeze(some: FreezeGroup[]): Promise<void> {
    const holders: [FreezeGroup, Session][] = [];
    for (const group of some) holders.push([group, await open()]);
    await Promise.all(holders.map(([group, session]) => hold(group, session).catch((error) => goOn(group, error))));
  }

  async function hold(group: FreezeGroup, session: Session): Promise<void> {
    const { rows } = await session.run(freezeBatch(group, limits.timeout, gate), { long: true, signal: limits.signal });
    if (!(Number(rows[0]?.opened ?? -1) >= 0)) throw tooSlow(limits.timeout);
    frozen.groups.push(group);
  }

  async function goOn({ databases: [name = ''], singly }: FreezeGroup, error: unknown): Promise<void> {
    // An error with no number did not come from the server, so it is not a refusal to suspend this database.
    if (isTaking || !(error instanceof SqlError) || error.numbers.length === 0) throw error;
    planned += (singly?.length ?? 0) - 1;
    if (singly && planned > MOST_SESSIONS) throw tooMany(error);
    if (singly) return freeze(singly);
    awaited.delete(name);
    if (awaited.size === 0 || error.failure === 'conflict' || error.failure === 'suspended') throw error;
    frozen.refused.set(name, error);
  }

  try {
    const keeper = await open();
    if (!(await tryLock(keeper, gate))) throw new Error(`The lock ${gate} is taken.`);
    const batches = freeze(groups);
    // A batch that ends before the gate is released has thawed its databases too early, even if it reports success.
    const thawed = batches.then(() => Promise.reject(tooSlow(limits.timeout)));
    const taken = untilFrozen(keeper, awaited, signal).then(() => {
      isTaking = true;
      return take(signal);
    });
    await Promise.race([thawed, taken]);
    // This fails if the session was lost, and with it the lock that kept the databases frozen.
    await unlock(keeper, gate);
    await batches;
    return frozen;
  } finally {
    ended.abort();
    closeSessions();
  }
}

async function untilFrozen(session: Session, awaited: ReadonlySet<string>, signal: AbortSignal): Promise<void> {
  for (let pause = 1; ; pause = Math.min(2 * pause, 50)) {
    await sleep(pause, undefined, { signal });
    const { rows } = await session.run('SELECT db_name, is_write_io_frozen FROM sys.dm_server_suspend_status');
    const frozen = new Set(rows.filter((row) => flag(row.is_write_io_frozen)).map((row) => text(row.db_name)));
    signal.throwIfAborted();
    if (awaited.size > 0 && [...awaited].every((name) => frozen.has(name))) return;
  }
}

function tooMany(cause: SqlError): PowerbakError {
  return new PowerbakError(
    `The server refused to suspend the databases in groups, and they are too many for a session each: ${cause.message}`,
    `Put that right, or snapshot at most ${MOST_SESSIONS} databases on this volume.`,
  );
}

function tooSlow(timeout: number): PowerbakError {
  return new PowerbakError(
    `The snapshot was not taken within ${formatDuration(timeout)}, so writes were let go on and it was given up.`,
    'Check the storage, or raise snapshots.freezeTimeout.',
  );
}
