import type { ByteSource } from '../backup-file.js';
import { findTrailer } from '../blocks.js';
import { damaged } from '../unreadable.js';
import { type Container, LEADING_BLOCK_BYTES, MAX_TRAILER_BYTES } from './container.js';

export function plainContainer(source: ByteSource): Container {
  return {
    readLabel: () => source.read(0, LEADING_BLOCK_BYTES),
    readOpening: (set) => source.read(set.start, LEADING_BLOCK_BYTES),
    async readTrailer(set) {
      for (let reach = 16 * 1024; reach <= MAX_TRAILER_BYTES; reach *= 8) {
        const from = Math.max(set.start, set.end - reach);
        const trailer = findTrailer(await source.read(from, set.end - from), from - set.start);
        if (trailer) return trailer;
        if (from === set.start) break;
      }
      throw damaged('a backup set has no trailer');
    },
  };
}
