// A store may refuse to delete a file until some date. A note in master then keeps later runs from trying.

import { isInFuture } from '../../chain/find-misdated.js';
import { formatInstant } from '../../common/units.js';
import { answering } from '../../inventory/estate-inventory.js';
import type { Backup } from '../../inventory/observed-state.js';
import { type LockNote, lockNotes } from '../../sqlserver/notes.js';
import { type Draft, dueIn } from '../draft.js';
import { chainsOf } from './chains.js';

export interface Lock extends LockNote {
  /** The time left until the deletion is tried again. Zero once the lock has run out. */
  left: number;
}

interface Locks {
  isEmpty: boolean;
  at(path: string): Lock | undefined;
  of(backup: Backup): Lock | undefined;
}

/** The locks on a store's files that the servers have notes of, including those that have run out. */
export function locksIn({ observed }: Draft, store: string): Locks {
  const byPath = new Map<string, Lock>();
  for (const { notes, info } of answering(observed)) {
    for (const note of lockNotes(notes).filter((each) => each.store === store)) {
      const left = isInFuture(note.since, info.now) ? 0 : Math.max(0, note.since + note.lasts - info.now);
      if (left >= (byPath.get(note.locked)?.left ?? 0)) byPath.set(note.locked, { ...note, left });
    }
  }
  return {
    isEmpty: byPath.size === 0,
    at: (path) => byPath.get(path),
    of: ({ places }) => byPath.get(places.find((place) => place.store === store)?.files[0]?.path ?? ''),
  };
}

/**
 * The expired backups that must stay because of a lock: the locked one, and the earlier ones of its chain, without
 * which it could not be restored.
 */
export function heldByLocks(draft: Draft, store: string, expired: readonly Backup[]): Map<Backup, Lock> {
  const [locks, held] = [locksIn(draft, store), new Map<Backup, Lock>()];
  for (const chain of locks.isEmpty ? [] : chainsOf(expired)) {
    let holding: Lock | undefined;
    for (const backup of chain) {
      const lock = locks.of(backup);
      holding ??= lock?.left ? lock : undefined;
      if (holding) held.set(backup, holding);
    }
  }
  return held;
}

export function describeLock({ store, locked, since, lasts, isDated }: Lock): string {
  const time = formatInstant(since + lasts);
  return `${locked} in ${store} is locked${isDated ? ` until ${time}` : ` with no date, and is tried again at ${time}`}`;
}

/**
 * Notes when each lock is due to be tried again, and gives one warning for them all. The warning prefers a lock with no
 * end date, as that may last for ever.
 */
export function waitForLocks(draft: Draft, where: { server: string; database?: string }, locks: Iterable<Lock>): void {
  const all = [...new Set(locks)];
  for (const { left } of all) dueIn(draft, left);
  const lock = all.find(({ isDated }) => !isDated) ?? all[0];
  if (!lock) return;
  draft.problems.push({
    code: 'file-locked',
    severity: 'warning',
    ...where,
    message: `${describeLock(lock)}. It has expired, but the store refused to delete it: ${lock.refusal}`,
    hint: lock.isDated
      ? "Nothing to do: it goes after that date. A retention that is longer than the store's lock ends this warning."
      : 'Nothing to do if the hold is meant. Otherwise lift it.',
  });
}
