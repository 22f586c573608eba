import { silenceLimit, usualSilence, watchSilence } from '../../common/silence.js';
import { MINUTE } from '../../common/units.js';

/** What a second connection learns about a batch that has gone quiet. */
export type SecondOpinion = 'working' | 'not-working' | 'silent';

/** Even a server that answers others is not waited for beyond this. */
const BUSY_LIMIT = 5 * MINUTE;

/**
 * Watches one batch for silence. A busy server may take minutes over a query, so well before the limit `ask` checks on
 * a second connection, and the wait goes on while the server is working. With `mustFinish`, Ctrl-C does not shorten the
 * wait.
 */
export function awaitAnswer(
  ask: () => Promise<SecondOpinion>,
  giveUp: (waited: number, opinion: SecondOpinion) => void,
  mustFinish: boolean,
) {
  let [quiet, vouchedAt, isAsking] = [0, 0, false];
  let opinion: SecondOpinion = 'silent';
  return watchSilence((silence) => {
    if (silence < quiet) [vouchedAt, opinion] = [0, 'silent'];
    quiet = silence;
    const usual = usualSilence();
    const longest = Math.max(BUSY_LIMIT, usual);
    if (silence >= (mustFinish ? longest : silenceLimit(longest))) return giveUp(silence, opinion);
    if (silence - vouchedAt >= usual) return giveUp(silence, opinion === 'working' ? 'silent' : opinion);
    if (isAsking || opinion === 'not-working' || silence - vouchedAt < usual / 3) return;
    isAsking = true;
    void ask().then((answer) => {
      [opinion, isAsking] = [answer, answer === 'silent' && quiet >= silence];
      if (answer === 'working') vouchedAt = quiet;
    });
  });
}
