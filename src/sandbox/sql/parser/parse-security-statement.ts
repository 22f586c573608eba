import type { Option, SecurityCommand } from '../syntax.js';
import type { Cursor } from './cursor.js';
import { parseConstant, textLiteral } from './parse-literal.js';

/** A statement about logins, users, roles or owners, if one follows the verb. */
export function parseSecurity(cursor: Cursor, verb: string): SecurityCommand | undefined {
  if (verb === 'CREATE') return parseCreate(cursor);
  if (verb === 'ALTER') return parseAlter(cursor);
  const what = verb === 'DROP' ? cursor.acceptOneOf('LOGIN', 'USER') : undefined;
  return what && { verb: what === 'LOGIN' ? 'drop-login' : 'drop-user', name: cursor.identifier() };
}

function parseCreate(cursor: Cursor): SecurityCommand | undefined {
  const what = cursor.acceptOneOf('LOGIN', 'USER');
  if (!what) return undefined;
  const name = cursor.identifier();
  if (what === 'LOGIN') {
    const fromWindows = cursor.accept('FROM', 'WINDOWS');
    return { verb: 'create-login', name, fromWindows, options: cursor.accept('WITH') ? parseOptions(cursor) : [] };
  }
  if (cursor.accept('WITHOUT', 'LOGIN')) return { verb: 'create-user', name, login: null };
  const isNamed = cursor.accept('FOR', 'LOGIN') || cursor.accept('FROM', 'LOGIN');
  return { verb: 'create-user', name, login: isNamed ? cursor.identifier() : name };
}

function parseAlter(cursor: Cursor): SecurityCommand | undefined {
  if (cursor.accept('AUTHORIZATION')) {
    cursor.expect('ON', 'DATABASE', '::');
    const name = cursor.identifier();
    cursor.expect('TO');
    return { verb: 'change-owner', name, owner: cursor.identifier() };
  }
  const what = cursor.accept('SERVER', 'ROLE') ? 'SERVER ROLE' : cursor.acceptOneOf('LOGIN', 'USER', 'ROLE');
  if (!what) return undefined;
  const name = cursor.identifier();
  if (what === 'USER') {
    cursor.expect('WITH', 'LOGIN', '=');
    return { verb: 'remap-user', name, login: cursor.identifier() };
  }
  if (what === 'LOGIN') {
    const next = cursor.acceptOneOf('ENABLE', 'DISABLE', 'WITH') ?? cursor.fail();
    if (next === 'WITH') return { verb: 'alter-login', name, options: parseOptions(cursor) };
    return { verb: next === 'ENABLE' ? 'enable-login' : 'disable-login', name };
  }
  const isMember = (cursor.acceptOneOf('ADD', 'DROP') ?? cursor.fail()) === 'ADD';
  cursor.expect('MEMBER');
  return { verb: what === 'ROLE' ? 'database-role' : 'server-role', name, isMember, member: cursor.identifier() };
}

/** These statements take no variables. */
function parseOptions(cursor: Cursor): Option[] {
  return cursor.list(() => {
    const name = cursor.take('word').toUpperCase();
    cursor.expect('=');
    if (name !== 'PASSWORD' && name !== 'SID') return { name, value: textLiteral(cursor.take('word', 'quoted')) };
    if (name === 'PASSWORD' && cursor.peek().kind !== 'binary')
      return { name, value: textLiteral(cursor.take('text', 'unicode')) };
    const value = cursor.peek().kind === 'binary' ? parseConstant(cursor) : cursor.fail();
    if (name === 'SID') return { name, value };
    cursor.expect('HASHED');
    return { name, value, to: textLiteral('HASHED') };
  });
}
