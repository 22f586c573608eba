import {
  AbortMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  PutObjectCommand,
  type S3Client,
} from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { formatInstant, SECOND } from '../common/units.js';
import type { S3Location } from '../config/desired-state.js';
import { readAuthority } from './http/https-pool.js';
import { lockedObject } from './objects/object-request.js';
import { type Bucket, LINK_LIFE, objectStore } from './objects/object-store.js';
import { ifNoSuchKey, ifNotFound, s3Client, s3Error } from './objects/s3-client.js';
import { listObjects } from './objects/s3-listing.js';
import { RECEIPTS_SUFFIX } from './objects/s3-receipts.js';
import { listUploads, startUpload } from './objects/s3-uploads.js';
import { isPartialTransfer, PARTIAL_SUFFIX } from './partial-transfer.js';
import type { Store } from './store.js';

export function s3Store(location: S3Location, pageSize = 1000): Store {
  const Bucket = location.bucket;
  let ca: string | undefined;
  let opened: S3Client | undefined;
  const authority = () => (ca ??= readAuthority(`the bucket ${Bucket}`, location.caFile));
  const client = (): S3Client => (opened ??= s3Client(location, authority()));
  const head = (Key: string, abortSignal: AbortSignal) =>
    client().send(new HeadObjectCommand({ Bucket, Key }), { abortSignal }).catch(ifNotFound);

  const bucket: Bucket = {
    name: location.endpoint ? `${location.endpoint.replace(/\/+$/, '')}/${Bucket}` : `s3://${Bucket}`,
    narrowLinks: true,
    authority,
    explain: s3Error,
    async list(Prefix, add, abortSignal, addFolder) {
      const request = { Bucket, Prefix, Delimiter: addFolder && '/', MaxKeys: pageSize };
      await listObjects(client(), request, { add, addFolder }, abortSignal);
      if (addFolder) return;
      // Unfinished uploads are listed as partial files so that they get cleaned up, since S3 charges for their parts.
      for (const { key, id, touched } of await listUploads(client(), Bucket, Prefix, abortSignal)) {
        add({
          path: `${key}.${Buffer.from(id).toString('base64url')}${PARTIAL_SUFFIX}`,
          bytes: null,
          modified: touched,
        });
      }
    },
    async find(Key, abortSignal) {
      const found = await head(Key, abortSignal);
      if (!found) return undefined;
      const url = await getSignedUrl(client(), new GetObjectCommand({ Bucket, Key }), {
        expiresIn: LINK_LIFE / SECOND,
      });
      return { kind: 'object', url, size: found.ContentLength ?? 0, etag: found.ETag ?? '' };
    },
    async remove(Key, abortSignal) {
      const found = await head(Key, abortSignal);
      if (!found && isPartialTransfer(Key) && !Key.endsWith(RECEIPTS_SUFFIX)) {
        const [, key, id = ''] = Key.slice(0, -PARTIAL_SUFFIX.length).match(/^(.*)\.([\w-]+)$/s) ?? [];
        const upload = { Bucket, Key: key, UploadId: Buffer.from(id, 'base64url').toString() };
        if (key) await client().send(new AbortMultipartUploadCommand(upload), { abortSignal }).catch(ifNotFound);
        return;
      }
      // Locks are checked first, because S3 would accept the delete and only hide the locked version behind a marker.
      // For an upload's receipts, that is good enough.
      const [name, until] = [`${bucket.name}/${Key}`, found?.ObjectLockRetainUntilDate?.getTime() ?? 0];
      const matters = !isPartialTransfer(Key);
      if (matters && found?.ObjectLockLegalHoldStatus === 'ON')
        throw lockedObject(name, 'it is under a legal hold', null);
      if (matters && until > Date.now())
        throw lockedObject(name, `it is retained until ${formatInstant(until)}`, until);
      // Sent even if nothing was found, because HEAD answers the same for a missing bucket.
      await client().send(new DeleteObjectCommand({ Bucket, Key }), { abortSignal }).catch(ifNoSuchKey);
    },
    async put(Key, Body, md5, abortSignal) {
      await client().send(new PutObjectCommand({ Bucket, Key, Body, ContentMD5: md5.toString('base64') }), {
        abortSignal,
      });
    },
    startUpload: (Key, size, replace) => startUpload(client(), { Bucket, Key }, size, replace),
    close: () => opened?.destroy(),
  };
  return objectStore(bucket, location.prefix);
}
