import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { TLSSocket } from 'node:tls';
import { getSystemErrorMap } from 'node:util';
import type { Connection, ConnectionAuthentication, ConnectionConfiguration } from 'tedious';
import { unique } from '../../common/collections.js';
import { codeOf, messageOf, PowerbakError } from '../../common/errors.js';
import { rejectable } from '../../common/hangs.js';
import { noAnswerFor, SLOW_HINT, silenceLimit, usualSilence, watchSilence } from '../../common/silence.js';
import { HOUR } from '../../common/units.js';
import type { Login, Server } from '../../config/desired-state.js';
import { readSecret } from '../../config/read-secret.js';
import { chainEnd, serverChainEnds } from '../keys/chain-end.js';
import { cancelled, SqlError } from '../sql-error.js';
import { KDC_HINT } from '../windows-login/failures.js';
import { type LoginProgress, logInAsAccount } from '../windows-login/log-in-as-account.js';
import { APP_NAME, takeOverDecoding } from './decode-values.js';
import { logIn, onPacket } from './log-in.js';

export interface ConnectOptions {
  /** Calls off a login that is under way. */
  signal?: AbortSignal;
  /** Ctrl-C does not shorten the wait. */
  mustFinish?: boolean;
  /** Told when the login is given up for silence. */
  onSilent?(error: SqlError): void;
}

/** Logs in to master. */
export async function connect(server: Server, options: ConnectOptions = {}): Promise<Connection> {
  const configuration = configurationFor(server);
  const { Connection } = await import('tedious');
  takeOverDecoding();
  const connection = new Connection(configuration);
  // An `error` event with no listener would end the process. The request under way fails too, and reports it.
  connection.on('error', () => {});
  const progress = server.login.auth === 'windows' ? logInAsAccount(connection, server.login) : undefined;
  if (server.tls === 'verify' || server.tls === 'trust') refuseLoginInClear(connection);
  const noteChain = (socket: unknown): void => {
    const end = socket instanceof TLSSocket ? chainEnd(socket) : undefined;
    if (end !== undefined) serverChainEnds.set(server, end);
  };
  if (server.tls === 'verify') connection.on('secure', noteChain);
  await logInOrGiveUp(server, connection, options, progress);
  if (server.tls === 'strict') noteChain(connection.socket);
  return connection;
}

async function logInOrGiveUp(
  server: Server,
  connection: Connection,
  options: ConnectOptions,
  progress?: LoginProgress,
): Promise<void> {
  const { signal, mustFinish, onSilent } = options;
  const stopping = new AbortController();
  const stopped = rejectable();
  const stop = (error: SqlError): void => {
    stopped.reject(error);
    stopping.abort();
  };
  // The server says nothing while a token is fetched from Entra.
  const usual = usualSilence() * (server.login.auth.startsWith('entra') ? 1.5 : 1);
  const watch = watchSilence((silence) => {
    const limit = mustFinish ? usual : silenceLimit(usual);
    if (silence < limit) return;
    const cause = progress?.awaitsDomain
      ? new PowerbakError(`${noAnswerFor(limit)} from DNS or the domain controller (KDC)`, KDC_HINT)
      : new Error(noAnswerFor(limit));
    const { message, hint } = explain(server, cause);
    const error = new SqlError('disconnected', message, `${hint} ${SLOW_HINT}`);
    onSilent?.(error);
    stop(error);
  });
  onPacket(connection, watch.heard);
  const callOff = (): void => stop(cancelled());
  if (signal?.aborted) callOff();
  signal?.addEventListener('abort', callOff);
  try {
    const login = logIn(connection, stopping.signal).catch((error) =>
      Promise.reject(explain(server, error, progress?.hint)),
    );
    await Promise.race([stopped.promise, login]);
  } finally {
    watch.stop();
    signal?.removeEventListener('abort', callOff);
  }
}

