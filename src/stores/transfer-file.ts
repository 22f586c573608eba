import { setTimeout as sleep } from 'node:timers/promises';
import { PowerbakError } from '../common/errors.js';
import type { Store } from './store.js';
import { attemptTransfer, type Delivery, type TransferOptions } from './transfer/attempt-transfer.js';
import type { Digest } from './transfer/transfer-end.js';
import { InterruptedError } from './transfer/transfer-errors.js';

export interface TransferResult {
  error?: Error;
  /** Of the bytes that the destination now holds. Absent after an error, or if an agent of version 1 did not say. */
  digest?: Digest;
}

const PAUSES = [100, 1000];

/**
 * Copies a file to the same path in other stores, and gives one result for each. An identical file that is there
 * already counts as success; a different one is an error, unless `replace` is set.
 */
export async function transferFile(
  from: Store,
  path: string,
  to: Store[],
  options: TransferOptions,
): Promise<TransferResult[]> {
  const source = from.transfers;
  if (!source) return to.map(() => ({ error: outOfReach(path, 'from') }));
  const deliveries = to.map(({ transfers }): Delivery | undefined => transfers && { to: transfers });
  let pending = deliveries.filter((delivery) => delivery !== undefined);

  let furthest = 0;
  const onProgress = (bytes: number, total: number): void => {
    furthest = Math.max(furthest, bytes);
    options.onProgress?.(bytes, total);
  };
  for (let fruitless = 0; pending.length > 0; ) {
    const before = furthest;
    await attemptTransfer(source, path, pending, { ...options, onProgress });
    pending = pending.filter((delivery) => delivery.error instanceof InterruptedError);
    // A poor connection may cut a large file many times, so only attempts that get no further count towards giving up.
    if (furthest > before) fruitless = 0;
    const pause = PAUSES[furthest > before ? 0 : fruitless++];
    if (pending.length === 0 || pause === undefined) break;
    if (!(await sleep(pause, true, { signal: options.signal }).catch(() => false))) break;
  }
  return deliveries.map((delivery) => {
    if (!delivery) return { error: outOfReach(path, 'to') };
    return delivery.error ? { error: delivery.error } : { digest: delivery.digest };
  });
}

function outOfReach(path: string, direction: 'from' | 'to'): PowerbakError {
  return new PowerbakError(
    `Cannot copy ${path} ${direction} a store that is reached only through SQL Server`,
    'Give the store a `localPath`, or serve it with `powerbak agent`.',
  );
}
