import { BLOCK_SIZES } from '../../media/blocks.js';
import { type Policy, type StoreConfig, storePathFor } from '../desired-state.js';
import { at, fail, type Place } from '../yaml/place.js';

const KB = 1024;

export function checkOptions(
  { options, backups, servers }: Policy,
  place: Place,
  store: StoreConfig | undefined,
): void {
  if (options.copyOnly && backups.differential !== undefined) {
    const message = 'A differential cannot build on a copy-only full.';
    fail(at(place, 'copyOnly'), message, 'Remove backups.differential, or copyOnly.');
  }
  if (options.blockSize !== undefined && !BLOCK_SIZES.includes(options.blockSize)) {
    fail(at(place, 'blockSize'), 'SQL Server does not take this size.', 'Give a power of two from 512 to 64KB.');
  }
  const megabytes = !store || store.access.kind === 's3' ? 20 : 4;
  const size = options.maxTransferSize;
  if (size !== undefined && (size % (64 * KB) !== 0 || size > megabytes * KB * KB)) {
    const hint = `Give a multiple of 64KB, up to ${megabytes}MB.`;
    fail(at(place, 'maxTransferSize'), 'SQL Server does not take this size.', hint);
  }
  const writesToS3 = store && servers.some((server) => /^s3:/i.test(storePathFor(store, server) ?? ''));
  if (writesToS3 && size !== undefined && (size < 5 * KB * KB || options.compression === 'off')) {
    const message = 'To S3, SQL Server takes only 5MB to 20MB, and only with compression.';
    fail(at(place, 'maxTransferSize'), message, 'Remove maxTransferSize: powerbak chooses one that fits the database.');
  }
}
