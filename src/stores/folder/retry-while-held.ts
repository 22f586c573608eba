import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../../common/errors.js';
import { MINUTE } from '../../common/units.js';

/** The error codes for a file that another program has open. An SMB mount gives the first two. */
const HELD = new Set(['EBUSY', 'ETXTBSY', ...(process.platform === 'win32' ? ['EPERM', 'EACCES'] : [])]);
const PAUSES = [20, 50, 100, 200, 400, 750, 750, 750];

const gaveUpAt = new Map<string, number>();

/**
 * Retries for three seconds while a virus scanner or an indexer holds the file. If that fails, calls of the same `kind`
 * retry only briefly for the next minute: the cause may be a lasting one, and there may be thousands of files.
 */
export async function retryWhileHeld<T>(kind: string, call: () => Promise<T>, alive?: () => void): Promise<T> {
  for (let tries = 0; ; tries++) {
    try {
      return await call();
    } catch (error) {
      if (!HELD.has(codeOf(error) ?? '')) throw error;
      if (tries === PAUSES.length) gaveUpAt.set(kind, performance.now());
      if (tries > 1 && performance.now() - (gaveUpAt.get(kind) ?? -Infinity) < MINUTE) throw error;
      alive?.();
      await sleep(PAUSES[tries]);
    }
  }
}
