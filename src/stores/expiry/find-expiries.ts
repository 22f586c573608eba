import { X509Certificate } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { readFileSync } from 'node:fs';
import { SECOND } from '../../common/units.js';
import { waitAtMost } from '../../common/wait-at-most.js';
import type { Agent, DesiredState, Server, StoreAccess } from '../../config/desired-state.js';
import { readSecret } from '../../config/read-secret.js';
import { serverChainEnds } from '../../sqlserver/keys/chain-end.js';
import { readCertificates } from '../../sqlserver/keys/read-certificates.js';
import type { SqlServer } from '../../sqlserver/sql-server.js';
import type { Expiry } from './expiry.js';

/** The part of `Connections` that is needed here. That type belongs to a higher layer. */
interface Estate {
  desired: DesiredState;
  server(name: string): SqlServer;
}

type Found = Omit<Expiry, 'kind' | 'name'>;

const LONGEST_WAIT = 2 * SECOND;

/**
 * What will expire, of the stores, agents, servers and notifications that are `wanted`. It never throws, and leaves out
 * what it cannot learn in two seconds: whatever is unreadable or silent is reported by those who need it.
 */
export async function findExpiries(
  estate: Estate,
  wanted: (kind: Expiry['kind'], name: string) => boolean = () => true,
): Promise<Expiry[]> {
  const { stores, agents, servers, notifications } = estate.desired;
  const ended = new AbortController();
  setMaxListeners(0, ended.signal);
  const searches: Promise<Expiry[]>[] = [];
  const search = (kind: Expiry['kind'], name: string, find: () => Found[] | Promise<Found[]>): void => {
    if (!wanted(kind, name)) return;
    const finding = (async () => find())().catch(() => []);
    searches.push(
      waitAtMost(LONGEST_WAIT, finding).then((found = []) => found.map((each) => ({ kind, name, ...each }))),
    );
  };

  for (const [name, { access }] of stores) {
    search('store', name, () => ofCredentials(access));
    if ('caFile' in access) search('store', name, () => ofCaFile(access.caFile));
  }
  for (const [name, agent] of agents) {
    search('agent', name, () => ofAgent(agent, ended.signal));
    search('agent', name, () => ofCaFile(agent.caFile));
  }
  for (const [name, server] of servers) {
    search('server', name, () => ofServer(estate, server, ended.signal));
    if (server.tls === 'verify' || server.tls === 'strict') search('server', name, () => ofCaFile(server.caFile));
  }
  for (const [name, each] of notifications)
    if (each.kind === 'mail') search('notification', name, () => ofCaFile(each.mail.caFile));

  const all = (await Promise.all(searches)).flat();
  ended.abort();
  // A self-signed certificate is found twice: as the peer's, and in the caFile.
  const isRepeat = (each: Expiry, index: number): boolean =>
    each.what === CA_FILE &&
    all.slice(0, index).some(({ kind, name, at }) => kind === each.kind && name === each.name && at === each.at);
  return all.filter((each, index) => !isRepeat(each, index));
}

const CA_FILE = 'certificate in the caFile';

/** A bundle may hold old authorities beside their successors, so its expiry is that of the one that ends last. */
function ofCaFile(file: string | undefined): Found[] {
  if (file === undefined) return [];
  const blocks = readFileSync(file, 'utf8').match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g);
  if (!blocks) return [];
  const at = Math.max(...blocks.map((block) => Date.parse(new X509Certificate(block).validTo)));
  return [{ what: CA_FILE, at, hint: `Add the authority's next certificate to ${file}.` }];
}

function ofCredentials(access: StoreAccess): Found[] {
  if (access.kind === 'azure' && access.sasToken) {
    const token = new URLSearchParams(readSecret(access.sasToken));
    // `se` is the token's end, and `ske` that of a user delegation key, which may be earlier. A token with a stored
    // access policy may have neither.
    const ends = ['se', 'ske'].map((key) => Date.parse(token.get(key) ?? '')).filter(Number.isFinite);
    const hint = "Issue a new token. If SQL Server's CREDENTIAL has the same one, replace that too.";
    return ends.length > 0 ? [{ what: 'SAS token', at: Math.min(...ends), hint }] : [];
  }
  // The SDK renews a role's session by itself, but not one that it is handed in the environment.
  const { AWS_ACCESS_KEY_ID, AWS_SESSION_TOKEN, AWS_PROFILE, AWS_CREDENTIAL_EXPIRATION = '' } = process.env;
  if (access.kind !== 's3' || access.accessKeyId || AWS_PROFILE || !AWS_ACCESS_KEY_ID || !AWS_SESSION_TOKEN) return [];
  const hint = 'Nothing renews AWS_SESSION_TOKEN. Use an instance role, a web identity, a profile or lasting keys.';
  return [{ what: 'AWS session', at: Date.parse(AWS_CREDENTIAL_EXPIRATION) || null, hint }];
}

async function ofAgent(agent: Agent, signal: AbortSignal): Promise<Found[]> {
  // A certificate that is only pinned is accepted at any date.
  if (!agent.url.startsWith('https:') || (agent.fingerprint !== undefined && agent.caFile === undefined)) return [];
  const { agentChainEnds } = await import('../agent/connection-pool.js');
  if (!agentChainEnds.has(agent.url)) {
    const { agentClient } = await import('../agent/agent-client.js');
    // Any call makes the pool note the certificate's end, even if the certificate is then refused.
    await agentClient(agent)
      .call('clock', {}, { signal })
      .catch(() => {});
  }
  const at = agentChainEnds.get(agent.url);
  const hint = "Renew the certificate on the agent's host, and restart the agent.";
  return at === undefined ? [] : [{ what: 'TLS certificate', at, hint }];
}

async function ofServer(estate: Estate, config: Server, signal: AbortSignal): Promise<Found[]> {
  const server = estate.server(config.name);
  const certificates = await readCertificates(server, signal).catch(() => []);
  const policies = [...estate.desired.policies.values()].filter((policy) => policy.servers.includes(config.name));
  const forBackups = new Set(policies.map(({ options }) => options.encryption?.certificate.toLowerCase()));
  const keep = 'Keep the old one, which older backups need.';
  const found = certificates.flatMap(({ name, expires: at, isForTde }): Found[] => {
    if (forBackups.has(name.toLowerCase())) {
      const hint = `BACKUP refuses an expired certificate. Create a new one, and name it in the policy. ${keep}`;
      return [{ what: `backup certificate ${name}`, at, hint, stopsBackups: true }];
    }
    const hint = `TDE goes on working. Move the databases' keys to a new certificate. ${keep}`;
    return isForTde ? [{ what: `TDE certificate ${name}`, at, hint }] : [];
  });
  const at = serverChainEnds.get(server.config);
  const hint = 'Install a new certificate on the server. Once this one ends, powerbak cannot log in.';
  return at === undefined ? found : [...found, { what: 'TLS certificate', at, hint }];
}
