import type { Socket } from 'node:net';
import type { Connection } from 'tedious';
import { SECOND } from '../../common/units.js';

// tedious cannot cancel a login, and its time limit neither restarts when data arrives nor allows for a blocked event
// loop. The functions here make up for that through its private parts, which is one reason why its version is pinned.

/** Logs in. `signal` ends the attempt at any stage, and leaves no socket or timer behind. */
export async function logIn(connection: Connection, signal: AbortSignal): Promise<void> {
  const { server, options } = connection.config;
  if (options.instanceName) {
    const { instanceLookup } = await import('tedious/lib/instance-lookup.js');
    const lookup = { server, instanceName: options.instanceName, timeout: 2 * SECOND, retries: 3, signal };
    options.port = await instanceLookup(lookup).catch((error) => {
      throw Object.assign(error, { code: 'EINSTLOOKUP' });
    });
  }
  let socket: Socket | undefined;
  const connectOnPort = connection.connectOnPort.bind(connection);
  connection.connectOnPort = async (port, inParallel, own, connector) => {
    socket = await connectOnPort(port, inParallel, AbortSignal.any([own, signal]), connector);
    // Otherwise the second packet of a batch waits some 40 ms for the first to be acknowledged.
    return socket.setNoDelay(true);
  };
  const cut = (): void => void socket?.on('error', () => {}).destroy(new Error('called off'));
  signal.addEventListener('abort', cut);
  await new Promise<void>((resolve, reject) => {
    connection.connect((error) => (error ? reject(error) : resolve()));
  }).finally(() => signal.removeEventListener('abort', cut));
}

/** Calls `heard` at each packet from the server, with the number that the server gives this session. */
export function onPacket(connection: Connection, heard: (sessionId: number) => void): void {
  connection.debug.packet = (direction, { buffer }) => {
    if (direction === 'Received') heard(buffer.readUInt16BE(4));
  };
}
