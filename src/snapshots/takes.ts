import { PowerbakError } from '../common/errors.js';
import type { Claim, Provider } from './providers/provider.js';

interface Take {
  claim: Claim;
  files: string[];
  stop: AbortController;
  /** The provider's call, which may go on after the caller has given up. */
  work?: Promise<void>;
  inTime?: boolean;
}

/** This process's snapshots between `prepare` and `commit`, by path. An agent opens a volume anew for each call. */
const takes = new Map<string, Take>();

export function allowTake(claim: Claim, files: string[]): void {
  takes.set(claim.path, { claim, files, stop: new AbortController() });
}

/**
 * Takes a prepared snapshot, at most once. A second try could mistake for its own a snapshot that the first try made
 * after the thaw.
 */
export async function takeOnce(provider: Provider, path: string, signal?: AbortSignal): Promise<void> {
  signal?.throwIfAborted();
  const take = takes.get(path);
  if (!take || take.work) {
    const message = `The snapshot ${path} was not prepared by this process, or was taken before`;
    throw new PowerbakError(message, 'The next run takes another.');
  }
  const stopped = take.stop.signal;
  const cancel = (): void => take.stop.abort(signal?.reason);
  signal?.addEventListener('abort', cancel);
  await new Promise((resolve, reject) => {
    stopped.addEventListener('abort', () => reject(stopped.reason));
    take.work = provider.take(take.claim, stopped, take.files);
    take.work.then(resolve, reject);
  }).finally(() => signal?.removeEventListener('abort', cancel));
  take.inTime = true;
}

/**
 * Whether the snapshot was prepared here but not taken in time. One that came late may hold writes from after the thaw.
 */
export function takeFailed(path: string): boolean {
  return takes.has(path) && !takes.get(path)?.inTime;
}

/** Stops the take, if any, and waits for it. Afterwards no snapshot can appear at that path. */
export async function endTake(path: string): Promise<void> {
  const take = takes.get(path);
  take?.stop.abort(new PowerbakError(`The snapshot ${path} was removed meanwhile`, 'The next run takes another.'));
  await take?.work?.catch(() => {});
  takes.delete(path);
}
