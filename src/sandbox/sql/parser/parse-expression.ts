import { sqlError } from '../errors.js';
import type { Call, Condition, Expression, Ordering } from '../syntax.js';
import { INT } from '../types.js';
import type { Cursor } from './cursor.js';
import { parseConstant, parseType, textLiteral } from './parse-literal.js';

const SUMS = ['+', '-', '&', '|', '^'];
const PRODUCTS = ['*', '/', '%'];
const COMPARISONS = ['=', '<>', '!=', '<', '<=', '>', '>='];
const AFTER_A_VALUE = new Set([...SUMS, ...PRODUCTS, ...COMPARISONS, 'IS', 'IN', 'LIKE', 'BETWEEN', 'NOT', 'COLLATE']);
const TAKE_A_DATE_PART = new Set(['dateadd', 'datediff', 'datediff_big', 'datepart']);

export function parseExpression(cursor: Cursor): Expression {
  return parseOperations(cursor, SUMS, () => parseOperations(cursor, PRODUCTS, () => parseOperand(cursor)));
}

export function parseExpressions(cursor: Cursor): Expression[] {
  return cursor.list(() => parseExpression(cursor));
}

function parseOperations(cursor: Cursor, operators: string[], operand: () => Expression): Expression {
  let left = operand();
  while (operators.includes(cursor.peek().key)) {
    left = { kind: 'arithmetic', operator: cursor.next().key, left, right: operand() };
  }
  return left;
}

function parseOperand(cursor: Cursor): Expression {
  const operand = parseConstant(cursor) ?? parsePrimary(cursor);
  return cursor.accept('COLLATE') ? { kind: 'collate', operand, collation: cursor.identifier() } : operand;
}

function parsePrimary(cursor: Cursor): Expression {
  if (cursor.accept('+')) return parseOperand(cursor);
  if (cursor.accept('-')) {
    return {
      kind: 'arithmetic',
      operator: '-',
      left: { kind: 'literal', value: 0, type: INT },
      right: parseOperand(cursor),
    };
  }
  if (cursor.sees('(', 'SELECT')) return { kind: 'subquery', query: cursor.subquery() };
  if (cursor.sees('(')) return cursor.parenthesized(() => parseExpression(cursor));
  if (cursor.accept('CASE')) return parseCase(cursor);
  if (cursor.accept('CURRENT_TIMESTAMP')) return { kind: 'call', name: 'getdate', args: [] };
  if (cursor.accept('SYSTEM_USER')) return { kind: 'call', name: 'suser_sname', args: [] };
  const reserved = cursor.acceptOneOf('COALESCE', 'CONVERT', 'LEFT', 'NULLIF', 'RIGHT');
  const name = reserved ? [reserved] : cursor.name();
  if (!reserved && !cursor.sees('(')) return { kind: 'column', name };
  const called = cursor.parenthesized(() => parseArguments(cursor, name.slice(-2).join('.').toLowerCase()));
  return called.kind === 'call' ? parseWindow(cursor, called) : called;
}

function parseArguments(cursor: Cursor, name: string): Expression {
  const lenient = name.startsWith('try_');
  if (name === 'cast' || name === 'try_cast') {
    const operand = parseExpression(cursor);
    cursor.expect('AS');
    return { kind: 'cast', operand, type: parseType(cursor, 30), lenient };
  }
  if (name === 'convert' || name === 'try_convert') {
    const type = parseType(cursor, 30);
    cursor.expect(',');
    const operand = parseExpression(cursor);
    return {
      kind: 'cast',
      operand,
      type,
      lenient,
      style: cursor.accept(',') ? Number(cursor.take('number')) : undefined,
    };
  }
  if (name === 'iif') {
    const when = parseCondition(cursor);
    cursor.expect(',');
    const result = parseExpression(cursor);
    cursor.expect(',');
    return { kind: 'case', branches: [{ when, result }], otherwise: parseExpression(cursor) };
  }
  if (TAKE_A_DATE_PART.has(name)) {
    const part = textLiteral(cursor.identifier().toLowerCase());
    cursor.expect(',');
    return { kind: 'call', name, args: [part, ...parseExpressions(cursor)] };
  }
  if (cursor.sees(')') || (name.startsWith('count') && cursor.accept('*'))) return { kind: 'call', name, args: [] };
  return { kind: 'call', name, distinct: cursor.accept('DISTINCT'), args: parseExpressions(cursor) };
}

