import { randomBytes, X509Certificate } from 'node:crypto';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join, resolve } from 'node:path';
import { generate } from 'selfsigned';
import { stringify } from 'yaml';
import { messageOf, PowerbakError } from '../common/errors.js';
import { hostAndPort, isLoopback } from '../common/hosts.js';
import { DAY } from '../common/units.js';
import { plainFingerprint } from '../stores/agent/connection-pool.js';
import { parseListen } from './read-agent-settings.js';

interface InitOptions {
  /** The folder to write to. */
  out: string;
  /** The names by which others reach the agent. The first goes into its URL. */
  hosts: string[];
  /** `NAME=PATH` */
  folders: string[];
  listen?: string;
}

export interface AgentCredentials {
  url: string;
  fingerprint: string;
  folders: string[];
  settingsFile: string;
  tokenFile: string;
  certFile: string;
}

const FILES = { settings: 'powerbak-agent.yaml', token: 'agent.token', cert: 'agent.crt', key: 'agent.key' };

/** Writes a token, a certificate with its key, and settings that use them. Overwrites nothing. */
export async function initAgent({ out, hosts, folders, listen: wanted }: InitOptions): Promise<AgentCredentials> {
  const [host = ''] = hosts;
  const odd = hosts.find((name) => !isIP(name) && !/^[\w.-]+$/.test(name));
  if (odd !== undefined) throw new PowerbakError(`"${odd}" is not a host name`, 'Give it with no scheme and no port.');
  const listen = wanted ?? `${hosts.every(isLoopback) ? '127.0.0.1' : '0.0.0.0'}:7433`;
  const { port } = parseListen(listen);
  const served = folders.map(parseFolder);
  const taken = Object.values(FILES).find((name) => existsSync(join(out, name)));
  if (taken) {
    const hint = 'Controllers may rely on it. Remove the old files first, or choose another folder with --out.';
    throw new PowerbakError(`${join(out, taken)} already exists`, hint);
  }

  const { cert, private: key } = await makeCertificate(hosts);
  const tls = { certFile: FILES.cert, keyFile: FILES.key };
  const settings = stringify({ listen, token: { file: FILES.token }, tls, folders: Object.fromEntries(served) });
  try {
    mkdirSync(out, { recursive: true });
    writeFileSync(join(out, FILES.token), `${randomBytes(32).toString('base64url')}\n`, { mode: 0o600, flag: 'wx' });
    writeFileSync(join(out, FILES.key), key, { mode: 0o600, flag: 'wx' });
    writeFileSync(join(out, FILES.cert), cert, { flag: 'wx' });
    writeFileSync(join(out, FILES.settings), settings, { flag: 'wx' });
  } catch (error) {
    throw new PowerbakError(`Cannot write to ${out}: ${messageOf(error)}`, 'Choose another folder with --out.');
  }
  return {
    url: `https://${hostAndPort(host, port)}`,
    fingerprint: plainFingerprint(new X509Certificate(cert).fingerprint256),
    folders: served.map(([name]) => name),
    settingsFile: resolve(out, FILES.settings),
    tokenFile: resolve(out, FILES.token),
    certFile: resolve(out, FILES.cert),
  };
}

function parseFolder(text: string): [string, { path: string }] {
  const [, name, path] = text.match(/^([\w-]+)=(.+)$/) ?? [];
  if (name && path) return [name, { path: resolve(path) }];
  throw new PowerbakError(`"${text}" is not a name and a path`, 'Write it like --folder backups=/srv/sql.');
}

function makeCertificate(hosts: string[]) {
  const altNames = hosts.map((host) =>
    isIP(host) ? { type: 7 as const, ip: host } : { type: 2 as const, value: host },
  );
  return generate([{ name: 'commonName', value: 'powerbak agent' }], {
    keyType: 'ec',
    algorithm: 'sha256',
    // A day early, for a controller whose clock is behind.
    notBeforeDate: new Date(Date.now() - DAY),
    notAfterDate: new Date(Date.now() + 3650 * DAY),
    extensions: [
      { name: 'subjectAltName', altNames },
      { name: 'extKeyUsage', serverAuth: true },
    ],
  });
}
