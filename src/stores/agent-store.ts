import { randomUUID } from 'node:crypto';
import { SECOND } from '../common/units.js';
import type { Agent } from '../config/desired-state.js';
import { type AgentClient, agentClient } from './agent/agent-client.js';
import { agentSink } from './agent/agent-sink.js';
import { agentSource } from './agent/agent-source.js';
import {
  decodeError,
  decodeHeader,
  decodeLogs,
  encodeListRequest,
  isUnknownRoute,
  type MoveEvent,
  type WireError,
  type WireFile,
  type WireLogs,
} from './agent/protocol.js';
import type { Listing, Store } from './store.js';
import type { SignedLink, SinkLink } from './transfer/links.js';
import type { CopyOptions, Courier, Digest, SourceFile } from './transfer/transfer-end.js';

interface ListEvent {
  files?: WireFile[];
  folders?: string[];
  logs?: WireLogs;
}

/**
 * The caller waits this much longer than the stall timeout, so that the agent's own error, which says more, arrives
 * first.
 */
const EXTRA_SILENCE = 3 * SECOND;

/** A store in one of the folders that an agent serves. */
export function agentStore(agent: Agent, folder: string): Store {
  const client = agentClient(agent);
  return {
    async list(request) {
      const listing: Listing = { files: [], folders: [] };
      const onEvent = ({ files = [], folders = [], logs }: ListEvent): void => {
        for (const [path, bytes, modified] of files) listing.files.push({ path, bytes, modified });
        listing.folders.push(...folders);
        if (logs) listing.logs = (listing.logs ?? new Map()).set(...decodeLogs(logs));
      };
      await client.ask('list', { folder, request: request && encodeListRequest(request) }, { onEvent });
      return listing;
    },
    readHeader: async (path) => decodeHeader(await client.ask('read-header', { folder, path })),
    deleteFile: async (path) => void (await client.ask('delete-file', { folder, path }, { probe: 'clock' })),
    deleteFolder: async (path) => void (await client.ask('delete-folder', { folder, path }, { probe: 'clock' })),
    close: async () => client.close(),
    transfers: {
      id: `${agent.url}#${folder}`,
      sizeOf: async (path) => (await client.call<SourceFile>('describe', { folder, path, compress: false })).size,
      source: (path, { compress }) => agentSource(client, { folder, path }, compress),
      async target(path, _size, { replace = false, stallTimeout }) {
        const link = await client.grant({ folder, path, replace });
        return { link, open: agentSink(link, stallTimeout) };
      },
      courier: courier(agent, client, folder),
    },
  };
}

function courier({ name, url }: Agent, client: AgentClient, folder: string): Courier {
  const move = <Result>(
    route: string,
    input: object,
    options: CopyOptions,
    links: SinkLink[] = [],
  ): Promise<Result> => {
    const { compress, stallTimeout, replace = false, signal, onProgress } = options;
    const id = randomUUID();
    const renew = async (position: number, link: SignedLink): Promise<void> => {
      // With no renewal the attempt fails, and the next one says why nothing can be signed.
      const renewal = (await link.renew?.().catch(() => undefined)) ?? {};
      await client.call('renew-link', { id, link: position, renewal }, { signal }).catch(() => {});
    };
    const onEvent = (event: MoveEvent): void => {
      if (Array.isArray(event)) onProgress?.(...event);
      else {
        const link = links[event.link];
        if ('receipt' in event && link?.kind === 's3-parts') link.onReceipt?.(event.receipt);
        if ('needsRenewal' in event && link && link.kind !== 'agent') void renew(event.link, link);
      }
    };
    return client.call<Result, MoveEvent>(
      route,
      { id, folder, compress, stallTimeout, replace, ...input },
      { signal, stallTimeout: stallTimeout + EXTRA_SILENCE, onEvent },
    );
  };
  return {
    id: url,
    async send(path, to, options) {
      const outcomes = await move<({ parts: string[]; digest?: Digest } | { error: WireError })[]>(
        'send',
        { path, to },
        options,
        to.map(({ link }) => link),
      );
      return outcomes.map((outcome) => ('error' in outcome ? { error: decodeError(name, outcome.error) } : outcome));
    },
    fetch: async (path, from, lane, options) =>
      (await move<Digest | null>('fetch', { path, from, lane }, options, [from])) ?? undefined,
    async readThrough(path, lane, options) {
      try {
        return await move<Digest>('read-through', { path, lane }, { ...options, compress: false });
      } catch (error) {
        if (!isUnknownRoute(error)) throw error;
      }
      if (lane) return undefined;
      const { size, version } = await client.call<SourceFile>('describe', { folder, path, compress: false }, options);
      return { checksum: await client.call<string>('checksum', { folder, path, version }, options), bytes: size };
    },
    setRate: (lane) => client.call('set-rate', lane),
  };
}
