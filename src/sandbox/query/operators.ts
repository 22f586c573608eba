import { DAY } from '../../common/units.js';
import { convert } from '../sql/convert.js';
import { DAY_ZERO } from '../sql/dates.js';
import { sqlError } from '../sql/errors.js';
import { familyOf, MAX, type SqlType, typeNamed, type Value, wide } from '../sql/types.js';
import { type Compiled, collated, computed, isCaseSensitive, type Scope, unify } from './scope.js';

export function compileArithmetic(scope: Scope, operator: string, left: Compiled, right: Compiled): Compiled {
  const { type: common, operands } = unify(scope, [left, right]);
  const family = familyOf(common);
  const joins = operator === '+' && (family === 'text' || family === 'binary');
  const counts = ['integer', 'decimal', 'float', 'wide', 'null'].includes(family) || common.name === 'datetime';
  if (!joins && !counts) throw sqlError(8117, common.name, operator);
  let type = common;
  if (joins) type = { ...common, size: Math.min(left.type.size + right.type.size, common.size === MAX ? MAX : 8000) };
  if (family === 'decimal') {
    const scale = operator === '/' ? 6 : operator === '*' ? left.type.scale + right.type.scale : common.scale;
    type = typeNamed('numeric', [scale === 0 ? 20 : 38, scale]);
  }
  return computed(scope, type, operands, (a = null, b = null) => {
    if (a === null || b === null) return null;
    return joins ? `${a}${b}` : calculate(operator, a, b, type);
  });
}

function calculate(operator: string, a: string | number, b: string | number, type: SqlType): Value {
  if (Number(b) === 0 && (operator === '/' || operator === '%')) throw sqlError(8134);
  const family = familyOf(type);
  if (family === 'time') return Number(a) + (operator === '-' ? -1 : 1) * (((Number(b) - DAY_ZERO) / DAY) * DAY);
  if (family === 'wide' || family === 'integer') {
    const [x, y] = [BigInt(a), BigInt(b)];
    const divided = y === 0n ? {} : { '/': x / y, '%': x % y };
    const results: Partial<Record<string, bigint>> = {
      '+': x + y,
      '-': x - y,
      '*': x * y,
      '&': x & y,
      '|': x | y,
      '^': x ^ y,
      ...divided,
    };
    const result = results[operator] ?? 0n;
    return family === 'wide' ? wide(result) : convert(Number(result), type, type);
  }
  const [x, y] = [Number(a), Number(b)];
  const result = { '+': x + y, '-': x - y, '*': x * y, '/': x / y, '%': x % y }[operator];
  if (result === undefined) throw sqlError(8117, type.name, operator);
  return convert(result, type, type);
}

/**
 * The operands, ready to be compared. SQLite folds the case of ASCII only and counts trailing spaces, so other text is
 * folded in JavaScript, which cannot use an index.
 */
export function comparable(scope: Scope, values: Compiled[]): string[] {
  const { type, operands } = unify(scope, values);
  const unusual = operands.some(({ value }) => typeof value === 'string' && /[\u0080-\uffff]| $/.test(value));
  if (familyOf(type) !== 'text' || !unusual) {
    return operands.map((operand, index) => (index === 0 ? collated(scope, operand, operands) : operand.sql));
  }
  const exact = isCaseSensitive(scope, operands);
  const fold = (value: Value = null): Value => (value === null ? null : foldText(String(value), exact));
  return operands.map((operand) => computed(scope, type, [operand], fold).sql);
}

/** Texts are equal under the collation when they fold to the same. */
export function foldText(text: string, caseSensitive: boolean): string {
  const trimmed = text.endsWith(' ') ? text.replace(/ +$/, '') : text;
  return caseSensitive ? trimmed : trimmed.toLowerCase();
}

export function likePattern(pattern: string, escapeCharacter: string | null, caseSensitive: boolean): RegExp {
  const literal = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  const escaped = escapeCharacter ? `${literal(escapeCharacter)}.|` : '';
  const source = pattern.replace(new RegExp(`${escaped}\\[[^\\]]+\\]|.`, 'gs'), (part) => {
    if (part.length === 1) return part === '%' ? '.*' : part === '_' ? '.' : literal(part);
    return escapeCharacter && part.startsWith(escapeCharacter) ? literal(part.slice(1)) : part.replaceAll('\\', '\\\\');
  });
  return new RegExp(`^${source}$`, caseSensitive ? 's' : 'is');
}
