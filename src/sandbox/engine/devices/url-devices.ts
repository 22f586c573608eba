import { osError } from '../../files/disk.js';
import type { UrlStorage } from '../../options.js';
import { sqlError } from '../../sql/errors.js';
import type { Server } from '../state.js';

const MEGABYTE = 2 ** 20;
const UNSUPPORTED = '50(The request is not supported.)';

export const isS3 = (url: string): boolean => /^s3:\/\//i.test(url);

/** The storage behind a URL, if this server may use it and has a credential for it. */
export function storageFor(server: Server, url: string): UrlStorage {
  const supported = isS3(url) ? server.major >= 16 && server.edition !== 'express' : /^https:\/\//i.test(url);
  if (!supported || !server.urlStorage) throw sqlError(3201, url, UNSUPPORTED);
  const identity = isS3(url) ? 's3 access key' : 'shared access signature';
  const usable = server.credentials.some(({ name, identity: own, secret }) => {
    // S3 takes `id:key`, and Azure a signature without its leading question mark.
    const wellFormed = isS3(url) ? /^[^:]+:[^:]+$/.test(secret) : /^[^?]/.test(secret);
    return (
      url.toLowerCase().startsWith(`${name.toLowerCase().replace(/\/$/, '')}/`) &&
      own.toLowerCase() === identity &&
      wellFormed
    );
  });
  if (!usable) throw sqlError(3201, url, osError('EACCES'));
  return server.urlStorage;
}

/** The most that one object can hold: so many parts, each of one transfer. */
export function objectLimit(url: string, transferSize: number | undefined): number {
  return isS3(url) ? 10_000 * (transferSize ?? 10 * MEGABYTE) : 50_000 * (transferSize ?? MEGABYTE);
}

export function transferSizeRange(server: Server, url: string | undefined): [number, number] {
  if (url && isS3(url)) return [5 * MEGABYTE, 20 * MEGABYTE];
  return [65_536, (url && server.major >= 16 ? 20 : 4) * MEGABYTE];
}
