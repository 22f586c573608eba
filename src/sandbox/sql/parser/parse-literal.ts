import { toCodePage } from '../convert.js';
import type { Expression } from '../syntax.js';
import { FLOAT, INT, MAX, NULL, type SqlType, type Typed, typeNamed, wide } from '../types.js';
import type { Cursor } from './cursor.js';

export function textLiteral(value: string, name = 'nvarchar'): Expression {
  return { kind: 'literal', value, type: typeNamed(name, [value.length > 4000 ? MAX : Math.max(1, value.length)]) };
}

/** A literal or a variable, if one comes next. */
export function parseConstant(cursor: Cursor): Expression | undefined {
  if (cursor.accept('NULL')) return { kind: 'literal', value: null, type: NULL };
  if (cursor.sees('-') && cursor.peek(1).kind === 'number') {
    return { kind: 'literal', ...numberOf(cursor.next().text + cursor.next().text) };
  }
  switch (cursor.peek().kind) {
    case 'unicode':
      return textLiteral(cursor.next().text);
    case 'text':
      return textLiteral(toCodePage(cursor.next().text), 'varchar');
    case 'number':
      return { kind: 'literal', ...numberOf(cursor.next().text) };
    case 'binary':
      return {
        kind: 'literal',
        value: cursor.next().text.slice(2).toUpperCase(),
        type: typeNamed('varbinary', [8000]),
      };
    case 'variable': {
      const name = cursor.next().text;
      return name.startsWith('@@') ? { kind: 'call', name: name.toLowerCase(), args: [] } : { kind: 'variable', name };
    }
    default:
      return undefined;
  }
}

/**
 * An argument of EXEC, BACKUP or RESTORE: a constant or variable, or a bare name that stands for its text. Never an
 * expression.
 */
export function parseConstantOrName(cursor: Cursor): Expression {
  return parseConstant(cursor) ?? textLiteral(cursor.identifier());
}

function numberOf(text: string): Typed {
  const value = Number(text);
  if (/e/i.test(text)) return { value, type: FLOAT };
  const decimals = text.split('.')[1];
  if (decimals !== undefined) return { value, type: typeNamed('numeric', [20, decimals.length]) };
  if (Math.abs(value) < 2 ** 31) return { value, type: INT };
  if (Number.isSafeInteger(value)) return { value, type: typeNamed('numeric', [20]) };
  return { value: wide(BigInt(text)), type: typeNamed('numeric', [Math.max(25, text.length)]) };
}

export function parseType(cursor: Cursor, defaultLength = 1): SqlType {
  const name = cursor.identifier();
  const size = (): number => (cursor.accept('MAX') ? MAX : Number(cursor.take('number')));
  return typeNamed(name, cursor.sees('(') ? cursor.parenthesized(() => cursor.list(size)) : [], defaultLength);
}
