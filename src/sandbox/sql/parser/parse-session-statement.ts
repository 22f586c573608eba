import { sqlError } from '../errors.js';
import type { Argument, Statement } from '../syntax.js';
import type { Cursor } from './cursor.js';
import { parseExpression } from './parse-expression.js';
import { parseConstantOrName } from './parse-literal.js';

const SESSION_OPTIONS = new Set(
  `ANSI_DEFAULTS ANSI_NULLS ANSI_NULL_DFLT_ON ANSI_PADDING ANSI_WARNINGS ARITHABORT CONCAT_NULL_YIELDS_NULL
  CURSOR_CLOSE_ON_COMMIT DATEFIRST DATEFORMAT DEADLOCK_PRIORITY IMPLICIT_TRANSACTIONS LANGUAGE LOCK_TIMEOUT NOCOUNT
  NUMERIC_ROUNDABORT QUOTED_IDENTIFIER TEXTSIZE XACT_ABORT`.split(/\s+/),
);

export function parseSet(cursor: Cursor): Statement {
  if (cursor.peek().kind === 'variable') {
    const variable = cursor.next().text;
    const [operator] = cursor.acceptOneOf('=', '+=', '-=') ?? cursor.fail();
    const right = parseExpression(cursor);
    if (!operator || operator === '=') return { kind: 'assign', variable, value: right };
    return {
      kind: 'assign',
      variable,
      value: { kind: 'arithmetic', operator, left: { kind: 'variable', name: variable }, right },
    };
  }
  if (cursor.accept('TRANSACTION', 'ISOLATION', 'LEVEL')) {
    const levels = ['READ COMMITTED', 'READ UNCOMMITTED', 'REPEATABLE READ', 'SERIALIZABLE', 'SNAPSHOT'];
    const value = levels.find((level) => cursor.accept(...level.split(' '))) ?? cursor.fail();
    return { kind: 'set-option', names: ['ISOLATION'], value };
  }
  const names = cursor.list(() => cursor.take('word').toUpperCase());
  for (const name of names) if (!SESSION_OPTIONS.has(name)) throw sqlError(155, name, 'SET');
  const sign = cursor.accept('-') ? '-' : '';
  return { kind: 'set-option', names, value: sign + cursor.take('word', 'number', 'text', 'unicode').toUpperCase() };
}

export function parseExecute(cursor: Cursor): Statement {
  if (cursor.sees('(')) return { kind: 'execute-text', text: cursor.parenthesized(() => parseExpression(cursor)) };
  const result = acceptAssignee(cursor);
  const procedure = cursor.name();
  const { kind } = cursor.peek();
  const constantNext =
    (kind !== 'word' && kind !== 'symbol' && kind !== 'end') || cursor.sees('NULL') || cursor.sees('-');
  const args = constantNext || cursor.seesIdentifier() ? cursor.list(() => parseArgument(cursor)) : [];
  return { kind: 'execute', procedure, args, result };
}

function parseArgument(cursor: Cursor): Argument {
  const name = acceptAssignee(cursor);
  return { name, value: parseConstantOrName(cursor), output: cursor.acceptOneOf('OUTPUT', 'OUT') !== undefined };
}

function acceptAssignee(cursor: Cursor): string | undefined {
  if (cursor.peek().kind !== 'variable' || cursor.peek(1).key !== '=') return undefined;
  const name = cursor.next().text;
  cursor.next();
  return name;
}

export function parseTransaction(cursor: Cursor, verb: 'BEGIN' | 'COMMIT' | 'ROLLBACK'): Statement {
  const named = cursor.acceptOneOf('TRAN', 'TRANSACTION') && cursor.seesIdentifier();
  const name = named ? cursor.identifier() : undefined;
  if (name === undefined || !cursor.accept('WITH', 'MARK')) return { kind: 'transaction', verb };
  const description = ['text', 'unicode'].includes(cursor.peek().kind) ? cursor.next().text : '';
  return { kind: 'transaction', verb, mark: { name, description } };
}
