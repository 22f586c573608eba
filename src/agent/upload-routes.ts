import { SECOND } from '../common/units.js';
import { bytesHeld, fileSink } from '../stores/folder/file-sink.js';
import { readBody } from '../stores/http/read-body.js';
import { CHECKSUM_BYTES } from '../stores/transfer/checksum.js';
import { copyBytesTo } from '../stores/transfer/copy-bytes.js';
import type { OpenSink, Source, SourceFile } from '../stores/transfer/transfer-end.js';
import { alteredOnTheWay, InterruptedError } from '../stores/transfer/transfer-errors.js';
import { extendGrant } from './extended-grants.js';
import { badRequest, type Call, folderNamed, route } from './route.js';

const FILE = { size: 'number', version: 'string', compress: 'boolean', stallTimeout: 'number' } as const;

interface Receiving {
  file: string;
  /** The sender's name for this upload. A sender of version 1 gives none. */
  id: unknown;
  call: Call;
  lastMoved: number;
  done?: Promise<unknown>;
}

const receiving = new Set<Receiving>();

function granted(call: Call) {
  if (!call.grant) throw badRequest('it has no grant');
  const { path, replace } = call.grant;
  const folder = folderNamed(call, call.grant.folder);
  return { grant: call.grant, folder, path, replace, file: `${folder.root}/${path}` };
}

/** Tells a sender how many bytes of the file are here already, so that it can resume after them. */
export const held = route(
  FILE,
  async (input, call) => {
    const { stallTimeout, size, version, compress } = input;
    const givenUp: unknown[] = 'givenUp' in input && Array.isArray(input.givenUp) ? input.givenUp : [];
    const { grant, folder, path, replace, file } = granted(call);
    // An earlier upload of this file whose connection was cut may still have the partial file open. End it first.
    for (const earlier of receiving) {
      const stalled = performance.now() - earlier.lastMoved > stallTimeout;
      const cut = earlier.call.signal.aborted || givenUp.includes(earlier.id) || stalled;
      if (earlier.file !== file || !cut) continue;
      earlier.call.response.destroy();
      await earlier.done?.catch(() => {});
    }
    const bytes = await bytesHeld(folder, path, replace, { size, version, compress });
    extendGrant(grant, bytes);
    return bytes;
  },
  { needs: 'grant' },
);

export const upload = route(
  { ...FILE, offset: 'number' },
  async (input, call) => {
    const { stallTimeout, offset, size, version, compress } = input;
    const source = { size, version, compress };
    const { folder, path, replace, file } = granted(call);
    const entry: Receiving = { file, id: 'id' in input ? input.id : undefined, call, lastMoved: performance.now() };
    const moved = (): void => {
      entry.lastMoved = performance.now();
      call.alive();
    };
    const open: OpenSink = (described, flow) => {
      const alive = (): void => {
        flow.alive();
        moved();
      };
      return fileSink(folder, path, replace)(described, { ...flow, alive });
    };
    // Twice the sender's stall timeout, because the sender may be waiting out a stall at another of its destinations.
    const options = { signal: call.signal, stallTimeout: 2 * stallTimeout + 5 * SECOND };
    entry.done = copyBytesTo(path, async () => bodySource(call, path, source, offset, moved), { open }, options);
    receiving.add(entry);
    await entry.done.finally(() => receiving.delete(entry));
  },
  { needs: 'grant', logged: true },
);

/** The body holds the file from `offset` on, and then its checksum. */
function bodySource({ request }: Call, path: string, file: SourceFile, offset: number, moved: () => void): Source {
  let checksum = '';
  return {
    ...file,
    async *read(start) {
      if (start < offset) throw new InterruptedError(`The part of ${path} that had arrived is gone`);
      let position = offset;
      for await (const chunk of readBody('the sender', request, file.size - offset + CHECKSUM_BYTES, file.compress)) {
        moved();
        const within = (at: number): number => Math.max(0, at - position);
        const data = chunk.subarray(within(start), within(file.size));
        checksum += chunk.subarray(within(file.size)).toString('hex');
        position += chunk.length;
        if (position > file.size + CHECKSUM_BYTES) throw alteredOnTheWay(path);
        if (data.length > 0) yield data;
      }
    },
    checksum: async () => checksum,
  };
}
