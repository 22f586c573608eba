import { request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { isIP, type Socket } from 'node:net';
import { unescape as decode } from 'node:querystring';
import { messageOf, PowerbakError } from '../../common/errors.js';
import { hostAndPort } from '../../common/hosts.js';
import { noAnswerFor, silenceLimit } from '../../common/silence.js';
import { InterruptedError } from '../transfer/transfer-errors.js';
import { withoutBrackets } from './proxy-for.js';

const HINT = 'Check HTTPS_PROXY, or name the host in NO_PROXY.';

/**
 * A connection through a proxy, which learns only the host and port. The libraries for this also make the TLS
 * connection, and so leave no moment to check an agent's fingerprint before its token is sent.
 */
export function openTunnel(proxy: URL, host: string, port: number, { keepsAlive = true } = {}): Promise<Socket> {
  const target = hostAndPort(host, port);
  const login = proxy.username && Buffer.from(decode(`${proxy.username}:${proxy.password}`)).toString('base64');
  const proxyHost = withoutBrackets(proxy.hostname);
  const request = (proxy.protocol === 'https:' ? httpsRequest : httpRequest)({
    host: proxyHost,
    port: proxy.port || undefined,
    // Otherwise the proxy's certificate is checked against the name in the Host header.
    servername: isIP(proxyHost) ? '' : proxyHost,
    method: 'CONNECT',
    path: target,
    headers: { host: target, ...(login && { 'proxy-authorization': `Basic ${login}` }) },
    agent: false,
  });
  const limit = silenceLimit();
  const timer = setTimeout(() => request.destroy(new Error(noAnswerFor(limit))), limit).unref();
  if (!keepsAlive) request.once('socket', (socket) => socket.unref());
  const failed = `The proxy at ${proxy.host} did not connect to ${target}`;
  return new Promise<Socket>((resolve, reject) => {
    request.on('error', (error) => reject(new InterruptedError(`${failed}: ${messageOf(error)}`, HINT)));
    request.on('connect', ({ statusCode = 0 }, socket) => {
      if (statusCode >= 200 && statusCode < 300) return resolve(socket.setNoDelay(true));
      socket.destroy();
      reject(new (statusCode >= 500 ? InterruptedError : PowerbakError)(`${failed}: HTTP ${statusCode}`, HINT));
    });
    request.end();
  }).finally(() => clearTimeout(timer));
}
