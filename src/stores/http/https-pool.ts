import { readFileSync } from 'node:fs';
import { Agent } from 'node:https';
import { type ConnectionOptions, connect, createSecureContext, rootCertificates, type TLSSocket } from 'node:tls';
import { messageOf, PowerbakError } from '../../common/errors.js';
import { SECOND } from '../../common/units.js';
import { openTunnel } from './open-tunnel.js';
import { proxyFor } from './proxy-for.js';

/** `connect`, through the proxy if the host has one. The handshake is still to come. */
export async function connectTls(options: ConnectionOptions, { keepsAlive = true } = {}): Promise<TLSSocket> {
  const [host, port] = [options.host ?? 'localhost', Number(options.port)];
  const proxy = proxyFor(host, port);
  const socket = connect(proxy ? { ...options, socket: await openTunnel(proxy, host, port, { keepsAlive }) } : options);
  return keepsAlive ? socket : socket.unref();
}

/**
 * A pool of connections that honour HTTPS_PROXY. `ca` is added to the public authorities, which are still needed to
 * reach AWS's token service.
 */
export function newHttpsPool(ca?: string): Agent {
  const secureContext = ca === undefined ? undefined : createSecureContext({ ca: [ca, ...rootCertificates] });
  return Object.assign(new Agent({ keepAlive: true, timeout: 5 * SECOND }), {
    createConnection(options: ConnectionOptions, done: (error: Error | null, socket?: TLSSocket) => void): undefined {
      const { host, port, servername } = options;
      connectTls({ host, port, servername, secureContext }).then((socket) => done(null, socket.setNoDelay(true)), done);
    },
  });
}

const pools = new Map<string | undefined, Agent>();

/** The shared pool for a URL. Plain HTTP takes Node's own, and no proxy. */
export function poolFor(url: string, ca?: string): Agent | undefined {
  if (!/^https:/i.test(url)) return undefined;
  const pool = pools.get(ca) ?? newHttpsPool(ca);
  pools.set(ca, pool);
  return pool;
}

export function readAuthority(owner: string, caFile: string | undefined): string | undefined {
  try {
    return caFile === undefined ? undefined : readFileSync(caFile, 'utf8');
  } catch (error) {
    throw new PowerbakError(`Cannot read the caFile of ${owner}: ${messageOf(error)}`, 'Correct the path.');
  }
}
