import { groupBy } from '../../common/collections.js';
import { baseName, folderOf, isFolderWithin, isUrl } from '../../common/server-path.js';
import type { Folder, Written } from '../job.js';
import { type Draft, freeName, hostOf, isLocalHost, review, UNKNOWN_HOST } from './draft.js';

export interface Stores {
  written: Map<string, Written>;
  /** The name of the store that holds `folder`, with a way to it for each of `servers`. */
  use(folder: Folder, servers: string[]): string;
  /** Whether two folders fall into one store. */
  share(one: Folder, other: Folder): boolean;
}

/**
 * Stores point at the old tool's folders, so that its backups go on being used. Stores may not nest, so a folder inside
 * another becomes part of the outer one's store.
 */
export function writeStores(draft: Draft): Stores {
  const folders = draft.jobs.flatMap((job) => [...job.folders, ...(job.mirror ? [job.mirror] : [])]);
  const outermostFirst = [...folders, ...commonParents(draft)].sort((a, b) => a.path.length - b.path.length);
  const rootOf = (folder: Folder): Folder => outermostFirst.find((outer) => contains(outer, folder)) ?? folder;
  const written = new Map<string, Written>();
  const stores = new Map<Folder, { name: string; paths: Record<string, string> }>();

  function use(folder: Folder, servers: string[]): string {
    const root = rootOf(folder);
    const store = stores.get(root) ?? { name: freeName(baseName(root.path) || 'backups', written), paths: {} };
    stores.set(root, store);
    if (!folders.includes(root)) {
      const message = `The jobs wrote to folders side by side, so their parent ${root.path} is assumed to be the store.`;
      review(draft, message, 'New backups go there. If it holds much else, choose another folder.');
    }
    if (root.isLocal) {
      const message = `powerbak is assumed to run on the machine that sees ${root.path}, as the old tool did.`;
      review(draft, message, `If it does not, change or remove localPath of the store ${store.name}.`);
    }
    if (isShared(root.path)) written.set(store.name, sharedStore(root, store.name, draft));
    else {
      for (const server of servers) store.paths[server] ??= pathFor(server, root, draft);
      written.set(store.name, { paths: store.paths, localPath: root.isLocal ? root.path : undefined });
    }
    return store.name;
  }
  return { written, use, share: (one, other) => rootOf(one) === rootOf(other) };
}

/**
 * Sibling folders for each type of backup, or for each stripe, hold one chain between them. So their parent becomes the
 * store.
 */
function commonParents({ jobs }: Draft): Folder[] {
  const parts = jobs.flatMap((job) => {
    const hasPartner = jobs.some(
      (other) => other.server === job.server && other.backup && other.backup.type !== job.backup?.type,
    );
    return job.backup && (hasPartner || job.folders.length > 1)
      ? job.folders.map((folder) => ({ ...folder, server: job.server }))
      : [];
  });
  const siblings = groupBy(parts, ({ server, path }) => JSON.stringify([server, folderOf(path).toLowerCase()]));
  return [...siblings.values()].flatMap(([first, ...others]) => {
    if (!first || others.every(({ path }) => path.toLowerCase() === first.path.toLowerCase())) return [];
    const path = folderOf(first.path);
    // A whole drive, or a folder such as /mnt, holds too much else.
    return /^([a-z]:\\.|\\\\[^\\]+\\.|\/[^/]+\/.)/i.test(path)
      ? [{ path, host: first.host, isLocal: first.isLocal }]
      : [];
  });
}

/** Without the separator at its end, unless it is a root. */
export function tidyFolder(path: string): string {
  const tidy = path.trim().replace(/(?<=.)[\\/]+$/, '');
  return /^[a-z]:$/i.test(tidy) ? `${tidy}\\` : tidy;
}

function isShared(path: string): boolean {
  return path.startsWith('\\\\') || isUrl(path);
}

function contains(outer: Folder, inner: Folder): boolean {
  if (!isShared(outer.path) && outer.host !== inner.host) return false;
  return isFolderWithin(inner.path, outer.path);
}

function sharedStore({ path, isLocal }: Folder, name: string, draft: Draft): Written {
  if (!isUrl(path) || !URL.canParse(path)) return { path, localPath: isLocal ? path : undefined };
  const { protocol, host, pathname } = new URL(path);
  const [, container, ...rest] = pathname.split('/');
  const prefix = rest.join('/') || undefined;
  const secret = (suffix: string): Written => ({ env: `STORE_${name.toUpperCase().replaceAll('-', '_')}_${suffix}` });
  review(
    draft,
    `powerbak needs its own credentials to list the store ${name}.`,
    'Set the variables that the store names.',
  );
  if (protocol !== 's3:')
    return { path, azure: { url: `https://${host}/${container}`, prefix, sasToken: secret('SAS') } };
  const keys = { accessKeyId: secret('KEY_ID'), secretAccessKey: secret('KEY') };
  const [isAws, bucket, region] = /^(?:(.+)\.)?s3(?:[.-]([a-z\d-]+))?\.amazonaws\.com$/.exec(host) ?? [];
  if (!region)
    review(draft, `The store ${name} names no region, so us-east-1 is assumed.`, 'Set s3.region for another.');
  const place = bucket ? { bucket, prefix: pathname.slice(1) || undefined } : { bucket: container, prefix };
  return { path, s3: { ...place, region, endpoint: isAws ? undefined : `https://${host}`, ...keys } };
}

function pathFor(server: string, folder: Folder, draft: Draft): string {
  const owner = folder.host;
  if (owner === hostOf(draft, server)) return folder.path;
  if (folder.share) return folder.share;
  const machine = isLocalHost(owner) ? UNKNOWN_HOST : owner;
  const guess = folder.path.replace(/^([a-z]):/i, (_, drive) => `\\\\${machine}\\${drive}$`);
  review(
    draft,
    `${server} must reach ${folder.path} on ${owner}, and ${guess} is a guess.`,
    'Share or mount the folder and correct the path, or give each side a store of its own and use agents and copies.',
  );
  return guess;
}