export function configurationFor(server: Server): ConnectionConfiguration {
  // tedious sends the host as the TLS server name, and Node warns of an address there; from version 25 it refuses one.
  const serverName = server.certificateName ?? (server.tls === 'trust' && isIP(server.host) ? 'sqlserver' : undefined);
  return {
    server: server.host,
    authentication: authenticationFor(server.login),
    options: {
      ...(server.instance ? { instanceName: server.instance } : { port: server.port ?? 1433 }),
      ...(serverName ? { serverName } : {}),
      ...(server.caFile ? { cryptoCredentialsDetails: { ca: readFileSync(server.caFile) } } : {}),
      appName: APP_NAME,
      database: 'master',
      encrypt: server.tls === 'strict' ? 'strict' : server.tls !== 'off',
      trustServerCertificate: server.tls === 'trust',
      // tedious's timer would cancel a long, quiet restore. Sessions set their own deadlines.
      requestTimeout: 0,
      connectTimeout: HOUR,
    },
  };
}

function authenticationFor(login: Login): ConnectionAuthentication {
  switch (login.auth) {
    case 'sql':
      return { type: 'default', options: { userName: login.user, password: readSecret(login.password) } };
    case 'windows':
      return { type: 'default', options: {} };
    case 'ntlm':
      return {
        type: 'ntlm',
        options: { domain: login.domain, userName: login.user, password: readSecret(login.password) },
      };
    case 'entra-password': {
      const { user, tenantId, clientId } = login;
      const options = { userName: user, password: readSecret(login.password), tenantId, clientId };
      return { type: 'azure-active-directory-password', options };
    }
    case 'entra-service-principal': {
      const options = { clientId: login.clientId, tenantId: login.tenantId, clientSecret: readSecret(login.password) };
      return { type: 'azure-active-directory-service-principal-secret', options };
    }
    case 'entra-managed-identity':
      return { type: 'azure-active-directory-msi-vm', options: { clientId: login.clientId } };
    case 'entra-default':
      return { type: 'azure-active-directory-default', options: { clientId: login.clientId } };
  }
}

/** Left alone, tedious sends the password in clear to a server that declines TLS. This stops it before the login. */
function refuseLoginInClear(connection: Connection): void {
  let secure = false;
  connection.on('secure', () => {
    secure = true;
  });
  const sendLogin = connection.sendLogin7Packet.bind(connection);
  connection.sendLogin7Packet = () => {
    if (secure) return sendLogin();
    throw new PowerbakError(
      'the server declined TLS, so the login was not sent',
      'Turn on encryption on the server, or declare tls: off if you trust the network.',
    );
  };
}

function explain(server: Server, error: Error, refusedHint = 'Check the user and the password.'): SqlError {
  const address = server.instance ? `${server.host}\\${server.instance}` : `${server.host},${server.port}`;
  const message = `Cannot connect to ${server.name} (${address}): ${causeOf(error)}`;
  const code = codeOf(error instanceof AggregateError ? error.errors.at(-1) : error);
  if (code === 'ELOGIN' || code === 'EFEDAUTH') return new SqlError('login', message, refusedHint);
  return new SqlError('disconnected', message, error instanceof PowerbakError ? error.hint : hintFor(code, message));
}

/** tedious says only "Could not connect (sequence)", and keeps what the socket said for each address in the cause. */
function causeOf(error: Error): string {
  if (codeOf(error) !== 'ESOCKET' || !(error.cause instanceof AggregateError)) return messageOf(error);
  const known = getSystemErrorMap();
  const said = error.cause.errors.map((each: NodeJS.ErrnoException) => {
    const [name, words] = known.get(each.errno ?? 0) ?? [];
    return name ? `${words} (${name})` : messageOf(each);
  });
  return unique(said).join('; ') || messageOf(error);
}

function hintFor(code: string | undefined, message: string): string {
  if (code === 'EENCRYPT') return 'The server requires TLS. Remove tls: off.';
  if (code === 'EINSTLOOKUP') return 'Start SQL Server Browser and open UDP 1434, or give the port instead.';
  if (/certificate|altnames|servername/i.test(message)) {
    return "Give the certificate's issuer as caFile and its name as certificateName, or declare tls: trust.";
  }
  return 'Check the host and port, that the server is running, and that a firewall lets TCP through.';
}
