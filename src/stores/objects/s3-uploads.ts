import { isDeepStrictEqual } from 'node:util';
import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  GetObjectLockConfigurationCommand,
  HeadObjectCommand,
  ListMultipartUploadsCommand,
  ListPartsCommand,
  type Part,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { SECOND } from '../../common/units.js';
import { InterruptedError } from '../transfer/transfer-errors.js';
import { LINK_LIFE, partSizeFor, type Upload } from './object-store.js';
import { ifNotFound, isNotImplemented, statusOf } from './s3-client.js';
import { openReceipts } from './s3-receipts.js';

const MOST_PARTS = 10_000;

interface UnfinishedUpload {
  key: string;
  id: string;
  /** When it began, or last gained a part. A large upload is at work for days, and must not look abandoned. */
  touched: number | null;
  parts: Part[];
}

/**
 * The unfinished uploads. Empty if the credentials or the service do not allow listing them, which only prevents
 * resuming.
 */
export async function listUploads(
  client: S3Client,
  Bucket: string,
  Prefix: string,
  abortSignal?: AbortSignal,
): Promise<UnfinishedUpload[]> {
  const uploads: UnfinishedUpload[] = [];
  try {
    for (let markers: object | undefined = {}; markers; ) {
      const request: ListMultipartUploadsCommand = new ListMultipartUploadsCommand({ Bucket, Prefix, ...markers });
      const page = await client.send(request, { abortSignal });
      for (const { Key: key, UploadId: id, Initiated } of page.Uploads ?? []) {
        const parts = key && id && (await listParts(client, { Bucket, Key: key, UploadId: id }, abortSignal));
        if (!key || !id || !parts) continue;
        const times = [Initiated, ...parts.map((part) => part.LastModified)].map((time) => time?.getTime() ?? 0);
        uploads.push({ key, id, parts, touched: Math.max(...times) || null });
      }
      const next = { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker };
      markers = page.IsTruncated && next.KeyMarker && !isDeepStrictEqual(next, markers) ? next : undefined;
    }
  } catch (error) {
    if (![403, 405].includes(statusOf(error) ?? 0) && !isNotImplemented(error)) throw error;
  }
  return uploads;
}

/** Undefined if the upload has just ended. */
async function listParts(
  client: S3Client,
  upload: { Bucket: string; Key: string; UploadId: string },
  abortSignal?: AbortSignal,
) {
  const parts: Part[] = [];
  try {
    // The SDK's paginator goes on for as long as there is a marker, and S3 sends one with the last page too.
    for (let marker: string | undefined; ; ) {
      const page = await client.send(new ListPartsCommand({ ...upload, PartNumberMarker: marker }), { abortSignal });
      parts.push(...(page.Parts ?? []));
      if (!page.IsTruncated || !(Number(page.NextPartNumberMarker) > Number(marker ?? 0))) return parts;
      marker = page.NextPartNumberMarker;
    }
  } catch (error) {
    return ifNotFound(error);
  }
}

/**
 * Whether the bucket has a default retention, and so refuses a part without its checksum. False also if powerbak may
 * not ask.
 */
async function locksNewObjects(client: S3Client, Bucket: string): Promise<boolean> {
  try {
    const { ObjectLockConfiguration } = await client.send(new GetObjectLockConfigurationCommand({ Bucket }));
    return ObjectLockConfiguration?.Rule !== undefined;
  } catch (error) {
    if (statusOf(error) === undefined) throw error;
    return false;
  }
}

/** Starts a multipart upload, or takes up one that was cut short. */
export async function startUpload(
  client: S3Client,
  object: { Bucket: string; Key: string },
  size: number,
  replace: boolean,
): Promise<Upload> {
  const partSize = partSizeFor(size, MOST_PARTS);
  const earlier = (await listUploads(client, object.Bucket, object.Key)).findLast(({ key }) => key === object.Key);
  const UploadId = earlier?.id ?? (await client.send(new CreateMultipartUploadCommand(object))).UploadId;
  const upload = { ...object, UploadId };

  const etags = new Map(earlier?.parts.map(({ PartNumber, ETag }) => [PartNumber, ETag]));
  const signPart = (index: number, ContentMD5?: string): Promise<string> =>
    getSignedUrl(client, new UploadPartCommand({ ...upload, PartNumber: index + 1, ContentMD5 }), {
      expiresIn: LINK_LIFE / SECOND,
    });
  const indexes = Array.from({ length: Math.max(1, Math.ceil(size / partSize)) }, (_, index) => index);
  const needsChecksums = await locksNewObjects(client, object.Bucket);
  const signAll = async (): Promise<{ urls: string[] }> => {
    const urls: string[] = [];
    for (const index of needsChecksums ? [] : indexes) {
      urls.push(await signPart(index));
      // Lets other work run. Signing never yields to the event loop, and a large file has thousands of parts.
      if (index % 20 === 19) await new Promise(setImmediate);
    }
    return { urls };
  };
  const uploaded = indexes.map((index) => etags.get(index + 1) ?? '');
  const receipts = await openReceipts(client, object, new Set(uploaded.filter(Boolean)));

  const complete = (parts: string[], IfNoneMatch?: string) => {
    const Parts = parts.map((ETag, index) => ({ ETag, PartNumber: index + 1 }));
    return client.send(new CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts }, IfNoneMatch }));
  };
  const resuming = { uploaded, receipts: receipts.known, onReceipt: receipts.add };
  return {
    link: { kind: 's3-parts', size, partSize, ...(await signAll()), renew: signAll, signPart, ...resuming },
    async commit(parts) {
      await complete(parts, replace ? undefined : '*').catch(async (error) => {
        const isUnconditional = !replace && isNotImplemented(error);
        // Google and some other S3-compatible services refuse `IfNoneMatch` here. The upload may have begun days ago,
        // so check again that the name is free.
        if (isUnconditional && !(await client.send(new HeadObjectCommand(object)).catch(ifNotFound)))
          return complete(parts);
        if (!isUnconditional && statusOf(error) !== 412) throw error;
        // Nobody will take this upload up again, and its parts cost money. If this fails, housekeeping removes them.
        await client.send(new AbortMultipartUploadCommand(upload)).catch(() => {});
        await receipts.discard();
        throw new InterruptedError(
          `${object.Key} was written by someone else meanwhile`,
          'The next run compares the two.',
        );
      });
      await receipts.discard();
    },
    suspend: receipts.save,
  };
}
