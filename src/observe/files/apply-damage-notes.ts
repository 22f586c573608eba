import {
  type Backup,
  isKnown,
  lastChange,
  type ObservedServer,
  type ObservedState,
} from '../../inventory/observed-state.js';
import type { DamageNote } from '../../sqlserver/notes.js';
import { markFault } from './match-files.js';

/**
 * Marks as damaged the files that a note says are, unless they have changed since, and lists the notes that are stale.
 * `wasRead` says whether this look covered a path: a file that a partial look did not search for is not gone.
 */
export function applyDamageNotes(
  { backups, stores, findings }: ObservedState,
  servers: readonly ObservedServer[],
  wasRead: (path: string) => boolean,
): void {
  const written = servers.flatMap((server) =>
    [...server.notes].flatMap(([key, note]) => ('path' in note ? [{ server, key, note }] : [])),
  );
  if (written.length + findings.damaged.size === 0) return;
  const paths = new Set([
    ...written.map(({ note }) => note.path),
    ...[...findings.damaged.values()].map((note) => note.path),
  ]);
  const places = backups.flatMap((backup) =>
    backup.places.flatMap((place) => (paths.has(place.files[0]?.path ?? '') ? { ...place, backup } : [])),
  );
  const outside = backups.filter((backup) => paths.has(backup.deviceName));

  /** Gives false if the note no longer describes a file. */
  const apply = (note: DamageNote, isNew: boolean): boolean => {
    if (note.store === null) return markOutside(outside, note) || !wasRead(note.path);
    if (!isKnown(stores.get(note.store))) return true;
    const found = places.filter((place) => place.store === note.store && place.files[0]?.path === note.path);
    if (found.length === 0) return !wasRead(note.path);
    if (isNew && found[0]) note.modified ??= lastChange(found[0]);
    const unchanged = found.filter((place) => lastChange(place) === note.modified);
    for (const { backup, store } of unchanged) markFault(backup, store, { kind: 'damaged', detail: note.error });
    return unchanged.length > 0;
  };
  for (const { server, key, note } of written) {
    const isRepaired = findings.repaired.has(key);
    if ((isRepaired || !apply(note, false)) && !findings.damaged.has(key)) server.staleNotes.push(key);
  }
  for (const [key, note] of findings.damaged) if (!apply(note, true)) findings.damaged.delete(key);
}

function markOutside(backups: Backup[], note: DamageNote): boolean {
  const found = backups.filter((backup) => backup.deviceName === note.path && backup.outside);
  for (const backup of found)
    backup.outside = new Map([...(backup.outside ?? [])].map(([server]) => [server, 'absent']));
  return found.length > 0;
}
