import type { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import { PowerbakError } from '../../common/errors.js';
import type { ServerOptions } from '../options.js';
import { openAcceptor } from './accept-token.js';

export interface Account {
  name: string;
  scheme: 'KERBEROS' | 'NTLM';
}

/** Takes each of a client's tokens. `account` comes with the last answer. */
export type WindowsLogin = (token: Buffer) => Promise<{ token: Buffer; account?: Account } | 'refused'>;

/** Checks the keytab at start-up. Later, a client would be told only that its login failed. */
export async function checkKeytab(keytab: string): Promise<void> {
  const acceptor = await openAcceptor(keytab);
  if (!acceptor) throw new PowerbakError(`No keys can be read from ${keytab}.`, "Give a keytab for the server's SPN.");
  await acceptor.close();
}

/** `onEnd` is given what to call when the connection ends. */
export function startWindowsLogin(
  options: ServerOptions,
  stream: Duplex,
  onEnd: (end: () => void) => void,
): WindowsLogin {
  const binding = options.extendedProtection && stream instanceof TLSSocket ? bindingOf(stream) : undefined;
  const opening = openAcceptor(options.keytab, binding).catch(() => undefined);
  let last: Promise<unknown> = opening;
  let isOver = false;
  const close = (): void => {
    if (!isOver) void last.then(async () => (await opening)?.close());
    isOver = true;
  };
  onEnd(close);
  const step: WindowsLogin = async (token) => {
    const outcome = (!isOver && (await (await opening)?.step(token))) || 'refused';
    if (outcome === 'refused' || outcome.account !== undefined) close();
    if (outcome === 'refused') return outcome;
    if (outcome.account === undefined) return { token: outcome.token };
    const scheme = token.includes('NTLMSSP\0') ? 'NTLM' : 'KERBEROS';
    return { token: outcome.token, account: { name: windowsName(outcome.account), scheme } };
  };
  // One call at a time, and none beside `close`: the library's handles are not safe to share between threads.
  return (token) => {
    const next = last.then(() => step(token));
    last = next.catch(() => {});
    return next;
  };
}

/** There is no directory to ask, so the domain is the first part of the realm. */
function windowsName(account: string): string {
  return account.replace(/^(.*)@([^.]*).*$/, '$2\\$1');
}

function bindingOf(socket: TLSSocket): Buffer {
  if (socket.getProtocol() !== 'TLSv1.3')
    return Buffer.concat([Buffer.from('tls-unique:'), socket.getPeerFinished() ?? Buffer.alloc(0)]);
  const exported = socket.exportKeyingMaterial(32, 'EXPORTER-Channel-Binding', Buffer.alloc(0));
  return Buffer.concat([Buffer.from('tls-exporter:'), exported]);
}
