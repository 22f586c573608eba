import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { messageOf, PowerbakError } from '../../common/errors.js';
import { isLoopback } from '../../common/hosts.js';
import { describeVerdict } from '../../report/describe/describe-verdict.js';
import { formatPage } from '../../report/html/format-page.js';
import type { Metrics } from '../../report/metrics/metrics.js';
import { statusJson } from '../../report/status-json.js';
import type { EstateStatus } from '../../status/estate-status.js';

export interface Address {
  host: string;
  port: number;
}

export interface Served {
  metrics: Metrics;
  /** Undefined until the first look has ended. */
  status(): EstateStatus | undefined;
  isAlive(): boolean;
}

type Answer = [code: number, body: string, type?: string];

const ROUTES = ['/', '/status.json', '/verdict', '/metrics', '/healthz', '/readyz'];

/** Read-only, and from what the last pass saw: no request reaches a SQL Server. */
export async function serveStatus({ host, port }: Address, served: Served): Promise<{ url: string; close(): void }> {
  const server = createServer(async (request, response) => {
    const [code, body, type = 'text/plain; charset=utf-8'] = await answer(request, response, host, served).catch(
      (error): Answer => [500, `${messageOf(error)}\n`],
    );
    response.writeHead(code, {
      'content-type': type,
      'cache-control': 'no-store',
      'x-content-type-options': 'nosniff',
    });
    response.end(body);
  });
  await once(server.listen(port, host), 'listening').catch((cause) => {
    throw new PowerbakError(
      `Cannot listen on ${host}:${port}: ${messageOf(cause)}`,
      'Give another address with --listen.',
      { cause },
    );
  });
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    close: () => server.close().closeAllConnections(),
  };
}

async function answer(
  { method, url = '', headers }: IncomingMessage,
  response: ServerResponse,
  host: string,
  served: Served,
): Promise<Answer> {
  if (method !== 'GET' && method !== 'HEAD') return [405, 'This is read-only.\n'];
  // Guards against DNS rebinding: a web page could point its own name at 127.0.0.1, and then read the answer.
  if (isLoopback(host) && !isLoopback((headers.host ?? '').replace(/:\d+$/, '')))
    return [403, 'Ask for it as localhost.\n'];
  const [path = ''] = url.split('?');
  if (!ROUTES.includes(path)) return [404, `There are ${ROUTES.join(', ')}.\n`];
  const status = served.status();
  const verdict = status?.verdict ?? 'unknown';
  response.setHeader('powerbak-verdict', verdict);
  if (path === '/verdict') {
    const why = status ? describeVerdict(status) : 'The first pass has not ended yet.';
    return [verdict === 'met' ? 200 : 503, `${verdict}\n${why}\n`];
  }
  if (path === '/metrics') return [200, await served.metrics.text(), served.metrics.contentType];
  if (path === '/healthz') return served.isAlive() ? [200, 'ok\n'] : [503, 'No pass has ended for too long.\n'];
  if (!status) return [503, 'The first pass has not ended yet.\n'];
  if (path === '/readyz') return [200, 'ok\n'];
  if (path === '/') return [200, formatPage(status, { isLive: true }), 'text/html; charset=utf-8'];
  return [200, JSON.stringify({ formatVersion: 1, ...statusJson(status) }), 'application/json'];
}
