import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { createSecureContext, type SecureContext, TLSSocket } from 'node:tls';
import { messageReader, PACKET, toPackets } from './packets.js';

export interface Identity {
  /** Self-signed, for `localhost` and 127.0.0.1, in PEM form. */
  certificate: string;
  context: SecureContext;
}

let keys: Promise<{ cert: string; private: string }> | undefined;

export async function tlsIdentity(strict: boolean): Promise<Identity> {
  keys ??= import('selfsigned').then(({ generate }) => {
    const altNames = [
      { type: 2 as const, value: 'localhost' },
      { type: 7 as const, ip: '127.0.0.1' },
    ];
    const extensions = [{ name: 'subjectAltName' as const, altNames }];
    return generate([{ name: 'commonName', value: 'localhost' }], { keyType: 'ec', algorithm: 'sha256', extensions });
  });
  const { cert, private: key } = await keys;
  return { certificate: cert, context: createSecureContext({ cert, key, maxVersion: strict ? 'TLSv1.3' : 'TLSv1.2' }) };
}

/** TDS 8, where TLS comes first. */
export function secureFromStart(socket: Socket, { context }: Identity): TLSSocket {
  return new TLSSocket(socket, { isServer: true, secureContext: context, ALPNProtocols: ['tds/8.0'] });
}

/** TDS 7, where the handshake travels inside PRELOGIN packets, and TDS travels inside TLS from then on. */
export function secureAfterPrelogin(socket: Socket, { context }: Identity): TLSSocket {
  let [handshaken, bare] = [false, false];
  const carrier = new Duplex({
    read() {},
    write(records: Buffer, _encoding, written) {
      socket.write(bare ? records : toPackets(PACKET.prelogin, records, true));
      written();
    },
  });
  const unwrap = messageReader((_type, records) => carrier.push(records));
  socket.on('data', (chunk: Buffer) => {
    // The server finishes the handshake before its last message is written, and that must still be wrapped. So the
    // switch to bare TLS waits for the client's next data.
    bare = handshaken;
    try {
      if (bare) carrier.push(chunk);
      else unwrap(chunk);
    } catch {
      socket.destroy();
    }
  });
  return new TLSSocket(carrier, { isServer: true, secureContext: context }).on('secure', () => {
    handshaken = true;
  });
}
