import type { UnreadableBackupError } from '../backup-file.js';
import { damaged, unfinished } from '../unreadable.js';

/** The reference decoder's C interface. Pointers are offsets into `memory`. */
interface Libzstd {
  memory: { buffer: ArrayBuffer };
  malloc(bytes: number): number;
  free(pointer: number): void;
  ZSTD_createDCtx(): number;
  ZSTD_freeDCtx(context: number): void;
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

const BUFFER_BYTES = 1024 * 1024;
const [WINDOW_TOO_LARGE, CHECKSUM_WRONG] = [-16, -22];

let loading: Promise<Libzstd> | undefined;

/**
 * Takes libzstd's functions out of the zstddec package. The package's own streaming loop is not used: it takes no
 * asynchronous input, and never ends on damaged data.
 */
async function load(): Promise<Libzstd> {
  const { ZSTDDecoder } = await import('zstddec/stream');
  const decoder = new ZSTDDecoder();
  const initialise = decoder._init;
  return new Promise((resolve, reject) => {
    decoder._init = (result) => {
      initialise(result);
      resolve(result.instance.exports as Libzstd);
    };
    decoder.init().catch(reject);
  });
}

/** Expands any number of Zstandard frames. It holds one window, which is 128 MB at the highest level. */
export async function* expandZstd(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  loading ??= load();
  const zstd = await loading;
  const context = zstd.ZSTD_createDCtx();
  // Two structs of { pointer, size, position }, then the two buffers.
  const inStruct = zstd.malloc(24 + 2 * BUFFER_BYTES);
  const [outStruct, inBuffer, outBuffer] = [inStruct + 12, inStruct + 24, inStruct + 24 + BUFFER_BYTES];
  // Views are made afresh, because the memory moves when it grows.
  const struct = (pointer: number): Uint32Array => new Uint32Array(zstd.memory.buffer, pointer, 3);
  let awaited = 1;
  try {
    for await (const piece of input) {
      for (let at = 0; at < piece.length; at += BUFFER_BYTES) {
        const part = piece.subarray(at, at + BUFFER_BYTES);
        new Uint8Array(zstd.memory.buffer).set(part, inBuffer);
        struct(inStruct).set([inBuffer, part.length, 0]);
        // The decoder leaves a frame's last byte unread until it has handed over all of the frame.
        while (struct(inStruct)[2] !== part.length) {
          struct(outStruct).set([outBuffer, BUFFER_BYTES, 0]);
          awaited = zstd.ZSTD_decompressStream(context, outStruct, inStruct);
          if (awaited < 0) throw errorOf(awaited);
          yield Buffer.from(zstd.memory.buffer.slice(outBuffer, outBuffer + (struct(outStruct)[2] ?? 0)));
        }
      }
    }
  } finally {
    zstd.ZSTD_freeDCtx(context);
    zstd.free(inStruct);
  }
  if (awaited !== 0) throw unfinished();
}

function errorOf(code: number): UnreadableBackupError {
  if (code === WINDOW_TOO_LARGE) return damaged('its Zstandard data asks for a window of over 128 MB');
  return damaged(`its Zstandard data ${code === CHECKSUM_WRONG ? 'fails its checksum' : 'cannot be expanded'}`);
}
