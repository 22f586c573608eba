import type { Problem } from '../../common/problem.js';
import { DAY, formatInstant } from '../../common/units.js';

/** Something that stops working on a date. It holds no secret. */
export interface Expiry {
  kind: 'store' | 'agent' | 'server' | 'notification';
  name: string;
  /** Such as `SAS token`. */
  what: string;
  /** Null for a temporary credential that does not say. */
  at: number | null;
  hint: string;
  /** No backup can be taken once it has ended. */
  stopsBackups?: boolean;
}

const NOTICE = 30 * DAY;

/** A warning for each that has ended, or ends within 30 days. */
export function expiryWarnings(expiries: readonly Expiry[], now: number): Problem[] {
  return expiries
    .filter(({ at }) => at === null || at - now <= NOTICE)
    .map(({ kind, name, what, at, hint }) => {
      const when = at === null ? 'is temporary' : `${at > now ? 'expires' : 'expired'} at ${formatInstant(at)}`;
      return {
        code: 'credential-expiring',
        severity: 'warning',
        ...(kind === 'server' && { server: name }),
        message: `The ${what} of the ${kind} ${name} ${when}.`,
        hint,
      };
    });
}
