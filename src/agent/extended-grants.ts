import { DAY, HOUR, SECOND } from '../common/units.js';
import type { Grant } from '../stores/agent/grant.js';

// A sender that resumes an upload must first checksum all the bytes that have already arrived, which may take far
// longer than its grant lasts. So a grant that was valid when it asked how much has arrived stays good for one upload
// afterwards.

const SLOWEST_DISK = (1024 * 1024) / SECOND;

const extended = new Map<string, number>();

export function extendGrant(grant: Grant, bytesHeld: number): void {
  for (const [key, until] of extended) if (until < performance.now()) extended.delete(key);
  if (bytesHeld === 0) return;
  extended.set(JSON.stringify(grant), performance.now() + Math.min(7 * DAY, HOUR + bytesHeld / SLOWEST_DISK));
}

/** Whether the grant had an extension, which this uses up. */
export function takeExtension(grant: Grant): boolean {
  const key = JSON.stringify(grant);
  const until = extended.get(key) ?? 0;
  extended.delete(key);
  return until > performance.now();
}