function parseWindow(cursor: Cursor, call: Call): Call {
  if (cursor.accept('WITHIN', 'GROUP')) return { ...call, within: cursor.parenthesized(() => parseOrder(cursor)) };
  if (!cursor.accept('OVER')) return call;
  return cursor.parenthesized(() => {
    const partition = cursor.accept('PARTITION', 'BY') ? parseExpressions(cursor) : [];
    return { ...call, over: { partition, order: parseOrder(cursor) ?? [] } };
  });
}

export function parseOrder(cursor: Cursor): Ordering[] | undefined {
  if (!cursor.accept('ORDER', 'BY')) return undefined;
  return cursor.list(() => ({ by: parseExpression(cursor), descending: cursor.acceptOneOf('ASC', 'DESC') === 'DESC' }));
}

function parseCase(cursor: Cursor): Expression {
  const left = cursor.sees('WHEN') ? undefined : parseExpression(cursor);
  const branches = [];
  do {
    cursor.expect('WHEN');
    const when: Condition = left
      ? { kind: 'compare', operator: '=', left, right: parseExpression(cursor) }
      : parseCondition(cursor);
    cursor.expect('THEN');
    branches.push({ when, result: parseExpression(cursor) });
  } while (cursor.sees('WHEN'));
  const otherwise = cursor.accept('ELSE') ? parseExpression(cursor) : undefined;
  cursor.expect('END');
  return { kind: 'case', branches, otherwise };
}

export function parseCondition(cursor: Cursor): Condition {
  const chain = (kind: 'AND' | 'OR', operand: () => Condition): Condition => {
    const first = operand();
    const operands = [first];
    while (cursor.accept(kind)) operands.push(operand());
    return operands.length === 1 ? first : { kind, operands };
  };
  return chain('OR', () => chain('AND', () => parsePredicate(cursor)));
}

function parsePredicate(cursor: Cursor): Condition {
  if (cursor.accept('NOT')) return { kind: 'not', operand: parsePredicate(cursor) };
  if (cursor.accept('EXISTS')) return { kind: 'exists', query: cursor.subquery() };
  if (cursor.sees('(') && !AFTER_A_VALUE.has(keyAfterParentheses(cursor))) {
    return cursor.parenthesized(() => parseCondition(cursor));
  }
  const left = parseExpression(cursor);
  const operator = cursor.acceptOneOf(...COMPARISONS);
  if (operator) return { kind: 'compare', operator, left, right: parseExpression(cursor) };
  const nullTest = cursor.accept('IS');
  const negated = cursor.accept('NOT');
  if (nullTest) cursor.expect('NULL');
  const test: Condition = nullTest ? { kind: 'null', operand: left } : parseMembership(cursor, left);
  return negated ? { kind: 'not', operand: test } : test;
}

function parseMembership(cursor: Cursor, operand: Expression): Condition {
  if (cursor.accept('LIKE')) {
    const pattern = parseExpression(cursor);
    return { kind: 'like', operand, pattern, escape: cursor.accept('ESCAPE') ? parseExpression(cursor) : undefined };
  }
  if (cursor.accept('BETWEEN')) {
    const bound = (operator: string): Condition => ({
      kind: 'compare',
      operator,
      left: operand,
      right: parseExpression(cursor),
    });
    const lower = bound('>=');
    cursor.expect('AND');
    return { kind: 'AND', operands: [lower, bound('<=')] };
  }
  if (!cursor.accept('IN')) throw sqlError(4145, cursor.peek().text);
  if (cursor.sees('(', 'SELECT')) return { kind: 'in-query', operand, query: cursor.subquery() };
  return { kind: 'in', operand, list: cursor.parenthesized(() => parseExpressions(cursor)) };
}

function keyAfterParentheses(cursor: Cursor): string {
  let ahead = 1;
  for (let depth = 1; depth > 0 && cursor.peek(ahead).kind !== 'end'; ahead++) {
    const { key } = cursor.peek(ahead);
    depth += Number(key === '(') - Number(key === ')');
  }
  return cursor.peek(ahead).key;
}
