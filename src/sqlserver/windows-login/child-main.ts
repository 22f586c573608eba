import { serveParent } from '../../common/child-process.js';
import { messageOf, PowerbakError } from '../../common/errors.js';
import type { Exchange, Leg, Reply, Request, Target } from './exchange.js';
import { explainFailure, TokenError } from './failures.js';
import { gssapiExchange } from './gssapi-exchange.js';
import { serviceNames } from './service-names.js';
import { sspiExchange } from './sspi-exchange.js';

// The child process: makes the tokens of its parent's Windows logins, and ends with it.

interface Attempt {
  target: Target;
  /** Those that were tried. The last is in use. */
  spns: string[];
  exchange?: Exchange;
}

const openExchange = process.platform === 'win32' ? sspiExchange : gssapiExchange;
const attempts = new Map<number, Attempt>();
/** One server's logins take turns, so that they share its ticket and never fill its cache at the same time. */
const turns = new Map<string, Promise<void>>();

const send = serveParent<Request, Reply>(receive);

async function firstLeg(attempt: Attempt): Promise<Leg> {
  let failure: unknown;
  for (const spn of await serviceNames(attempt.target)) {
    attempt.spns.push(spn);
    await close(attempt);
    try {
      attempt.exchange = await openExchange(attempt.target, spn);
      return await attempt.exchange.step();
    } catch (error) {
      failure = error;
      if (!(error instanceof TokenError && error.reason === 'unknown-spn')) break;
    }
  }
  throw failure;
}

async function close(attempt: Attempt): Promise<void> {
  await attempt.exchange?.close();
  attempt.exchange = undefined;
}

async function answer(request: Request, attempt: Attempt): Promise<void> {
  const { id } = request;
  if ('close' in request) return close(attempt);
  try {
    const leg = await ('token' in request && attempt.exchange
      ? attempt.exchange.step(request.token)
      : firstLeg(attempt));
    send({ id, leg, spn: attempt.spns.at(-1) ?? '' });
  } catch (thrown) {
    const error = thrown instanceof TokenError ? thrown : new TokenError(undefined, messageOf(thrown));
    const { message, hint } =
      thrown instanceof PowerbakError ? thrown : explainFailure(error, attempt.target.login, attempt.spns);
    send({ id, message, hint });
  }
}

function receive(request: Request): void {
  const attempt = 'start' in request ? { target: request.start, spns: [] } : attempts.get(request.id);
  if (!attempt) return;
  if ('close' in request) attempts.delete(request.id);
  else attempts.set(request.id, attempt);
  const server = `${attempt.target.host}:${attempt.target.port}`;
  turns.set(
    server,
    (turns.get(server) ?? Promise.resolve()).then(() => answer(request, attempt)),
  );
}
