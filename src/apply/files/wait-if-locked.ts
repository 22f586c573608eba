import { DAY, MINUTE } from '../../common/units.js';
import { readServerInfo } from '../../sqlserver/catalog/read-server-info.js';
import { noteKey, writeNoteStatement } from '../../sqlserver/notes.js';
import { LockedFileError } from '../../stores/store.js';
import { StaleError, type StepContext } from '../step-context.js';

/** If a store refused because of a lock, notes how long to leave the file alone, and drops the step. */
export async function waitIfLocked(
  { connections }: StepContext,
  { store, keeper }: { store: string; keeper: string },
  locked: string,
  error: unknown,
): Promise<void> {
  if (!(error instanceof LockedFileError)) return;
  const { until, message } = error;
  const isDated = typeof until === 'number';
  // The lock's end is by the store's clock, which this machine's is more likely to match than a server's.
  const lasts = isDated ? Math.max(MINUTE, until - Date.now()) : DAY;
  try {
    const sql = connections.server(keeper);
    const note = {
      since: (await readServerInfo(sql)).now,
      lasts,
      store,
      locked,
      isDated,
      refusal: message.slice(0, 500),
    };
    await sql.run(writeNoteStatement(noteKey('lock', store, locked), note));
  } catch {
    // With no note the next plan would be the same, so the refusal has to be reported.
    return;
  }
  throw new StaleError(`${locked} is locked`);
}
