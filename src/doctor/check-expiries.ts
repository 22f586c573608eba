import { formatInstant } from '../common/units.js';
import { expiryWarnings } from '../stores/expiry/expiry.js';
import { findExpiries } from '../stores/expiry/find-expiries.js';
import { type Checkup, fault, pass } from './checkup.js';

export async function checkExpiries(checkup: Checkup): Promise<void> {
  const expiries = await findExpiries(
    checkup.connections,
    (kind, name) => kind !== 'server' || checkup.infos.has(name),
  );
  for (const expiry of expiries) {
    const { kind, name, what, at } = expiry;
    const now = (kind === 'server' ? checkup.infos.get(name)?.now : undefined) ?? Date.now();
    const [warning] = expiryWarnings([expiry], now);
    // The test backup is not encrypted, so no other check fails for an expired backup certificate.
    const severity = expiry.stopsBackups && at !== null && at <= now ? 'error' : 'warning';
    if (warning) fault(checkup, `${kind} ${name}`, { ...warning, severity });
    else if (at !== null) pass(checkup, `${kind} ${name}`, `Its ${what} lasts until ${formatInstant(at)}.`);
  }
}
