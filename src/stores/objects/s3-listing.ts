import {
  type _Object,
  HeadObjectCommand,
  ListBucketIntelligentTieringConfigurationsCommand,
  ListObjectsV2Command,
  type ListObjectsV2CommandInput,
  type S3Client,
} from '@aws-sdk/client-s3';
import { mapLimit } from '../../common/collections.js';
import { DAY } from '../../common/units.js';
import type { StoreFile } from '../store.js';
import { ifNotFound, statusOf } from './s3-client.js';

/**
 * The storage classes that must be restored before they can be read. Amazon's GLACIER_IR and Google's ARCHIVE need not.
 */
const isCold = ({ StorageClass }: _Object): boolean => StorageClass === 'GLACIER' || StorageClass === 'DEEP_ARCHIVE';

/** Intelligent-Tiering archives nothing smaller or younger. */
const mayBeTiered = ({ StorageClass, Size = 0, LastModified }: _Object): boolean =>
  StorageClass === 'INTELLIGENT_TIERING' && Size >= 128 * 1024 && Date.now() - Number(LastModified) >= 90 * DAY;

/** Each file's `path` is its key. */
export async function listObjects(
  client: S3Client,
  request: ListObjectsV2CommandInput,
  { add, addFolder }: { add(file: StoreFile): void; addFolder?: (prefix: string) => void },
  abortSignal: AbortSignal,
): Promise<void> {
  const { Bucket } = request;
  let hasArchiveTiers: Promise<boolean> | undefined;
  const isInArchiveTier = async ({ Key }: _Object): Promise<boolean> => {
    hasArchiveTiers ??= client
      .send(new ListBucketIntelligentTieringConfigurationsCommand({ Bucket }), { abortSignal })
      .then((answer) => !!answer.IntelligentTieringConfigurationList?.length, ifRefused)
      .then(Boolean);
    if (!(await hasArchiveTiers)) return false;
    // A listing does not show the tier.
    return !!(await client.send(new HeadObjectCommand({ Bucket, Key }), { abortSignal }).catch(ifNotFound))
      ?.ArchiveStatus;
  };
  const take = (object: _Object, isArchived: boolean): void => {
    const { Key: path, Size: bytes = null, LastModified } = object;
    if (path) add({ path, bytes, modified: LastModified?.getTime() ?? null, ...(isArchived && { isArchived }) });
  };

  for (let ContinuationToken: string | undefined; ; ) {
    const ask = (more?: Partial<ListObjectsV2CommandInput>) =>
      client.send(new ListObjectsV2Command({ ...request, ContinuationToken, ...more }), { abortSignal });
    let page = await ask();
    // The restore status is asked for only when there are archived objects, since an S3-compatible service may refuse
    // the option.
    if (page.Contents?.some(isCold))
      page = (await ask({ OptionalObjectAttributes: ['RestoreStatus'] }).catch(ifRefused)) ?? page;
    for (const { Prefix } of page.CommonPrefixes ?? []) if (Prefix) addFolder?.(Prefix);
    const objects = page.Contents ?? [];
    for (const object of objects)
      if (!mayBeTiered(object)) take(object, isCold(object) && object.RestoreStatus?.IsRestoreInProgress !== false);
    await mapLimit(objects.filter(mayBeTiered), 16, async (object) => take(object, await isInArchiveTier(object)));

    const next = page.NextContinuationToken;
    if (page.IsTruncated === false || (!page.IsTruncated && !next)) return;
    if (!next || next === ContinuationToken) throw new Error('the listing is cut short, with no way to its next page');
    ContinuationToken = next;
  }
}

function ifRefused(error: unknown): undefined {
  if (![400, 403, 404, 405, 501].includes(statusOf(error) ?? 0)) throw error;
}
