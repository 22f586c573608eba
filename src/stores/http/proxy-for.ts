import { BlockList, isIP } from 'node:net';
import { PowerbakError } from '../../common/errors.js';
import { isLoopback } from '../../common/hosts.js';

export const withoutBrackets = (host: string): string => host.replace(/^\[|\]$/g, '');

/** The proxy for an HTTPS connection. As in curl, the lower-case variable wins. */
export function proxyFor(host: string, port: number, env = process.env): URL | undefined {
  const given = (env.https_proxy || env.HTTPS_PROXY)?.trim();
  if (!given) return undefined;
  const name = withoutBrackets(host).toLowerCase().replace(/\.$/, '');
  const exceptions = (env.no_proxy || env.NO_PROXY || '').toLowerCase().split(/[\s,]+/);
  if (exceptions.some((exception) => exception && covers(exception, name, port))) return undefined;
  const address = given.includes('://') ? given : `http://${given}`;
  const proxy = /^https?:/i.test(address) && URL.canParse(address) ? new URL(address) : undefined;
  // Loopback is not sent to a proxy on another machine, where it would mean that machine.
  if (isLoopback(name) && !(proxy && isLoopback(proxy.hostname))) return undefined;
  if (proxy) return proxy;
  // Not quoted, since it may hold a password.
  throw new PowerbakError('HTTPS_PROXY is not an http or https URL', 'Write it like http://proxy.example.com:3128.');
}

function covers(exception: string, host: string, port: number): boolean {
  if (exception === '*') return true;
  const [, place = exception, onlyPort] = /^(\[.*\]|[^:]*):(\d+)$/.exec(exception) ?? [];
  if (onlyPort && Number(onlyPort) !== port) return false;
  const [network = '', bits] = withoutBrackets(place).split('/');
  if (!isIP(host)) return `.${host}`.endsWith(`.${place.replace(/^\*?\.|\.$/g, '')}`);
  if (isIP(network) !== isIP(host)) return false;
  const [family, width] = isIP(host) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  const prefix = Number.parseInt(bits ?? `${width}`, 10);
  if (!(prefix >= 0 && prefix <= width)) return false;
  const range = new BlockList();
  range.addSubnet(network, prefix, family);
  return range.check(host, family);
}
