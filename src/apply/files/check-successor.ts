import { PowerbakError } from '../../common/errors.js';
import type { Replacement } from '../../plan/action.js';
import { noteDamage } from '../record-findings.js';
import { StaleError, type StepContext } from '../step-context.js';
import { openFiles } from './gather-evidence.js';
import { readForStep } from './read-backups.js';

/**
 * A listing shows only that a file is there. Before older backups go, every full that replaces them is opened, and the
 * chain that follows them is read through. Damage ends the step, so that the next plan repairs it or keeps more.
 */
export async function checkSuccessor(context: StepContext, { bases, order }: Replacement): Promise<void> {
  for (const base of bases) {
    const { store, paths } = base;
    const { path, damage, trouble } = await openFiles(context.connections, base);
    if (trouble !== undefined) throw keptFor(`${path} in ${store}`, trouble);
    if (damage === undefined) continue;
    noteDamage(context.findings, order.keeper, { store, path: paths[0] as string }, damage);
    throw new StaleError(`${path} is damaged`);
  }
  // A failure to note the reading is ignored, as it only means that the files are read again.
  const { isDamaged, unsettled } = await readForStep(context, order);
  if (isDamaged) throw new StaleError('a backup that replaces it is damaged');
  if (unsettled) throw keptFor(`${unsettled.path} in ${order.store}`, unsettled.detail);
}

function keptFor(file: string, why: string): PowerbakError {
  return new PowerbakError(
    `The older backups were kept, as ${file}, which replaces them, cannot be read: ${why}.`,
    'Make that file readable, or delete it if it is lost.',
  );
}
