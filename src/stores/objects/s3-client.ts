import { S3Client, S3ServiceException } from '@aws-sdk/client-s3';
import { messageOf, PowerbakError } from '../../common/errors.js';
import { MINUTE, SECOND } from '../../common/units.js';
import type { S3Location } from '../../config/desired-state.js';
import { readSecret } from '../../config/read-secret.js';
import { newHttpsPool } from '../http/https-pool.js';
import { objectError } from './object-request.js';

export function s3Client({ region, endpoint, accessKeyId, secretAccessKey }: S3Location, ca?: string): S3Client {
  // The SDK's notice about future Node versions is for whoever updates it, not for each run's log.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  return new S3Client({
    region,
    endpoint,
    forcePathStyle: endpoint !== undefined,
    credentials:
      accessKeyId && secretAccessKey
        ? async () => ({
            accessKeyId: readSecret(accessKeyId),
            secretAccessKey: readSecret(secretAccessKey),
            // The SDK asks again five minutes before this, and so picks up rotated keys.
            expiration: new Date(Date.now() + 6 * MINUTE),
          })
        : undefined,
    // By default the SDK signs a checksum of an empty body into each URL. Parts carry Content-MD5 instead.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { connectionTimeout: 15 * SECOND, socketTimeout: 2 * MINUTE, httpsAgent: newHttpsPool(ca) },
  });
}

export function statusOf(error: unknown): number | undefined {
  return error instanceof S3ServiceException ? error.$metadata.httpStatusCode : undefined;
}

/** Amazon answers with status 501, and Google with 400 and the code `NotImplemented`. */
export function isNotImplemented(error: unknown): boolean {
  return statusOf(error) === 501 || (error instanceof S3ServiceException && error.name === 'NotImplemented');
}

/** For `.catch`. Google refuses to delete what is not there. A missing bucket has another code. */
export function ifNoSuchKey(error: unknown): undefined {
  if (!(error instanceof S3ServiceException && error.name === 'NoSuchKey')) throw error;
}

/** For `.catch`. */
export function ifNotFound(error: unknown): undefined {
  if (statusOf(error) !== 404) throw error;
}

export function s3Error(name: string, error: unknown): PowerbakError {
  if (error instanceof PowerbakError) return error;
  const status = statusOf(error);
  // An answer to HEAD has no body, so the SDK has no code or message for it.
  const known = error instanceof S3ServiceException && !error.message.startsWith('Unknown');
  if (known) return objectError(name, { status, code: error.name, message: error.message });
  return objectError(name, { status, message: status ? '' : messageOf(error) });
}
