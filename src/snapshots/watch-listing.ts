import { rejectable, SilentError, trackHangs, type Watched } from '../common/hangs.js';
import { silenceLimit, usualSilence, watchSilence } from '../common/silence.js';

const HINT = "Check the volume, and the provider's command that lists its snapshots.";

/** By volume, and for the whole process, since an agent opens a volume anew for each call. */
const hangs = trackHangs();
const longestSilence = new Map<string, number>();

/**
 * Gives up on a silent listing, but leaves it running: later listings fail at once until it ends. A command prints
 * nothing until it is done, so only its end tells slow from hung. A volume that proved slow is then allowed twice its
 * longest silence.
 */
export async function watchListing<T>(volume: string, closed: AbortSignal, list: Watched<T>): Promise<T> {
  const kind = `volume ${volume}`;
  hangs.check(kind);
  const late = rejectable();
  let longest = 0;
  const watch = watchSilence((silence) => {
    longest = Math.max(longest, silence);
    const limit = silenceLimit(Math.max(usualSilence(), 2 * (longestSilence.get(volume) ?? 0)));
    if (silence < limit) return;
    const error = new SilentError(`Listing the snapshots of ${volume}`, limit, HINT);
    hangs.note(kind, error, () => ended);
    late.reject(error);
  });
  const listing = list(closed, watch.heard).finally(watch.stop);
  const ended = listing.then(
    () => Boolean(longestSilence.set(volume, longest)),
    () => true,
  );
  closed.addEventListener('abort', watch.stop);
  void ended.then(() => closed.removeEventListener('abort', watch.stop));
  return Promise.race([listing, late.promise]);
}
