import { copyBytesTo } from './copy-bytes.js';
import type { Digest, Lane, OpenSink, OpenSource, ReadOptions } from './transfer-end.js';

const nowhere: OpenSink = async (_file, flow) => ({
  offset: 0,
  async write(chunk) {
    for await (const _ of flow.pace(chunk)) flow.alive();
  },
  finish: async () => [],
  abandon: async () => {},
});

/** Reads a source once, at the lane's pace, and keeps nothing of it. */
export function digestSource(
  path: string,
  open: OpenSource,
  lane: Lane | undefined,
  options: ReadOptions,
): Promise<Digest> {
  // The source's own checksum is dropped, since it would read the file a second time, with no bandwidth limit.
  const once: OpenSource = async (flow) => ({ ...(await open(flow)), checksum: undefined });
  return copyBytesTo(path, once, { open: nowhere, lane }, options);
}
