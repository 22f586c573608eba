import {
  type BlobHierarchyListSegment,
  BlobSASPermissions,
  type BlockBlobClient,
  type ContainerClient,
  RestError,
} from '@azure/storage-blob';
import { messageOf, PowerbakError } from '../common/errors.js';
import { MINUTE } from '../common/units.js';
import type { AzureLocation } from '../config/desired-state.js';
import { readAuthority } from './http/https-pool.js';
import { azureClient } from './objects/azure-client.js';
import { objectError } from './objects/object-request.js';
import { type Bucket, LINK_LIFE, objectStore, partSizeFor } from './objects/object-store.js';
import { BLOCK_ID_BYTES } from './objects/put-part.js';
import { LockedFileError, type Store } from './store.js';

const MOST_BLOCKS = 50_000;

/** The SDK has no time limit of its own. */
const inTime = () => ({ abortSignal: AbortSignal.timeout(2 * MINUTE) });

export function azureStore(location: AzureLocation, pageSize = 5000): Store {
  const url = location.url.replace(/\/+$/, '');
  let client: ContainerClient | undefined;
  let ca: string | undefined;
  const authority = () => (ca ??= readAuthority(url, location.caFile));
  const container = (): ContainerClient => (client ??= azureClient(url, location, authority()));
  const sign = async (blob: BlockBlobClient, permission: 'r' | 'w'): Promise<string> => {
    if (!location.accountKey) return blob.url;
    const expiresOn = new Date(Date.now() + LINK_LIFE);
    return blob.generateSasUrl({ permissions: BlobSASPermissions.parse(permission), expiresOn });
  };

  const bucket: Bucket = {
    name: url,
    // With a SAS token, links carry that token, which cannot be narrowed to one blob.
    narrowLinks: location.accountKey !== undefined,
    authority,
    explain: azureError,
    async list(prefix, add, abortSignal, addFolder) {
      let continuationToken: string | undefined;
      do {
        const options = { prefix: prefix || undefined, includeMetadata: true, abortSignal };
        const blobs = addFolder ? container().listBlobsByHierarchy('/', options) : container().listBlobsFlat(options);
        const page = await blobs.byPage({ continuationToken, maxPageSize: pageSize }).next();
        if (page.done) break;
        const segment: BlobHierarchyListSegment = page.value.segment;
        for (const { name } of segment.blobPrefixes ?? []) addFolder?.(name);
        for (const { name, properties, metadata } of segment.blobItems) {
          // An account with a hierarchical namespace lists its folders as blobs.
          if (metadata?.hdi_isfolder === 'true') continue;
          const [bytes, modified] = [properties.contentLength ?? null, properties.lastModified.getTime()];
          add({ path: name, bytes, modified, ...(properties.accessTier === 'Archive' && { isArchived: true }) });
        }
        continuationToken = page.value.continuationToken;
      } while (continuationToken);
    },
    async find(key, abortSignal) {
      const blob = container().getBlockBlobClient(key);
      const found = await blob.getProperties({ abortSignal }).catch(ifNoBlob);
      return (
        found && { kind: 'object', url: await sign(blob, 'r'), size: found.contentLength ?? 0, etag: found.etag ?? '' }
      );
    },
    async remove(key, abortSignal) {
      const blob = container().getBlockBlobClient(key);
      await withLockDate(`${url}/${key}`, blob, blob.delete({ abortSignal }).catch(ifNoBlob), abortSignal);
    },
    async put(key, bytes, transactionalContentMD5, abortSignal) {
      const blob = container().getBlockBlobClient(key);
      const options = { abortSignal, transactionalContentMD5 };
      await withLockDate(`${url}/${key}`, blob, blob.upload(bytes, bytes.length, options), abortSignal);
    },
    // Blocks that are never committed stay out of listings, and Azure discards them after a week.
    async startUpload(key, size, replace) {
      const blob = container().getBlockBlobClient(key);
      const blocks = await blob.getBlockList('all', inTime()).catch(ifNoBlob);
      const uploaded = (blocks?.uncommittedBlocks ?? []).map(({ name }) => name);
      const sample = uploaded[0] ?? blocks?.committedBlocks?.[0]?.name;
      const idBytes = sample === undefined ? BLOCK_ID_BYTES : Buffer.byteLength(sample, 'base64');
      const partSize = partSizeFor(size, MOST_BLOCKS);
      const conditions = replace ? {} : { ifNoneMatch: '*' };
      const renew = async () => ({ url: await sign(blob, 'w') });
      return {
        link: { kind: 'azure-blocks', size, partSize, ...(await renew()), renew, idBytes, uploaded },
        commit: async (parts) => void (await blob.commitBlockList(parts, { conditions, ...inTime() })),
      };
    },
    close() {},
  };
  return objectStore(bucket, location.prefix);
}

/**
 * Runs a change, and adds the lock's end to a `LockedFileError`. Azure gives that for a blob's own policy, but not for
 * a container's.
 */
async function withLockDate(name: string, blob: BlockBlobClient, change: Promise<unknown>, abortSignal: AbortSignal) {
  try {
    await change;
  } catch (thrown) {
    const error = azureError(name, thrown);
    if (!(error instanceof LockedFileError) || !/BlobImmutable/.test(error.message)) throw error;
    const found = await blob.getProperties({ abortSignal }).catch(() => undefined);
    const ends = found?.immutabilityPolicyExpiresOn?.getTime() ?? 0;
    const isHeld = found?.legalHold || error.until === null;
    throw new LockedFileError(error.message, error.hint, isHeld ? null : ends > Date.now() ? ends : undefined);
  }
}

/** An answer to HEAD has its code only in a header. */
function codeIn(error: RestError): string | undefined {
  return error.code ?? error.response?.headers.get('x-ms-error-code');
}

/** For `.catch`. A missing container is not a missing blob. */
function ifNoBlob(error: unknown): undefined {
  if (!(error instanceof RestError && codeIn(error) === 'BlobNotFound')) throw error;
}

function azureError(name: string, error: unknown): PowerbakError {
  if (error instanceof PowerbakError) return error;
  const message = messageOf(error).replace(/\?\S*sig=\S*/g, '');
  if (!(error instanceof RestError)) return objectError(name, { message });
  return objectError(name, { status: error.statusCode, code: codeIn(error), message });
}
