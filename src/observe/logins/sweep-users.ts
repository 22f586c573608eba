import type { CatalogDatabase } from '../../sqlserver/catalog/read-catalog.js';
import { readUsers } from '../../sqlserver/logins/read-users.js';
import type { SqlRunner } from '../../sqlserver/sql-server.js';
import type { KnownUsers } from '../memory.js';

/** Each database has to be opened for its users, so one look reads only so many. */
const MOST_DATABASES = 250;

/** Reads the databases that have waited longest, and brings `known` up to date as each arrives. */
export async function sweepUsers(
  server: SqlRunner,
  known: KnownUsers,
  databases: readonly CatalogDatabase[],
  logins: ReadonlyMap<string, unknown>,
): Promise<void> {
  const names = new Set(databases.map(({ name }) => name));
  let turn = 0;
  for (const [name, entry] of known) {
    if (names.has(name)) turn = Math.max(turn, entry.turn);
    else known.delete(name);
  }
  const due = databases
    .filter(mayBeOpened)
    .map(({ name }) => name)
    .sort((a, b) => (known.get(a)?.turn ?? 0) - (known.get(b)?.turn ?? 0))
    .slice(0, MOST_DATABASES);
  const note = (name: string, sids: string[] | null): void => {
    known.set(name, { turn: ++turn, sids: sids?.filter((sid) => logins.has(sid)) ?? known.get(name)?.sids ?? null });
  };
  if (due[0] === undefined) return;
  // The first database goes to the back of the queue before it is read. If it hangs, the next run starts with the
  // others.
  note(due[0], null);
  await readUsers(server, due, note);
}

/** A single-user database is skipped, as opening it would take its only connection. */
function mayBeOpened({ state, isSingleUser, replica }: CatalogDatabase): boolean {
  return state === 'online' && !isSingleUser && (replica?.isPrimary ?? true);
}
