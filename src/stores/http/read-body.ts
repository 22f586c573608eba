import type { IncomingMessage } from 'node:http';
import { finished, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { alternateBuffers } from '../transfer/alternate-buffers.js';
import { connectionError } from './start-request.js';

const GUNZIP_BYTES = 256 * 1024;
const LONGEST_WAIT = 20;

/**
 * Yields a body in large chunks, since TLS hands over only 16 KB at a time. A chunk is valid until the next is asked
 * for. Stopping early leaves the connection open, so that an error can still be sent on it.
 */
export async function* readBody(
  peer: string,
  body: IncomingMessage,
  expectedBytes: number,
  compressed = false,
): AsyncGenerator<Buffer> {
  const stream: Readable = compressed ? body.pipe(createGunzip({ chunkSize: GUNZIP_BYTES })) : body;
  const nextBuffer = alternateBuffers(expectedBytes);
  let batch: Buffer | undefined;
  let [bytes, ended] = [0, false];
  let failure: Error | null | undefined;
  let wake = (): void => {};
  const timer = setTimeout(() => wake(), LONGEST_WAIT);
  const onData = (chunk: Buffer): void => {
    if (!batch) timer.refresh();
    batch ??= nextBuffer();
    const taken = chunk.copy(batch, bytes);
    bytes += taken;
    if (bytes < batch.length) return;
    stream.pause();
    if (taken < chunk.length) stream.unshift(chunk.subarray(taken));
    wake();
  };
  const onEnd = (error?: Error | null): void => {
    [ended, failure] = [true, failure ?? error];
    wake();
  };
  finished(stream.on('data', onData), onEnd);
  if (compressed) finished(body, (error) => error && onEnd(error));

  try {
    while (batch || !ended) {
      if (!ended && bytes !== batch?.length) {
        if (batch) timer.refresh();
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      }
      if (!batch) continue;
      const chunk = batch.subarray(0, bytes);
      [batch, bytes] = [undefined, 0];
      stream.resume();
      yield chunk;
    }
    if (failure) throw connectionError(peer, failure);
  } finally {
    clearTimeout(timer);
    stream.off('data', onData);
    body.unpipe();
  }
}
