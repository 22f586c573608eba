import { messageOf, PowerbakError } from '../common/errors.js';
import type { Unknown } from '../inventory/observed-state.js';

/** Turns a failed read into `Unknown`, so that one thing that cannot be read does not end the whole look. */
export async function orUnknown<T>(read: () => Promise<T>, hint: string): Promise<T | Unknown> {
  try {
    return await read();
  } catch (error) {
    return { error: messageOf(error), hint: error instanceof PowerbakError ? error.hint : hint };
  }
}
