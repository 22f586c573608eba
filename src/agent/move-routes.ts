import { SECOND } from '../common/units.js';
import { agentSink } from '../stores/agent/agent-sink.js';
import { encodeError } from '../stores/agent/protocol.js';
import { fileSink } from '../stores/folder/file-sink.js';
import { objectSink } from '../stores/objects/object-sink.js';
import { objectSource } from '../stores/objects/object-source.js';
import { copyBytes, copyBytesTo, type Destination } from '../stores/transfer/copy-bytes.js';
import { digestSource } from '../stores/transfer/digest-source.js';
import type { ObjectLink, SinkLink } from '../stores/transfer/links.js';
import type { CopyOptions, Lane, OpenSource } from '../stores/transfer/transfer-end.js';
import { openFile } from './download-routes.js';
import { type Call, folderNamed, route } from './route.js';
import { receiveLink } from './signed-links.js';
import { PLACE } from './store-routes.js';

const PROGRESS_EVERY = SECOND / 4;

/** Sends one of this agent's files to other agents and object stores. */
export const send = route(
  { ...PLACE, to: 'object', compress: 'boolean', stallTimeout: 'number' },
  async (input, call) => {
    const { folder, path, compress, stallTimeout, to, id } = input as typeof input & { id?: unknown };
    const destinations = (to as { link: SinkLink; lane?: Lane }[]).map(({ link, lane }, position): Destination => {
      if (link.kind === 'agent') return { open: agentSink(link, stallTimeout), lane };
      return { open: objectSink(path, receiveLink(call, id, position, link)), lane };
    });
    const source: OpenSource = () => openFile(call, { folder, path, compress });
    const outcomes = await reporting(call, stallTimeout, (options) => copyBytes(path, source, destinations, options));
    return outcomes.map((outcome) => ('error' in outcome ? { error: encodeError(outcome.error) } : outcome));
  },
  { logged: true },
);

/** Copies an object into one of this agent's folders. */
export const fetchObject = route(
  { ...PLACE, from: 'object', replace: 'boolean', stallTimeout: 'number' },
  async (input, call) => {
    const { folder, path, replace, stallTimeout, from, lane, id } = input as typeof input & {
      id?: unknown;
      from: ObjectLink;
      lane?: Lane;
    };
    const link = receiveLink(call, id, 0, from);
    const to = { open: fileSink(folderNamed(call, folder), path, replace), lane };
    const source: OpenSource = async (flow) => objectSource(link, flow);
    return reporting(call, stallTimeout, (options) => copyBytesTo(path, source, to, options));
  },
  { logged: true },
);

/** Gives a file's checksum and size, with no byte of it on the network. */
export const readThrough = route({ ...PLACE, stallTimeout: 'number' }, (input, call) => {
  const { folder, path, stallTimeout, lane } = input as typeof input & { lane?: Lane };
  const source: OpenSource = () => openFile(call, { folder, path });
  return reporting(call, stallTimeout, (options) => digestSource(path, source, lane, options));
});

/**
 * Runs a copy and reports to the caller on a timer, even while no bytes move. The copy detects its own stalls, so
 * silence tells the caller only that the agent is gone.
 */
async function reporting<T>(
  call: Call,
  stallTimeout: number,
  copy: (options: Omit<CopyOptions, 'compress'>) => Promise<T>,
): Promise<T> {
  let progress: [number, number] | undefined;
  const report = (): void => {
    if (progress) void call.emit(progress);
    else call.alive();
    progress = undefined;
  };
  const timer = setInterval(report, PROGRESS_EVERY);
  const onProgress = (bytes: number, total: number): void => {
    progress = [bytes, total];
  };
  try {
    return await copy({ stallTimeout, signal: call.signal, onProgress });
  } finally {
    clearInterval(timer);
    report();
  }
}
