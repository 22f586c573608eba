import { PowerbakError } from '../../common/errors.js';
import type { DeleteStep, Step } from '../../plan/action.js';
import type { Store } from '../../stores/store.js';
import type { StepContext } from '../step-context.js';
import { checkSuccessor } from './check-successor.js';
import { waitIfLocked } from './wait-if-locked.js';

export async function deleteFiles(context: StepContext, step: DeleteStep): Promise<void> {
  if (step.replacedBy) await checkSuccessor(context, step.replacedBy);
  const store = await context.connections.store(step.store);
  const { onlySets } = step;
  for (const path of onlySets ? step.paths : []) {
    const { sets } = await store.readHeader(path);
    if (sets.every((set) => onlySets?.includes(set.backupSetGuid))) continue;
    throw new PowerbakError(
      `${path} was kept: it holds a backup that has not expired.`,
      'Have the tool that writes it use a new file for each backup.',
    );
  }
  for (const path of step.paths) {
    try {
      await store.deleteFile(path);
    } catch (error) {
      // A lock is noted under this stripe's path. The earlier stripes are gone, so the next look knows the backup by
      // this one.
      await waitIfLocked(context, step, path, error);
      throw error;
    }
  }
  await deleteRecords(store, step.records);
}

export async function deleteFolder(
  context: StepContext,
  step: Extract<Step, { type: 'delete-folder' }>,
): Promise<void> {
  const store = await context.connections.store(step.store);
  for (const record of step.records ?? []) await store.deleteFile(record);
  await store.deleteFolder(step.path);
}

/** Failures are ignored, as a later purge deletes a record that is left. */
async function deleteRecords(store: Store, records: readonly string[] = []): Promise<void> {
  for (const record of records) await store.deleteFile(record).catch(() => {});
}
