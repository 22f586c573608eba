import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { BYTES_TYPE } from '../stores/agent/protocol.js';
import { diskAt } from '../stores/disk/disk.js';
import { fileSource } from '../stores/folder/file-source.js';
import { checksumOf } from '../stores/transfer/checksum.js';
import type { Source, SourceFile } from '../stores/transfer/transfer-end.js';
import { changedWhileRead } from '../stores/transfer/transfer-errors.js';
import { type Call, folderNamed, route } from './route.js';
import { PLACE } from './store-routes.js';

export async function openFile(
  call: Call,
  wanted: { folder: string; path: string; compress?: boolean; version?: string },
): Promise<Source> {
  const folder = folderNamed(call, wanted.folder);
  const source = await fileSource(await diskAt(folder.root)('locate', folder, wanted.path), wanted.compress);
  if (wanted.version !== undefined && wanted.version !== source.version) throw changedWhileRead(wanted.path);
  return source;
}

export const describe = route({ ...PLACE, compress: 'boolean' }, async (wanted, call): Promise<SourceFile> => {
  const { size, version, compress } = await openFile(call, wanted);
  return { size, version, compress };
});

export const checksum = route({ ...PLACE, version: 'string' }, async (wanted, call) => {
  const source = await openFile(call, wanted);
  const advance = (): void => {
    call.signal.throwIfAborted();
    call.alive();
  };
  return (await checksumOf(source.read(0), advance)).result();
});

export const download = route(
  { ...PLACE, version: 'string', start: 'number', compress: 'boolean' },
  async (wanted, call) => {
    const chunks = copies((await openFile(call, wanted)).read(wanted.start));
    const response = call.response.setHeader('content-type', BYTES_TYPE);
    await (wanted.compress ? pipeline(chunks, createGzip({ level: 1 }), response) : pipeline(chunks, response));
  },
  { logged: true },
);

/** A source reuses its buffers, and a stream may keep a chunk for a while, so each chunk is copied. */
async function* copies(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) yield Buffer.from(chunk);
}
