import type { Expression, Option } from '../syntax.js';
import type { Cursor } from './cursor.js';
import { parseConstant, textLiteral } from './parse-literal.js';

export function parseWith(cursor: Cursor): Option[] {
  return cursor.accept('WITH') ? cursor.list(() => parseOption(cursor)) : [];
}

export function parseOptionList(cursor: Cursor): Option[] {
  return cursor.parenthesized(() => cursor.list(() => parseOption(cursor)));
}

function parseOption(cursor: Cursor): Option {
  const constant = (): Expression => parseConstant(cursor) ?? cursor.fail();
  if (cursor.accept('MOVE')) {
    const value = constant();
    cursor.expect('TO');
    return { name: 'MOVE', value, to: constant() };
  }
  const name = cursor.accept('SERVER', 'CERTIFICATE') ? 'SERVER CERTIFICATE' : cursor.take('word').toUpperCase();
  if (cursor.sees('(')) return { name, nested: parseOptionList(cursor) };
  if (!cursor.accept('=')) return { name };
  const value = parseConstant(cursor) ?? textLiteral(cursor.take('word', 'quoted'));
  const unit = cursor.acceptOneOf('KB', 'MB', 'GB', 'TB', '%');
  if (unit) return { name, value, to: textLiteral(unit) };
  return { name, value, to: name.endsWith('MARK') && cursor.accept('AFTER') ? constant() : undefined };
}
