import { messageOf, PowerbakError } from '../../common/errors.js';
import type { CopyStep } from '../../plan/action.js';
import { transferFile } from '../../stores/transfer-file.js';
import type { StepContext } from '../step-context.js';
import { recordSums, sumOf } from './checksums.js';

/**
 * Transfers files, and has each store record the checksums of those that it got. Gives the first error for each store.
 * A store gets no more files after an error, unless the step is a repair, where some stripes may be there already.
 */
export async function sendFiles(context: StepContext, step: CopyStep): Promise<Map<string, Error>> {
  const { connections, signal } = context;
  const from = await connections.store(step.from);
  const errors = new Map<string, Error>();
  const sums = new Map(step.to.map((name) => [name, new Map<string, string>()]));
  for (const [index, path] of step.paths.entries()) {
    const names = step.to.filter((name) => step.mends || !errors.has(name));
    const onProgress = (bytes: number, total: number): void =>
      context.onProgress(Math.floor((100 * (index + bytes / Math.max(1, total))) / step.paths.length));
    const results = await transferFile(from, path, await Promise.all(names.map(connections.store)), {
      ...step,
      signal,
      onProgress,
    });
    for (const [at, { error, digest }] of results.entries()) {
      const name = names[at] as string;
      if (error && !errors.has(name)) errors.set(name, error);
      if (digest) sums.get(name)?.set(path, sumOf(digest));
    }
  }
  // No record is written to the policy's own store, which holds nothing but what SQL Server wrote.
  const keeping = [...sums].filter(([name]) => name !== step.original);
  await Promise.all(keeping.map(async ([name, found]) => recordSums(await connections.store(name), found, signal)));
  return errors;
}

export function throwIfAny(errors: ReadonlyMap<string, Error>): void {
  const [first] = errors.values();
  if (!first) return;
  const message = [...errors].map(([store, error]) => `To ${store}: ${messageOf(error)}`).join(' ');
  throw new PowerbakError(
    message,
    first instanceof PowerbakError ? first.hint : 'Check both stores, and the network between them.',
  );
}
