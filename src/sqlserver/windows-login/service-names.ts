import { lookupService } from 'node:dns/promises';
import { isIP } from 'node:net';
import { unique } from '../../common/collections.js';
import { loadLibrary, onFirstUse, type Pointer } from '../../common/native/library.js';
import type { Target } from './exchange.js';

const AI_CANONNAME = 2;

/** The SPNs that the server may have, in the order to try them. Microsoft's drivers use the first. */
export async function serviceNames({ login, host, port, instance }: Target): Promise<string[]> {
  if (login.spn) return [login.spn];
  const hosts = [(await fullName(host)) ?? host, host].map((name) => name.replace(/\.$/, '').toLowerCase());
  return unique(hosts).flatMap((name) => [port, instance ?? []].flat().map((end) => `MSSQLSvc/${name}:${end}`));
}

/** The name in DNS behind a short name, an alias or an address. */
async function fullName(host: string): Promise<string | undefined> {
  if (isIP(host)) return (await lookupService(host, 0).catch(() => undefined))?.hostname;
  const { koffi, info, getInfo, freeInfo } = await loadResolver();
  const found: [Pointer] = [null];
  if ((await getInfo(host, null, { flags: AI_CANONNAME }, found)) !== 0) return undefined;
  const { name } = koffi.decode(found[0], info) as { name: string | null };
  await freeInfo(found[0]);
  return name ?? undefined;
}

/** The system's `getaddrinfo`, because Node's own look-up does not return the canonical name. */
const loadResolver = onFirstUse(async () => {
  const { koffi, declare } = await loadLibrary(process.platform === 'win32' ? 'ws2_32.dll' : null);
  const info = koffi.struct({
    ...{ flags: 'int', family: 'int', socketType: 'int', protocol: 'int', addressLength: 'size_t' },
    ...(process.platform === 'linux' ? { address: 'void *', name: 'str' } : { name: 'str', address: 'void *' }),
    next: 'void *',
  });
  return {
    koffi,
    info,
    getInfo: declare('getaddrinfo', ['str', 'str', koffi.pointer(info), koffi.out('void **')]),
    freeInfo: declare('freeaddrinfo', ['void *'], 'void'),
  };
});
