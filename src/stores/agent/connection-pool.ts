import { once } from 'node:events';
import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import type { ConnectionOptions, TLSSocket } from 'node:tls';
import { PowerbakError } from '../../common/errors.js';
import { isPrivateChannel } from '../../common/hosts.js';
import { SECOND } from '../../common/units.js';
import { chainEnd } from '../../sqlserver/keys/chain-end.js';
import { connectTls } from '../http/https-pool.js';
import type { AgentAddress } from '../transfer/links.js';
import { InterruptedError } from '../transfer/transfer-errors.js';

// Idle connections are dropped well before the agent would drop them. They never keep the process alive.
const POOLING = { keepAlive: true, timeout: 20 * SECOND, noDelay: true };
const HANDSHAKE_TIMEOUT = 15 * SECOND;

/** By URL: when the chain that the agent last showed ends. */
export const agentChainEnds = new Map<string, number | undefined>();

const pools = new Map<string, HttpAgent>();

export function connectionPool(address: AgentAddress): HttpAgent {
  const key = JSON.stringify(address);
  const pool = pools.get(key) ?? newPool(address);
  pools.set(key, pool);
  return pool;
}

function newPool(address: AgentAddress): HttpAgent {
  if (!isPrivateChannel(address.url)) {
    throw new PowerbakError(`Agent ${address.name} is beyond loopback, so it needs HTTPS`, 'Give it an https:// URL.');
  }
  if (!address.url.startsWith('https:')) return new HttpAgent(POOLING);
  // The socket is handed over only once it is trusted, so the token is never written to an impostor.
  return Object.assign(new HttpsAgent(POOLING), {
    createConnection(options: ConnectionOptions, done: (error: Error | null, socket?: TLSSocket) => void): undefined {
      connectTo(address, options).then((socket) => done(null, socket), done);
    },
  });
}

async function connectTo(address: AgentAddress, { host, port, servername }: ConnectionOptions): Promise<TLSSocket> {
  // The socket must not keep the process alive during the handshake, since a call that is given up cannot close it yet.
  const socket = await connectTls(
    { host, port, servername, ca: address.ca, rejectUnauthorized: false },
    { keepsAlive: false },
  );
  const timer = setTimeout(() => {
    socket.destroy(new InterruptedError(`Agent ${address.name} does not answer at ${address.url}`));
  }, HANDSHAKE_TIMEOUT).unref();
  await once(socket, 'secureConnect').finally(() => clearTimeout(timer));
  agentChainEnds.set(address.url, chainEnd(socket));
  const error = trustError(address, socket);
  if (!error) return socket.setNoDelay(true).ref();
  socket.destroy();
  throw error;
}

function trustError({ name, ca, fingerprint }: AgentAddress, socket: TLSSocket): PowerbakError | undefined {
  const shown = plainFingerprint(socket.getPeerCertificate().fingerprint256 ?? '');
  if (fingerprint !== undefined && shown !== fingerprint) {
    return new PowerbakError(
      `Agent ${name} shows a certificate with the fingerprint ${shown}, which is not the one declared`,
      "If its certificate was replaced, confirm the fingerprint on the agent's host before you update `fingerprint`.",
    );
  }
  if (socket.authorized || (fingerprint !== undefined && ca === undefined)) return undefined;
  return new PowerbakError(
    `The certificate of agent ${name} is not trusted: ${socket.authorizationError}`,
    'Declare its `fingerprint`, or the `caFile` that signed it for this host name.',
  );
}

export function plainFingerprint(withColons: string): string {
  return withColons.replaceAll(':', '').toLowerCase();
}
