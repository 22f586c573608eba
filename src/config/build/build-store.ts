import { isUrl } from '../../common/server-path.js';
import { atMostOne, bothOrNeither, exactlyOne } from '../check/check-keys.js';
import type { AzureLocation, S3Location, StoreAccess, StoreConfig } from '../desired-state.js';
import { at, fail, type Place } from '../yaml/place.js';

interface WrittenStore {
  path?: string;
  paths: Record<string, string>;
  localPath?: string;
  agent?: string;
  folder?: string;
  s3?: S3Location;
  azure?: AzureLocation;
}

export function buildStore(written: WrittenStore, place: Place): StoreConfig | undefined {
  atMostOne(place, ['localPath', 'agent', 's3', 'azure']);
  bothOrNeither(place, 'agent', 'folder');
  const access = buildAccess(written, place);
  const paths = new Map(Object.entries(written.paths));
  if (place.failed) return undefined;
  if (written.path !== undefined) checkPath(written.path, access, at(place, 'path'));
  for (const [server, path] of paths) checkPath(path, access, at(place, 'paths', server));
  if (access.kind === 'sql' && written.path === undefined && paths.size === 0) {
    fail(place, 'It does not say where the store is.', 'Add path, the folder as the SQL Servers see it.');
    return undefined;
  }
  return { name: place.key, ...(written.path !== undefined && { path: written.path }), paths, access };
}

function buildAccess({ localPath, agent, folder, s3, azure }: WrittenStore, place: Place): StoreAccess {
  if (localPath !== undefined) return { kind: 'folder', localPath };
  if (agent !== undefined && folder !== undefined) return { kind: 'agent', agent, folder };
  if (s3) {
    bothOrNeither(at(place, 's3'), 'accessKeyId', 'secretAccessKey');
    if (/[/:]/.test(s3.bucket)) {
      fail(
        at(place, 's3', 'bucket'),
        "This is more than a bucket's name.",
        'Give the name alone, and a folder as prefix.',
      );
    }
    return { kind: 's3', ...s3, prefix: withoutEndSlashes(s3.prefix) };
  }
  if (azure) {
    exactlyOne(at(place, 'azure'), ['accountKey', 'sasToken']);
    if (new URL(azure.url).pathname === '/') {
      const hint = 'Write it like https://account.blob.core.windows.net/container.';
      fail(at(place, 'azure', 'url'), 'The URL names no container.', hint);
    }
    return { kind: 'azure', ...azure, prefix: withoutEndSlashes(azure.prefix) };
  }
  return { kind: 'sql' };
}

function withoutEndSlashes(prefix: string): string {
  return prefix.replace(/^\/+|\/+$/g, '');
}

function checkPath(path: string, access: StoreAccess, place: Place): void {
  if (!isUrl(path)) return;
  const needed = /^s3:/i.test(path) ? 's3' : 'azure';
  if (access.kind === needed) return;
  fail(
    place,
    'SQL Server cannot list or delete the files at a URL.',
    `Add \`${needed}\` to the store, so that powerbak can.`,
  );
}
