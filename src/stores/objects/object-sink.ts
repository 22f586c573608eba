import { startChecksum } from '../transfer/checksum.js';
import { compareSink } from '../transfer/compare-sink.js';
import type { AzureBlocksLink, ObjectLink, S3PartsLink } from '../transfer/links.js';
import type { Flow, OpenSink, Sink } from '../transfer/transfer-end.js';
import { alteredOnTheWay, changedWhileRead, differentFileExists } from '../transfer/transfer-errors.js';
import { objectName } from './object-request.js';
import { objectSource } from './object-source.js';
import { putPart } from './put-part.js';

const BYTES_IN_FLIGHT = 32 * 1024 * 1024;

/** Needs no SDK and no key, only the link, so it runs in an agent just as in the controller. */
export function objectSink(path: string, link: ObjectLink | S3PartsLink | AzureBlocksLink): OpenSink {
  return async ({ size }, flow) => {
    if (link.kind === 'object') {
      return compareSink(objectSource(link, flow), size, flow, differentFileExists(objectName(link.url)));
    }
    if (size !== link.size) throw changedWhileRead(path);
    return partsSink(path, link, flow);
  };
}

/** Nothing shows in the store until the controller commits the parts that this returns. */
function partsSink(path: string, link: S3PartsLink | AzureBlocksLink, flow: Flow): Sink {
  const checksum = startChecksum();
  const uploads: Promise<string>[] = [];
  let [part, filled]: [Buffer[], number] = [[], 0];

  const upload = async (): Promise<void> => {
    const uploading = putPart(link, uploads.length, part, flow);
    uploading.catch(() => {}); // Seen when it is awaited.
    uploads.push(uploading);
    [part, filled] = [[], 0];
    await uploads.at(-Math.ceil(BYTES_IN_FLIGHT / link.partSize));
  };

  return {
    offset: 0,
    async write(chunk) {
      checksum.add(chunk);
      for (let rest = chunk; rest.length > 0; ) {
        const piece = rest.subarray(0, link.partSize - filled);
        rest = rest.subarray(piece.length);
        part.push(Buffer.from(piece));
        filled += piece.length;
        if (filled === link.partSize) await upload();
      }
    },
    async finish(expected) {
      if (checksum.result() !== expected) throw alteredOnTheWay(path);
      // S3 needs one part even for an empty file. Azure refuses an empty block.
      if (filled > 0 || (link.size === 0 && link.kind === 's3-parts')) await upload();
      return Promise.all(uploads);
    },
    // Waits for the parts under way, so that the next attempt can keep them.
    abandon: async () => void (await Promise.allSettled(uploads)),
  };
}
