import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as httpServer, type Server } from 'node:http';
import { createServer as httpsServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { messageOf, PowerbakError } from '../common/errors.js';
import { hostAndPort } from '../common/hosts.js';
import { MINUTE } from '../common/units.js';
import { readSecret } from '../config/read-secret.js';
import { plainFingerprint } from '../stores/agent/connection-pool.js';
import { diskAt } from '../stores/disk/disk.js';
import { isWithin } from '../stores/folder/folder.js';
import { answerCall, type Host } from './answer-call.js';
import type { AgentSettings } from './read-agent-settings.js';

interface RunningAgent {
  url: string;
  fingerprint?: string;
  /** Cuts transfers short. They resume later. */
  close(): Promise<void>;
}

// An upload may take days, so only its stall timeout limits it.
const TIMEOUTS = {
  requestTimeout: 0,
  headersTimeout: MINUTE,
  keepAliveTimeout: MINUTE,
  keepAlive: true,
  keepAliveInitialDelay: MINUTE,
};

export async function startAgent(settings: AgentSettings, log: Host['log']): Promise<RunningAgent> {
  const token = readSecret(settings.token);
  if (!/^[!-~]{16,}$/.test(token)) {
    const hint = 'Use 16 or more ASCII characters, with no spaces. `powerbak agent init` makes one.';
    throw new PowerbakError("The agent's token is too short, or cannot be sent in a header", hint);
  }
  checkSecretsHidden(settings);
  // One unmounted or hung disk is no reason to withhold the others.
  const checks = [...settings.folders.values()].map((folder) => diskAt(folder.root)('checkRoot', folder));
  await Promise.all(checks.map((check) => check.catch((error) => log.warn(messageOf(error)))));

  const { server, fingerprint } = createServer(settings);
  server.on('request', (request, response) => void answerCall({ settings, token, log }, request, response));
  await once(server.listen(settings.port, settings.host), 'listening').catch((error) => {
    throw new PowerbakError(`Cannot listen: ${messageOf(error)}`, 'Stop what uses that port, or change `listen`.');
  });
  const { port } = server.address() as AddressInfo;
  return {
    url: `${settings.tls ? 'https' : 'http'}://${hostAndPort(settings.host, port)}`,
    fingerprint,
    async close() {
      server.close();
      server.closeAllConnections();
    },
  };
}

function createServer({ tls }: AgentSettings): { server: Server; fingerprint?: string } {
  if (!tls) return { server: httpServer(TIMEOUTS) };
  try {
    const [cert, key] = [readFileSync(tls.certFile), readFileSync(tls.keyFile)];
    const fingerprint = plainFingerprint(new X509Certificate(cert).fingerprint256);
    return { server: httpsServer({ ...TIMEOUTS, cert, key, minVersion: 'TLSv1.3' }), fingerprint };
  } catch (error) {
    const hint = 'Check that `tls` names a PEM certificate and its key, with no passphrase.';
    throw new PowerbakError(`Cannot use ${tls.certFile} and ${tls.keyFile}: ${messageOf(error)}`, hint);
  }
}

function checkSecretsHidden({ file, token, tls, folders }: AgentSettings): void {
  for (const secret of [file, tls?.keyFile, 'file' in token ? token.file : undefined]) {
    for (const [name, { root }] of folders) {
      if (secret === undefined || !isWithin(secret, root)) continue;
      const message = `${secret} lies in the folder "${name}", so callers could read and replace it`;
      throw new PowerbakError(message, "Keep the agent's own files outside the folders that it serves.");
    }
  }
}
