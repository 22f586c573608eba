import { unique } from '../common/collections.js';
import { isLoopback } from '../common/hosts.js';
import { formatDuration, MINUTE } from '../common/units.js';
import type { Server } from '../config/desired-state.js';
import { readCatalog } from '../sqlserver/catalog/read-catalog.js';
import { readOwnLogin } from '../sqlserver/catalog/read-own-login.js';
import { readServerInfo, releaseName, type ServerInfo } from '../sqlserver/catalog/read-server-info.js';
import { checkFolder } from './check-folder.js';
import { attempt, type Checkup, fault, pass } from './checkup.js';

const TOLERATED_SKEW = MINUTE;

/** The login, TLS, version, permissions, clock and declared folders of one server. */
export async function checkServer(checkup: Checkup, config: Server): Promise<void> {
  const subject = `server ${config.name}`;
  const server = checkup.connections.server(config.name);
  const about = { server: config.name, severity: 'error' } as const;
  const login = await attempt(checkup, subject, { code: 'server-unreachable', ...about, message: '' }, () =>
    readServerInfo(server),
  );
  if (!login) return;
  const info = login.value;
  const skew = info.now - Date.now();
  checkup.infos.set(config.name, info);
  pass(checkup, subject, `Logged in to ${info.name}: ${releaseName(info.major)}, ${info.editionName} edition.`);
  if (config.login.auth === 'windows') await checkAccount(checkup, subject, config.name);
  checkTls(checkup, subject, config);
  await checkClock(checkup, subject, config, info, skew);

  const hint = 'Add the login to the sysadmin role, or grant it the permissions that docs/permissions.md lists.';
  const denied = { code: 'permission-missing', ...about, message: 'The login cannot read the catalog and msdb.', hint };
  const catalog = await attempt(checkup, subject, denied, () => readCatalog(server, info));
  if (!catalog) return;
  checkup.catalogued.set(config.name, { name: config.name, server, info, catalog: catalog.value });
  if (!info.isSysadmin) {
    const message =
      'The login is not sysadmin, so SQL Server will not list files, create folders or purge history for it.';
    return fault(checkup, subject, { ...denied, severity: 'warning', message });
  }
  pass(checkup, subject, 'The login is sysadmin.');
  await checkFolders(checkup, subject, config.name);
}

/** The YAML names no account, and Windows falls back to NTLM without a word, so only the server can say what it got. */
async function checkAccount(checkup: Checkup, subject: string, name: string): Promise<void> {
  const about = { code: 'server-unreachable', severity: 'error', server: name, message: '' } as const;
  const own = await attempt(checkup, subject, about, () => readOwnLogin(checkup.connections.server(name)));
  if (!own) return;
  const { login, scheme } = own.value;
  pass(checkup, subject, `The login is ${login}, by ${scheme === 'KERBEROS' ? 'Kerberos' : scheme}.`);
}

function checkTls(checkup: Checkup, subject: string, { name, host, tls, login }: Server): void {
  const exposed = login.auth === 'windows' ? 'Every statement' : 'The password';
  if (tls === 'verify' || tls === 'strict')
    pass(checkup, subject, 'The connection is encrypted, and the certificate is valid.');
  else if (isLoopback(host)) pass(checkup, subject, `tls: ${tls} is safe on this machine's loopback.`);
  else {
    fault(checkup, subject, {
      code: 'tls-weak',
      severity: 'warning',
      server: name,
      message:
        tls === 'off' ? `${exposed} crosses the network unencrypted.` : "The server's certificate is not checked.",
      hint: 'Use tls: verify, with caFile if the certificate is not from a public authority.',
    });
  }
}

async function checkClock(
  checkup: Checkup,
  subject: string,
  config: Server,
  info: ServerInfo,
  skew: number,
): Promise<void> {
  if (Math.abs(skew) <= TOLERATED_SKEW) pass(checkup, subject, "Its clock agrees with this machine's.");
  else {
    fault(checkup, subject, {
      code: 'clock-skew',
      severity: 'warning',
      server: config.name,
      message: `Its clock is ${formatDuration(Math.abs(skew))} ${skew > 0 ? 'ahead of' : 'behind'} this machine's.`,
      hint: "Set both from one time source. Ages and retention go by the server's clock.",
    });
  }
  if (config.timeZone === undefined) return;
  const { IANAZone } = await import('luxon');
  const declared = IANAZone.create(config.timeZone).offset(info.now);
  if (declared === info.utcOffsetMinutes)
    return pass(checkup, subject, `Its wall clock is that of ${config.timeZone}.`);
  fault(checkup, subject, {
    code: 'time-zone-mismatch',
    severity: 'error',
    server: config.name,
    message: `Its wall clock is ${info.utcOffsetMinutes} minutes from UTC, but ${config.timeZone} is ${declared}.`,
    hint: "Set timeZone to the zone of the server's operating system, or a restore may stop at the wrong moment.",
  });
}

async function checkFolders(checkup: Checkup, subject: string, name: string): Promise<void> {
  const targets = [...checkup.connections.desired.policies.values()].flatMap(({ standbys, drills }) => [
    ...standbys,
    drills,
  ]);
  const folders = targets.flatMap((target) =>
    target?.server === name ? [target.dataFolder ?? [], target.logFolder ?? []].flat() : [],
  );
  const hint = "Create it, and let SQL Server's service account write there.";
  for (const folder of unique(folders)) await checkFolder(checkup, subject, { server: name, who: 'It', folder, hint });
}
