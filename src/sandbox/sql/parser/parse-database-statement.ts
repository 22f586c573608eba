import type { Alteration, FileGroup, Option, Statement } from '../syntax.js';
import type { Cursor } from './cursor.js';
import { parseOptionList, parseWith } from './parse-options.js';

const BARE_SETTINGS = [
  'SINGLE_USER',
  'MULTI_USER',
  'RESTRICTED_USER',
  'ONLINE',
  'OFFLINE',
  'EMERGENCY',
  'READ_ONLY',
  'READ_WRITE',
  'ENABLE_BROKER',
  'DISABLE_BROKER',
  'NEW_BROKER',
  'ERROR_BROKER_CONVERSATIONS',
];

export function parseCreateDatabase(cursor: Cursor): Statement {
  const database = cursor.identifier();
  const groups: FileGroup[] = [];
  if (cursor.accept('ON')) {
    cursor.accept('PRIMARY');
    groups.push({ type: 'D', name: 'PRIMARY', files: parseFiles(cursor) });
    while (cursor.accept(',', 'FILEGROUP')) groups.push({ ...parseFileGroup(cursor), files: parseFiles(cursor) });
  }
  if (cursor.accept('LOG', 'ON')) groups.push({ type: 'L', name: null, files: parseFiles(cursor) });
  if (cursor.accept('FOR')) {
    const rebuildLog = (cursor.acceptOneOf('ATTACH', 'ATTACH_REBUILD_LOG') ?? cursor.fail()) !== 'ATTACH';
    const files = groups.flatMap((group) => group.files);
    return { kind: 'attach-database', database, files, rebuildLog, options: rebuildLog ? [] : parseWith(cursor) };
  }
  if (cursor.accept('COLLATE')) cursor.identifier();
  return { kind: 'create-database', database, groups };
}

function parseFileGroup(cursor: Cursor): { name: string; type: 'D' | 'S' } {
  const name = cursor.identifier();
  const container = cursor.accept('CONTAINS', 'FILESTREAM') || cursor.accept('CONTAINS', 'MEMORY_OPTIMIZED_DATA');
  cursor.accept('DEFAULT');
  return { name, type: container ? 'S' : 'D' };
}

function parseFiles(cursor: Cursor): Option[][] {
  const files = [parseOptionList(cursor)];
  while (cursor.sees(',', '(') && cursor.accept(',')) files.push(parseOptionList(cursor));
  return files;
}

export function parseAlterDatabase(cursor: Cursor): Statement {
  const database = cursor.accept('CURRENT') ? null : cursor.identifier();
  return { kind: 'alter-database', database, alteration: parseAlteration(cursor) };
}

function parseAlteration(cursor: Cursor): Alteration {
  if (cursor.accept('MODIFY', 'NAME', '=')) return { kind: 'rename', name: cursor.identifier() };
  if (cursor.accept('MODIFY', 'FILE')) return { kind: 'modify-file', file: parseOptionList(cursor) };
  if (cursor.accept('REMOVE', 'FILE')) return { kind: 'remove-file', name: cursor.identifier() };
  if (cursor.accept('ADD', 'FILEGROUP')) return { kind: 'add-filegroup', ...parseFileGroup(cursor) };
  if (cursor.accept('ADD', 'LOG', 'FILE')) {
    return { kind: 'add-files', group: { type: 'L', name: null, files: parseFiles(cursor) } };
  }
  if (cursor.accept('ADD', 'FILE')) {
    const files = parseFiles(cursor);
    const name = cursor.accept('TO', 'FILEGROUP') ? cursor.identifier() : 'PRIMARY';
    return { kind: 'add-files', group: { type: 'D', name, files } };
  }
  cursor.expect('SET');
  const settings = cursor.list(() => {
    const name = cursor.take('word').toUpperCase();
    if (BARE_SETTINGS.includes(name)) return { name };
    if (name === 'FILESTREAM') return { name, nested: parseOptionList(cursor) };
    cursor.accept('=');
    const value = cursor.take('word', 'number').toUpperCase();
    return { name, value, nested: cursor.sees('(') ? parseOptionList(cursor) : undefined };
  });
  return { kind: 'set', settings, rollbackAfter: parseTermination(cursor) };
}

function parseTermination(cursor: Cursor): number | 'never' | undefined {
  if (cursor.accept('WITH', 'NO_WAIT')) return 'never';
  if (cursor.accept('WITH', 'ROLLBACK', 'IMMEDIATE')) return 0;
  if (!cursor.accept('WITH', 'ROLLBACK', 'AFTER')) return undefined;
  const seconds = Number(cursor.take('number'));
  cursor.accept('SECONDS');
  return seconds;
}

export function parseAlterServer(cursor: Cursor): Statement {
  cursor.expect('CONFIGURATION', 'SET', 'SUSPEND_FOR_SNAPSHOT_BACKUP', '=');
  const on = (cursor.acceptOneOf('ON', 'OFF') ?? cursor.fail()) === 'ON';
  let databases: string[] | undefined;
  let copyOnly = false;
  const option = (): void => {
    if (cursor.accept('MODE', '=', 'COPY_ONLY')) copyOnly = true;
    else {
      cursor.expect('GROUP', '=');
      databases = cursor.parenthesized(() => cursor.list(cursor.identifier));
    }
  };
  if (cursor.sees('(')) cursor.parenthesized(() => cursor.list(option));
  return { kind: 'suspend-server', on, databases, copyOnly };
}
