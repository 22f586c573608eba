const PLAIN = { unlikely: [], mounted: true, timeZone: 'UTC', caseSensitive: false, byPattern: false };
const PLAIN_POLICY = { snapshots: null, drills: false, copies: false, stripes: 1, delayHours: 0, minimumFulls: 1 };

/** Without names of databases and times, which change as events are left out. */
const kindOf = ({ message }) => message.split(': expected')[0].replace(/\S*\d\S*|\b[ab]\b/gi, '');

/** Leaves out each event and setting without which the history fails in the same way. Gives the history and its error. */
export async function shrink(given, firstError, failureOf) {
  let [history, error] = [{ ...given, events: given.events.slice(0, firstError.eventsBegun) }, firstError];
  async function attempt(change) {
    const simpler = { ...history, ...change };
    if (JSON.stringify(simpler) === JSON.stringify(history)) return;
    const failure = await failureOf(simpler);
    if (failure && kindOf(failure) === kindOf(firstError)) [history, error] = [simpler, failure];
  }
  for (let size = Math.ceil(history.events.length / 2); size > 0; size >>= 1) {
    for (let at = 0; at < history.events.length; ) {
      const before = history.events.length;
      await attempt({ events: history.events.toSpliced(at, size) });
      if (history.events.length === before) at += size;
    }
  }
  for (const [key, value] of Object.entries(PLAIN)) await attempt({ [key]: value });
  for (const [key, value] of Object.entries(PLAIN_POLICY))
    await attempt({ policy: { ...history.policy, [key]: value } });
  return [history, error];
}
