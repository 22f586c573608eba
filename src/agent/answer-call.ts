import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Logger } from 'pino';
import { messageOf, PowerbakError } from '../common/errors.js';
import { SECOND } from '../common/units.js';
import { type Grant, readGrant, sameSecret } from '../stores/agent/grant.js';
import {
  BYTES_TYPE,
  encodeError,
  INPUT_HEADER,
  REPLY_TYPE,
  type ReplyLine,
  ROUTE_PREFIX,
} from '../stores/agent/protocol.js';
import { readText } from '../stores/http/start-request.js';
import { InterruptedError } from '../stores/transfer/transfer-errors.js';
import { takeExtension } from './extended-grants.js';
import type { AgentSettings } from './read-agent-settings.js';
import { badRequest, type Call } from './route.js';
import { ROUTES } from './routes.js';

/** Room for the signed URLs of several of the largest uploads. */
const LARGEST_INPUT = 64 * 1024 * 1024;
const ALIVE_EVERY = SECOND / 10;

export interface Host {
  settings: AgentSettings;
  token: string;
  log: Pick<Logger, 'info' | 'warn'>;
}

export async function answerCall(
  { settings, token, log }: Host,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const name = request.url?.startsWith(ROUTE_PREFIX) ? request.url.slice(ROUTE_PREFIX.length) : '';
  const route = request.method === 'POST' ? ROUTES.get(name) : undefined;
  const entry: Record<string, unknown> = { route: route && name, from: request.socket.remoteAddress };
  // The status is set ahead of each stage to the one that its failure should give. Once the route has sent anything, it
  // stays 200.
  response.setHeader('content-type', REPLY_TYPE).statusCode = 401;
  try {
    const grant = authorize(request, token, route?.needs ?? 'token', name === 'upload');
    response.statusCode = 400;
    if (!route) throw badRequest('this agent has no such route');
    const input = await readInput(request);
    const { folder, path } = grant ?? input;
    Object.assign(entry, { folder, path, volume: input.volume, snapshot: input.name });
    response.statusCode = 200;
    const result = await route.run(input, { ...replyChannel(response), settings, grant, request, response });
    if (route.logged) log.info(entry, 'done');
    end(request, response, { result: result ?? null });
  } catch (error) {
    log.warn(entry, messageOf(error));
    end(request, response, { error: encodeError(error) });
  }
}

function authorize(
  request: IncomingMessage,
  token: string,
  needs: 'token' | 'grant',
  isUpload: boolean,
): Grant | undefined {
  const shown = request.headers.authorization ?? '';
  if (needs === 'token') {
    if (sameSecret(shown, `Bearer ${token}`)) return undefined;
    throw new PowerbakError('The token is wrong', "Give the controller the token in the agent's settings.");
  }
  const grant = readGrant(shown.replace(/^Grant /, ''), token);
  if (!grant) throw new PowerbakError('The grant is wrong', "Check the controller's token for this agent.");
  if ((isUpload && takeExtension(grant)) || grant.expires > Date.now()) return grant;
  throw new InterruptedError('The grant has expired', 'The next attempt gets a new one.');
}

async function readInput(request: IncomingMessage): Promise<Record<string, unknown>> {
  const header = request.headers[INPUT_HEADER];
  try {
    const text = typeof header === 'string' ? decodeURIComponent(header) : await readText(request, LARGEST_INPUT);
    return { ...JSON.parse(text) };
  } catch {
    // The parser's message would quote the input, which may hold signed URLs.
    throw badRequest('it is not JSON');
  }
}

function replyChannel(response: ServerResponse): Pick<Call, 'signal' | 'alive' | 'emit'> {
  const hangUp = new AbortController();
  response.once('close', () => response.writableEnded || hangUp.abort(new InterruptedError('The caller hung up')));
  const write = (text: string): boolean => response.writableEnded || response.write(text);
  let lastAlive = performance.now();
  return {
    signal: hangUp.signal,
    alive() {
      if (performance.now() - lastAlive < ALIVE_EVERY) return;
      lastAlive = performance.now();
      write('\n');
    },
    async emit(event) {
      if (write(`${JSON.stringify({ event })}\n`)) return;
      await once(response, 'drain', { signal: hangUp.signal }).catch(() => {});
    },
  };
}

function end(request: IncomingMessage, response: ServerResponse, line: ReplyLine): void {
  if (response.getHeader('content-type') === BYTES_TYPE) return;
  response.end(`${JSON.stringify(line)}\n`);
  if (request.complete) return;
  // The rest of the request is read and dropped for a while. Closing on unread bytes would reset the connection before
  // the sender has seen the error.
  const timer = setTimeout(() => request.socket.destroy(), 5 * SECOND).unref();
  request.once('end', () => clearTimeout(timer)).resume();
}
