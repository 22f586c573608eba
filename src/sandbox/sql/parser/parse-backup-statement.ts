import type { Device, Statement } from '../syntax.js';
import type { Cursor } from './cursor.js';
import { parseConstant, parseConstantOrName } from './parse-literal.js';
import { parseWith } from './parse-options.js';

export function parseBackup(cursor: Cursor): Statement {
  if (cursor.accept('CERTIFICATE')) {
    const name = cursor.identifier();
    cursor.expect('TO');
    return { kind: 'backup-certificate', name, file: parseCertificateFile(cursor) };
  }
  const what = cursor.acceptOneOf('DATABASE', 'LOG', 'GROUP', 'SERVER') ?? cursor.fail();
  const name = () => parseConstantOrName(cursor);
  const databases = what === 'SERVER' ? [] : what === 'GROUP' ? cursor.list(name) : [name()];
  cursor.expect('TO');
  const mirrors = [parseDevices(cursor)];
  while (cursor.accept('MIRROR', 'TO')) mirrors.push(parseDevices(cursor));
  return { kind: 'backup', what, databases, mirrors, options: parseWith(cursor) };
}

export function parseRestore(cursor: Cursor): Statement {
  const what = cursor.acceptOneOf('DATABASE', 'LOG', 'HEADERONLY', 'FILELISTONLY', 'LABELONLY', 'VERIFYONLY');
  if (!what) return cursor.fail();
  const database = what.endsWith('ONLY') ? undefined : parseConstantOrName(cursor);
  const devices = cursor.accept('FROM') ? parseDevices(cursor) : database ? [] : cursor.fail();
  return { kind: 'restore', what, database, devices, options: parseWith(cursor) };
}

function parseDevices(cursor: Cursor): Device[] {
  return cursor.list(() => {
    const kind = cursor.acceptOneOf('DISK', 'URL', 'VIRTUAL_DEVICE') ?? cursor.fail();
    cursor.expect('=');
    return { kind, path: parseConstant(cursor) ?? cursor.fail() };
  });
}

export function parseCheckDatabase(cursor: Cursor): Statement {
  const target = () => {
    const database = parseConstantOrName(cursor);
    cursor.accept(',', 'NOINDEX');
    return database;
  };
  const database = cursor.sees('(') ? cursor.parenthesized(target) : undefined;
  return { kind: 'check-database', database, options: parseWith(cursor) };
}

/** Master keys, certificates, database encryption keys and credentials, after CREATE. */
export function parseCreateSecret(cursor: Cursor): Statement {
  if (cursor.accept('CREDENTIAL')) return parseCredential(cursor, false);
  if (cursor.accept('MASTER', 'KEY', 'ENCRYPTION', 'BY', 'PASSWORD', '=')) {
    return { kind: 'create-master-key', password: cursor.take('text', 'unicode') };
  }
  if (cursor.accept('DATABASE', 'ENCRYPTION', 'KEY')) {
    parseWith(cursor);
    cursor.expect('ENCRYPTION', 'BY', 'SERVER', 'CERTIFICATE');
    return { kind: 'create-encryption-key', certificate: cursor.identifier() };
  }
  cursor.expect('CERTIFICATE');
  const name = cursor.identifier();
  if (cursor.accept('FROM'))
    return { kind: 'create-certificate', name, file: parseCertificateFile(cursor), options: [] };
  const options = parseWith(cursor);
  if (options.length === 0) cursor.fail();
  return { kind: 'create-certificate', name, options };
}

export function parseMasterKey(cursor: Cursor, verb: 'OPEN' | 'CLOSE' | 'ALTER'): Statement {
  cursor.expect('MASTER', 'KEY');
  if (verb === 'ALTER') cursor.expect('ADD', 'ENCRYPTION', 'BY', 'SERVICE', 'MASTER', 'KEY');
  if (verb !== 'OPEN') return { kind: 'use-master-key', verb };
  cursor.expect('DECRYPTION', 'BY', 'PASSWORD', '=');
  return { kind: 'use-master-key', verb, password: cursor.take('text', 'unicode') };
}

export function parseCredential(cursor: Cursor, replace: boolean): Statement {
  return { kind: 'create-credential', name: cursor.identifier(), options: parseWith(cursor), replace };
}

function parseCertificateFile(cursor: Cursor) {
  cursor.expect('FILE', '=');
  const file = parseConstant(cursor) ?? cursor.fail();
  if (cursor.accept('WITH', 'PRIVATE', 'KEY', '(')) {
    cursor.list(() => {
      if (cursor.acceptOneOf('ENCRYPTION', 'DECRYPTION')) cursor.expect('BY', 'PASSWORD', '=');
      else cursor.expect('FILE', '=');
      cursor.take('text', 'unicode');
    });
    cursor.expect(')');
  }
  return file;
}
