import type { IncomingMessage } from 'node:http';
import { PowerbakError } from '../../common/errors.js';
import { readText } from '../http/start-request.js';
import { ArchivedFileError, LockedFileError } from '../store.js';
import { InterruptedError } from '../transfer/transfer-errors.js';

/** A signed URL without its signature. */
export function objectName(url: string): string {
  return url.replace(/\?.*/s, '');
}

const LOCKED =
  /^(BlobImmutable|LeaseIdMissing|SnapshotsPresent|ObjectLocked|RetentionPolicyNotMet|ObjectUnderActiveHold)|object lock\b.*protect|protected by object lock|WORM protected/i;
/** Errors that another attempt may get past: damage on the way, a change by another writer, or an expired signature. */
const PASSING =
  /^(BadDigest|Md5Mismatch|RequestTimeout|NoSuchUpload|InvalidPart|InvalidBlockList|BlobAlreadyExists|ExpiredToken|ConditionalRequestConflict)\b|has expired|MD5 doesn.t match/;

const REHYDRATING = [
  [/^InvalidObjectState/, 'Bring it back with `aws s3api restore-object`, which takes up to 48 hours, and run again.'],
  [
    /^(BlobArchived|BlobBeingRehydrated)/,
    'Rehydrate it with `az storage blob set-tier --tier Cool`, which takes up to 15 hours, and run again.',
  ],
] as const;

const HINTS = [
  [/^(PermanentRedirect|AuthorizationHeaderMalformed)/, "Give the bucket's own region."],
  [
    /required for Put Part/,
    'Allow s3:GetBucketObjectLockConfiguration, so that powerbak sees the lock and signs each part.',
  ],
] as const;

interface Refusal {
  status?: number;
  code?: string;
  message: string;
}

/** Sorts an answer of S3 or Azure into locked, worth another attempt, or final. */
export function objectError(name: string, { status, code, message }: Refusal): PowerbakError {
  const reason = [code, message.split('\n')[0]].filter(Boolean).join(': ') || `HTTP ${status}`;
  if (LOCKED.test(reason)) return lockedObject(name, reason, lockEndIn(reason));
  if (status === undefined && /certificate/i.test(reason)) {
    return new PowerbakError(
      `${name}: ${reason}`,
      "Check the endpoint's name and certificate. Give a private authority as the store's `caFile`.",
    );
  }
  const [, rehydrate] = REHYDRATING.find(([pattern]) => pattern.test(reason)) ?? [];
  if (rehydrate) return new ArchivedFileError(`${name} is in an archive tier: ${reason}`, rehydrate);
  const passing = status === undefined || status === 412 || status === 429 || (status >= 500 && status !== 501);
  if (passing || PASSING.test(reason)) {
    return new InterruptedError(`${name}: ${reason}`, 'Check the network and the service. The next run tries again.');
  }
  const hint =
    HINTS.find(([pattern]) => pattern.test(reason))?.[1] ??
    "Check the store's address, and that its credentials may list, read, write and delete there.";
  return new PowerbakError(`${name}: ${reason}`, hint);
}

/** The end of a lock, which Google Cloud Storage gives in its refusal. Null for a legal hold. */
function lockEndIn(reason: string): number | null | undefined {
  if (/^(ObjectUnderActiveHold|BlobImmutableDueToLegalHold)/.test(reason)) return null;
  return Date.parse(/ until (\d{4}-\S+[\dZ])/.exec(reason)?.[1] ?? '') || undefined;
}

export function lockedObject(name: string, reason: string, until?: number | null): LockedFileError {
  return new LockedFileError(
    `${name} is locked: ${reason}`,
    'It is deleted once the lock ends. Keep locks shorter than the retention, or lift this one.',
    until,
  );
}

export async function expectSuccess(url: string, response: IncomingMessage): Promise<void> {
  const status = response.statusCode ?? 0;
  if (status >= 200 && status < 300) return;
  // Only these two fields are shown. Others repeat the signed request.
  const body = await readText(response, 8192).catch(() => '');
  const field = (tag: string): string | undefined => body.match(`<${tag}>([^<]*)`)?.[1];
  // Azure has one code and message for every fault in a signature, so expiry is told from the details.
  const isLate = /not valid in the specified (key )?time frame|Signed expiry time/.test(body);
  const message = isLate ? 'The signature has expired' : (field('Message') ?? '');
  throw objectError(objectName(url), { status, code: field('Code'), message });
}
