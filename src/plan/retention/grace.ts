// A step that cannot be undone waits for a time, counted from when its cause was first seen. A note in master records
// that moment, so that later runs go on with the same wait.

import { CLOCK_SLACK, isInFuture } from '../../chain/find-misdated.js';
import { DAY, formatDuration } from '../../common/units.js';
import { type ManagedDatabase, standInFor } from '../../inventory/managed-database.js';
import { haveNothingFrom, type ObservedServer, targetKey } from '../../inventory/observed-state.js';
import { dropNoteStatement, waitNote, writeNoteStatement } from '../../sqlserver/notes.js';
import type { Action } from '../action.js';
import { addAction, type Draft, dueIn } from '../draft.js';

interface Wait {
  /** Tells this wait from every other on the server. */
  key: string;
  lasts: number;
  /** What is waiting, worded to complete "a note in master starts the wait of 1d for ...". */
  what: string;
  owner: Pick<Action, 'database' | 'databaseKey'>;
  /**
   * The earliest that the cause can have arisen. An older note is of another event or a wrong clock, and is replaced.
   */
  notBefore?: number;
  /**
   * For a purge: the time up to which it deletes. If that is over `leeway` later than the note says, the purge has
   * grown and the wait starts again.
   */
  reach?: { to: number; leeway: number };
}

const waitKey = (server: ObservedServer, key: string): string => `${server.name}\0${key}`;

/** The server that keeps a database's notes: its source, or the first of its policy that answers. */
export function noteKeeper({ observed }: Draft, { source, policy }: ManagedDatabase): ObservedServer | undefined {
  return source?.server ?? standInFor(observed, policy);
}

/** How much of a wait is left. Where none is on record it starts now, and a step is added to note that. */
export function waitLeft(draft: Draft, server: ObservedServer, wait: Wait): { left: number; noting?: Action } {
  const { key, lasts, reach, notBefore = 0 } = wait;
  const { now } = server.info;
  const note = waitNote(server.notes, key);
  const isKnownAlready = draft.waits.has(waitKey(server, key));
  draft.waits.add(waitKey(server, key));
  const covers = !reach || reach.to <= (note?.reach ?? 0) + reach.leeway;
  if (note && covers && note.since >= notBefore - CLOCK_SLACK && !isInFuture(note.since, now)) {
    dueIn(draft, note.since + lasts - now);
    return { left: Math.max(0, note.since + lasts - now) };
  }
  if (isKnownAlready) return { left: lasts };
  const sql = writeNoteStatement(key, { since: now, lasts, reach: reach?.to });
  const noting = addAction(draft, {
    kind: 'mark-pending',
    about: key,
    server: server.name,
    ...wait.owner,
    reason: `a note in master starts the wait of ${formatDuration(lasts)} for ${wait.what}`,
    sql,
    step: { type: 'note', key, sql },
  });
  return { left: lasts, noting };
}

/** After a rebuild, backups and standbys may be the only copies of the data. `--allow-purge` turns this check off. */
export function looksRebuilt(draft: Draft, sources: ObservedServer[], lastSeen: number): boolean {
  return !draft.options.allowPurge && haveNothingFrom(sources, lastSeen);
}

/** Drops the note of a wait, if there is one, so that the same cause would have to wait again. */
export function endWait(draft: Draft, server: ObservedServer, key: string, owner: Wait['owner']): Action | undefined {
  if (!waitNote(server.notes, key)) return undefined;
  draft.waits.add(waitKey(server, key));
  const sql = dropNoteStatement(key);
  return addAction(draft, {
    kind: 'unmark-pending',
    about: key,
    server: server.name,
    ...owner,
    reason: 'nothing is waiting to be deleted any more',
    sql,
    step: { type: 'note', key, sql },
  });
}

/**
 * Drops the notes of waits that this plan does not use. Such a note may belong to another YAML on the same server, so
 * it stays until 30 days after its wait has ended.
 */
export function planOldWaits(draft: Draft, server: ObservedServer): void {
  for (const key of server.notes.keys()) {
    const note = waitNote(server.notes, key);
    if (note && !draft.waits.has(waitKey(server, key)) && server.info.now > note.since + note.lasts + 30 * DAY)
      endWait(draft, server, key, { database: '', databaseKey: targetKey(server.name, '') });
  }
}
