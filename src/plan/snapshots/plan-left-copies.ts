import { groupBy } from '../../common/collections.js';
import { count } from '../../common/units.js';
import { type ObservedServer, targetKey } from '../../inventory/observed-state.js';
import { canCopyFiles } from '../../sqlserver/files/copy-files.js';
import { copyNotes } from '../../sqlserver/notes.js';
import { addAction, type Draft } from '../draft.js';

/** Clears up after a seed, drill or restore that was cut off while it copied a snapshot's files. */
export function planLeftCopies(draft: Draft, server: ObservedServer): void {
  if (!canCopyFiles(server.info)) return;
  for (const [database, notes] of groupBy(copyNotes(server.notes), (note) => note.database)) {
    addAction(draft, {
      kind: 'delete-copies',
      server: server.name,
      database,
      databaseKey: targetKey(server.name, database),
      reason: `a run began to copy ${count(notes.length, 'file')} out of a snapshot; they go if it was cut off before a database took them in`,
      // A run that is still copying holds this lock, so its files are safe.
      lock: 'restore',
      step: { type: 'delete-copies' },
    });
  }
}
