import { randomBytes } from 'node:crypto';
import { DAY } from '../../../common/units.js';
import { parseDate } from '../../sql/dates.js';
import { sqlError } from '../../sql/errors.js';
import { nameKey } from '../databases.js';
import { write } from '../log.js';
import { type Option, readOptions } from '../options.js';
import { checkWritable, may } from '../sessions.js';
import type { Certificate, Server, Session } from '../state.js';

// Certificates and credentials. A certificate is a name, a thumbprint and a date: the sandbox has no keys.

function named<T extends { name: string }>(server: Server, list: T[], name: string): T | undefined {
  return list.find((each) => nameKey(server, each.name) === nameKey(server, name));
}

export function certificateNamed(server: Server, name: string): Certificate {
  const certificate = named(server, server.certificates, name);
  if (!certificate) throw sqlError(15151, 'certificate', name);
  return certificate;
}

export function requireSysadmin(session: Session): void {
  if (!may(session, 'sysadmin')) throw sqlError(15247);
}

export function newThumbprint(): string {
  return randomBytes(20).toString('hex').toUpperCase();
}

export function createCertificate({ server }: Session, name: string, file: string | undefined, given: Option[]): void {
  if (!server.hasMasterKey) throw sqlError(15581);
  if (named(server, server.certificates, name)) throw sqlError(15530, 'certificate', name);
  const date = readOptions(given, 'CERTIFICATE', 'SUBJECT= START_DATE= EXPIRY_DATE=').text('EXPIRY_DATE');
  const expires = date ? parseDate(date, { name: 'datetime', size: 0, scale: 0 }).wall : server.clock.now() + 365 * DAY;
  const saved = file !== undefined && server.disk.stat(file)?.isFile() ? String(server.disk.read(file)) : '';
  const [, thumbprint, savedDate] =
    /^([0-9A-F]{40})(?: (\d+))?$/.exec(file === undefined ? newThumbprint() : saved) ?? [];
  if (!thumbprint) throw sqlError(15208);
  server.certificates.push({ name, thumbprint, expires: Number(savedDate ?? expires) });
}

export function backUpCertificate({ server }: Session, name: string, file: string): void {
  const { thumbprint, expires } = certificateNamed(server, name);
  if (!server.disk.hasFolderOf(file) || server.disk.stat(file) || server.disk.isFull(file)) throw sqlError(15208);
  server.disk.write(file, Buffer.from(`${thumbprint} ${expires}`));
}

export function createEncryptionKey(session: Session, certificate: string): void {
  const { thumbprint } = certificateNamed(session.server, certificate);
  checkWritable(session, session.database);
  write(session, session.database, [{ kind: 'tde', tde: { thumbprint, on: false } }]);
}

export function setCredential({ server }: Session, name: string, given: Option[], replace: boolean): void {
  const options = readOptions(given, 'CREDENTIAL', 'IDENTITY= SECRET=');
  const existing = named(server, server.credentials, name);
  if (existing && !replace) throw sqlError(15530, 'credential', name);
  if (!existing && replace) throw sqlError(15151, 'credential', name);
  const credential = { name, identity: options.text('IDENTITY') ?? '', secret: options.text('SECRET') ?? '' };
  server.credentials = [...server.credentials.filter((each) => each !== existing), credential];
}

export function dropSecret({ server }: Session, what: 'CERTIFICATE' | 'CREDENTIAL', name: string): void {
  const list: { name: string }[] = what === 'CERTIFICATE' ? server.certificates : server.credentials;
  const found = named(server, list, name);
  if (!found) throw sqlError(15151, what.toLowerCase(), name);
  list.splice(list.indexOf(found), 1);
}
