import { loadLibrary, onFirstUse, type Pointer } from './library.js';

// Windows's Security Support Provider Interface, with its Negotiate package: Kerberos where it can be had, or else NTLM.

export const SSPI = { complete: 0, continueNeeded: 0x90312, inbound: 1, outbound: 2, nativeOrder: 0x10 };

const BUFFER = { token: 2, channelBindings: 14 };
const NAMES = 1;
/** Kerberos's tokens grow with the account's groups, to 65,535 bytes at most, and Negotiate wraps them. */
const TOKEN_BYTES = 1 << 17;

/** Room for a `CredHandle` or a `CtxtHandle`. */
export const newHandle = (): Buffer => Buffer.alloc(16);

/** A `SEC_CHANNEL_BINDINGS` with no addresses. Its last two fields are the length and the offset of the data. */
function bindingsOf(data: Buffer): Buffer {
  const header = Buffer.alloc(32);
  header.writeUInt32LE(data.length, 24);
  header.writeUInt32LE(header.length, 28);
  return Buffer.concat([header, data]);
}

export const loadSspi = onFirstUse(async () => {
  const { koffi, declare } = await loadLibrary('secur32.dll');
  const buffer = koffi.struct({ length: 'uint32', type: 'uint32', bytes: 'void *' });
  const list = koffi.pointer(koffi.struct({ version: 'uint32', count: 'uint32', buffers: 'void *' }));
  const [any, flags] = ['void *', koffi.out('uint32 *')];
  const acquire = declare('AcquireCredentialsHandleW', ['str16', 'str16', 'uint32', any, any, any, any, any, any]);
  const query = declare('QueryContextAttributesW', [any, 'uint32', koffi.out('void **')]);
  const free = declare('FreeContextBuffer', [any]);

  /**
   * A `SecBufferDesc`. Windows writes the lengths of its output into the array of buffers, so the array is kept in a
   * `Buffer` that can be read after the call.
   */
  function listOf(parts: [type: number, bytes: Buffer][]) {
    const size = koffi.sizeof(buffer);
    const buffers = Buffer.alloc(size * parts.length);
    for (const [index, [type, bytes]] of parts.entries())
      koffi.encode(buffers, index * size, buffer, { length: bytes.length, type, bytes: koffi.address(bytes) });
    return { version: 0, count: parts.length, buffers, parts };
  }

  return {
    /** With no name and no password, these are the credentials of the account that runs this process. */
    acquireCredential: (use: number, credential: Buffer) =>
      acquire(null, 'Negotiate', use, null, null, null, null, credential, Buffer.alloc(8)),
    releaseCredential: declare('FreeCredentialsHandle', [any]),
    initiate: declare('InitializeSecurityContextW', [
      ...[any, any, 'str16', 'uint32', 'uint32', 'uint32', list, 'uint32', any, list, flags, any],
    ]),
    accept: declare('AcceptSecurityContext', [any, any, list, 'uint32', 'uint32', any, list, flags, any]),
    deleteContext: declare('DeleteSecurityContext', [any]),
    input(token: Buffer | undefined, binding: Buffer | undefined) {
      const parts: [number, Buffer][] = [];
      if (token) parts.push([BUFFER.token, token]);
      if (binding) parts.push([BUFFER.channelBindings, bindingsOf(binding)]);
      return parts.length > 0 ? listOf(parts) : null;
    },
    output() {
      const bytes = Buffer.alloc(TOKEN_BYTES);
      const room = listOf([[BUFFER.token, bytes]]);
      return { room, token: () => Buffer.from(bytes.subarray(0, room.buffers.readUInt32LE(0))) };
    },
    /** `DOMAIN\user`, of the client of an accepted context. */
    async clientOf(context: Buffer): Promise<string | undefined> {
      const name: [Pointer] = [null];
      if ((await query(context, NAMES, name)) !== SSPI.complete) return undefined;
      const text = koffi.decode.string16(name[0]);
      await free(name[0]);
      return text;
    },
  };
});
