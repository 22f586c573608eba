import { bindingsOf, bytesIn, type Filled, GSS, loadGssapi, storeOf } from '../../common/native/gssapi.js';
import type { Pointer } from '../../common/native/library.js';
import { loadSspi, newHandle, SSPI } from '../../common/native/sspi.js';

// The system's own library judges a client's tokens, so nothing about them is simulated.

/** `account` is there once the client has proved who it is, as `DOMAIN\user` or `user@REALM`. */
type Outcome = { token: Buffer; account?: string } | 'refused';

export interface Acceptor {
  step(token: Buffer): Promise<Outcome>;
  close(): Promise<void>;
}

const SSPI_CONNECTION = 0x800;

/** With a `binding`, the client's must be the same. Undefined if this server has no keys to check a login with. */
export async function openAcceptor(keytab: string | undefined, binding?: Buffer): Promise<Acceptor | undefined> {
  if (process.platform === 'win32') return sspiAcceptor(binding);
  return keytab === undefined ? undefined : gssapiAcceptor(keytab, binding);
}

async function gssapiAcceptor(keytab: string, binding: Buffer | undefined): Promise<Acceptor | undefined> {
  const gss = await loadGssapi();
  const credential: [Pointer] = [null];
  const context: [Pointer] = [null];
  const store = storeOf({ keytab: `FILE:${keytab}` });
  const acquired = await gss.acquireCredential(null, 0, null, GSS.accept, store, credential, null, null);
  if (acquired.major !== GSS.complete) return undefined;
  return {
    async step(input) {
      const client: [Pointer] = [null];
      const flags: [number] = [0];
      const [output, name]: [Filled, Filled] = [{}, {}];
      const { major } = await gss.accept(
        ...[context, credential[0], bytesIn(input), bindingsOf(binding), client, null, output, flags, null, null],
      );
      const token = await gss.take(output);
      if (client[0]) {
        await gss.displayName(client[0], name, null);
        await gss.releaseName(client);
      }
      const account = String(await gss.take(name));
      if (major === GSS.continueNeeded) return { token };
      // The library refuses a wrong binding, but lets a missing one pass.
      return major !== GSS.complete || (binding && !(flags[0] & GSS.channelBound)) ? 'refused' : { token, account };
    },
    async close() {
      if (context[0]) await gss.deleteContext(context, null);
      await gss.releaseCredential(credential);
    },
  };
}

async function sspiAcceptor(binding: Buffer | undefined): Promise<Acceptor | undefined> {
  const sspi = await loadSspi();
  const [credential, context] = [newHandle(), newHandle()];
  let hasContext = false;
  if ((await sspi.acquireCredential(SSPI.inbound, credential)) !== SSPI.complete) return undefined;
  return {
    async step(input) {
      const output = sspi.output();
      const status = await sspi.accept(
        ...[credential, hasContext ? context : null, sspi.input(input, binding), SSPI_CONNECTION, SSPI.nativeOrder],
        ...[context, output.room, [0], Buffer.alloc(8)],
      );
      if (status !== SSPI.complete && status !== SSPI.continueNeeded) return 'refused';
      hasContext = true;
      if (status === SSPI.continueNeeded) return { token: output.token() };
      // If the system gives no name, the empty one matches no login.
      return { token: output.token(), account: (await sspi.clientOf(context)) ?? '' };
    },
    async close() {
      if (hasContext) await sspi.deleteContext(context);
      await sspi.releaseCredential(credential);
    },
  };
}
