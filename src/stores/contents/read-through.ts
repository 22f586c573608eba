import type { Store } from '../store.js';
import { digestSource } from '../transfer/digest-source.js';
import type { Digest, ReadOptions } from '../transfer/transfer-end.js';
import { transferEndOf } from './transfer-end-of.js';

export interface ReadThroughOptions extends ReadOptions {
  /** Bytes a second, for all such readings of the store together. Copies have a limit of their own. */
  bandwidth?: number;
}

/**
 * Reads every byte of a stored file, and returns the same checksum and size as `transferFile` does. If an agent serves
 * the store, the agent reads it.
 */
export async function readThrough(store: Store, path: string, options: ReadThroughOptions): Promise<Digest> {
  const end = transferEndOf(store, path);
  const lane = options.bandwidth === undefined ? undefined : { id: `read ${end.id}`, rate: options.bandwidth };
  return (
    (await end.courier?.readThrough(path, lane, options)) ??
    digestSource(path, end.source(path, { ...options, compress: false }), lane, options)
  );
}
