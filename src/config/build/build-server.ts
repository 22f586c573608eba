import type { Login, Secret, Server } from '../desired-state.js';
import { type Address, parseAddress } from '../values/parse-location.js';
import { attempt } from '../yaml/convert-values.js';
import { at, fail, failKey, isWritten, type Place, warn } from '../yaml/place.js';

interface WrittenLogin {
  auth: Login['auth'];
  user?: string;
  password?: Secret;
  domain?: string;
  tenantId?: string;
  clientId?: string;
  spn?: string;
  keytab?: string;
  principal?: string;
}
type WrittenServer = Omit<Server, 'name' | 'login'> & WrittenLogin;
type LoginKey = Exclude<keyof WrittenLogin, 'auth'>;

const LOGIN_KEYS: LoginKey[] = ['user', 'password', 'domain', 'tenantId', 'clientId', 'spn', 'keytab', 'principal'];
const LOGINS: Record<Login['auth'], { needs: LoginKey[]; allows?: LoginKey[] }> = {
  sql: { needs: ['user', 'password'] },
  windows: { needs: [], allows: ['spn', 'keytab', 'principal'] },
  ntlm: { needs: ['domain', 'user', 'password'] },
  'entra-password': { needs: ['user', 'password', 'tenantId', 'clientId'] },
  'entra-service-principal': { needs: ['password', 'tenantId', 'clientId'] },
  'entra-managed-identity': { needs: [], allows: ['clientId'] },
  'entra-default': { needs: [], allows: ['clientId'] },
};
const WINDOWS_HINT =
  'Remove it to log in as the account that runs powerbak. For another account and its password, use auth: ntlm.';

export function buildServer(written: WrittenServer, place: Place): Server | undefined {
  const {
    host,
    port,
    instance,
    auth,
    user,
    password,
    domain,
    tenantId,
    clientId,
    spn,
    keytab,
    principal,
    ...settings
  } = written;
  const login = buildLogin({ auth, user, password, domain, tenantId, clientId, spn, keytab, principal }, place);
  const address = buildAddress(written, place);
  if (written.tls === 'trust' || written.tls === 'off') {
    for (const key of ['caFile', 'certificateName'].filter((key) => isWritten(place, key))) {
      warn(at(place, key), `It has no effect with tls: ${written.tls}.`, 'Use tls: verify, or remove it.');
    }
  }
  return address && { name: place.key, ...address, login, ...settings };
}

function buildAddress(written: WrittenServer, place: Place): Address | undefined {
  const typed = attempt(at(place, 'host'), () => parseAddress(written.host));
  if (!typed) return undefined;
  for (const key of ['port', 'instance'] as const) {
    if (typed[key] === undefined || !isWritten(place, key) || typed[key] === written[key]) continue;
    fail(at(place, key), `host gives another ${key}, ${typed[key]}.`, 'Give it once.');
  }
  const instance = typed.instance ?? written.instance;
  const hasPort = typed.port !== undefined || isWritten(place, 'port');
  return instance && !hasPort ? { host: typed.host, instance } : { host: typed.host, port: typed.port ?? written.port };
}

function buildLogin(login: WrittenLogin, place: Place): Login {
  const [, domain, user] = /^([^\\]+)\\(.+)$/.exec(login.user ?? '') ?? [];
  if (domain && login.auth === 'sql') {
    fail(
      at(place, 'user'),
      'This is a Windows account, and auth is sql.',
      'Add `auth: ntlm`, or replace user and password with `auth: windows` and run powerbak as that account.',
    );
  } else if (domain && login.auth === 'ntlm') {
    if (login.domain && login.domain.toLowerCase() !== domain.toLowerCase()) {
      fail(at(place, 'domain'), `user gives another domain, ${domain}.`, 'Give it once.');
    }
    Object.assign(login, { domain, user });
  }
  if (login.auth === 'windows') checkWindowsLogin(login, place);
  const { needs, allows = [] } = LOGINS[login.auth];
  for (const key of LOGIN_KEYS) {
    if (login[key] === undefined) {
      const hint = key === 'password' ? 'Add `password: { env: VARIABLE_NAME }`.' : `Add ${key}.`;
      if (needs.includes(key)) fail(place, `"${key}" is missing, which auth: ${login.auth} needs.`, hint);
      delete login[key];
    } else if (!needs.includes(key) && !allows.includes(key)) {
      const hint = login.auth === 'windows' ? WINDOWS_HINT : 'Remove it, or change auth.';
      failKey(at(place, key), `It is not used with auth: ${login.auth}.`, hint);
    }
  }
  return login as Login;
}

function checkWindowsLogin({ spn, keytab, principal }: WrittenLogin, place: Place): void {
  if (spn?.trim() === '' || /^MSSQLSvc(?!\/\S+$)/i.test(spn ?? ''))
    fail(at(place, 'spn'), 'This is not an SPN.', 'Write it as MSSQLSvc/sql1.example.com:1433.');
  if (principal !== undefined && keytab === undefined)
    failKey(at(place, 'principal'), 'It names an account in a keytab, and there is none.', 'Add keytab, or remove it.');
  else if (principal?.includes('\\'))
    fail(at(place, 'principal'), 'Kerberos does not write an account this way.', 'Write it as backup@EXAMPLE.COM.');
}
