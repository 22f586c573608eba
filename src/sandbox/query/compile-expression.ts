import { convert } from '../sql/convert.js';
import { SqlError, sqlError } from '../sql/errors.js';
import type { Condition, Expression, Name, Query } from '../sql/syntax.js';
import { BIT, LONG_TEXT, NULL, type Value } from '../sql/types.js';
import { compileCall } from './compile-call.js';
import { comparable, compileArithmetic, likePattern } from './operators.js';
import {
  type Compiled,
  callback,
  coerce,
  computed,
  constant,
  isCaseSensitive,
  type Scope,
  sameName,
  unify,
} from './scope.js';

export function compileExpression(expression: Expression, outer: Scope): Compiled {
  const grouped = outer.grouping?.keys.size && outer.grouping.keys.has(JSON.stringify(expression));
  const scope = grouped ? { ...outer, grouping: undefined } : outer;
  const compile = (inner: Expression): Compiled => compileExpression(inner, scope);
  switch (expression.kind) {
    case 'literal':
      return constant(expression);
    case 'variable':
      return constant(scope.context.variable(expression.name));
    case 'column':
      return resolveColumn(expression.name, scope);
    case 'call':
      return compileCall(expression, scope, compileExpression);
    case 'arithmetic':
      return compileArithmetic(scope, expression.operator, compile(expression.left), compile(expression.right));
    case 'collate': {
      const inherited = /_default$/i.test(expression.collation);
      return {
        ...compile(expression.operand),
        caseSensitive: inherited ? undefined : !/_CI_/i.test(expression.collation),
      };
    }
    case 'cast': {
      const operand = compile(expression.operand);
      return computed(scope, expression.type, [operand], (value = null) => {
        try {
          return convert(value, operand.type, expression.type, expression.style);
        } catch (error) {
          if (expression.lenient && error instanceof SqlError) return null;
          throw error;
        }
      });
    }
    case 'case': {
      const otherwise = expression.otherwise ? compile(expression.otherwise) : constant({ value: null, type: NULL });
      const { type, operands } = unify(scope, [...expression.branches.map(({ result }) => compile(result)), otherwise]);
      const branches = expression.branches.map(({ when }, index) => {
        return `WHEN ${compileCondition(when, scope)} THEN ${operands[index]?.sql}`;
      });
      return { sql: `CASE ${branches.join(' ')} ELSE ${operands.at(-1)?.sql} END`, type };
    }
    case 'subquery': {
      const { from, column } = singleColumn(expression.query, scope);
      // SQLite would take the first of several rows, and with no row would compute the column from NULLs. T-SQL gives
      // an error, and NULL.
      const only = (count: Value = 0, value: Value = null): Value => {
        if (Number(count) > 1) throw sqlError(512);
        return count === 0 ? null : value;
      };
      return { sql: `(SELECT ${callback(scope, only, [{ sql: 'count()' }, column])} FROM ${from})`, type: column.type };
    }
  }
}

export function compileCondition(condition: Condition, scope: Scope): string {
  const compile = (expression: Expression): Compiled => compileExpression(expression, scope);
  switch (condition.kind) {
    case 'AND':
    case 'OR':
      return `(${condition.operands.map((operand) => compileCondition(operand, scope)).join(` ${condition.kind} `)})`;
    case 'not':
      return `NOT (${compileCondition(condition.operand, scope)})`;
    case 'null':
      return `${compile(condition.operand).sql} IS NULL`;
    case 'compare':
      return comparable(scope, [compile(condition.left), compile(condition.right)]).join(` ${condition.operator} `);
    case 'exists':
      return `EXISTS (${scope.compileQuery(condition.query, scope).sql})`;
    case 'in': {
      const [operand, ...list] = comparable(scope, [condition.operand, ...condition.list].map(compile));
      return `${operand} IN (${list.join()})`;
    }
    case 'in-query': {
      const { from, column } = singleColumn(condition.query, scope);
      const [operand, member] = comparable(scope, [compile(condition.operand), column]);
      return `${operand} IN (SELECT ${member} FROM ${from})`;
    }
    case 'like': {
      const written = [condition.operand, condition.pattern, ...(condition.escape ? [condition.escape] : [])];
      const operands = written.map((expression) => coerce(scope, compile(expression), LONG_TEXT));
      const patterns = new Map<Value, RegExp>();
      return computed(scope, BIT, operands, (text = null, pattern = null, escapeCharacter = '') => {
        if (text === null || pattern === null) return null;
        const regex =
          patterns.get(pattern) ??
          likePattern(String(pattern), String(escapeCharacter), isCaseSensitive(scope, operands));
        patterns.set(pattern, regex);
        return Number(regex.test(String(text)));
      }).sql;
    }
  }
}

function singleColumn(query: Query, scope: Scope): { from: string; column: Compiled } {
  const { sql, columns } = scope.compileQuery(query, scope);
  if (columns.length !== 1 || !columns[0]) throw sqlError(116);
  const alias = scope.newAlias();
  return { from: `(${sql}) AS ${alias}`, column: { sql: `${alias}.c0`, type: columns[0].type } };
}

function resolveColumn(name: Name, innermost: Scope): Compiled {
  const [column = '', qualifier] = name.toReversed();
  for (let scope: Scope | undefined = innermost; scope; scope = scope.outer) {
    const sources = scope.sources.filter(
      ({ alias }) => qualifier === undefined || sameName(innermost, alias, qualifier),
    );
    const [found, rival] = sources.flatMap(({ columns }) =>
      columns.filter((each) => sameName(innermost, each.name, column)),
    );
    if (rival) throw sqlError(209, column);
    if (found && scope.grouping && !scope.grouping.keys.has(found.sql)) scope.grouping.loose.push(name.join('.'));
    if (found) return { sql: found.sql, type: found.type };
    if (qualifier !== undefined && sources.length > 0) throw sqlError(207, column);
  }
  throw qualifier === undefined ? sqlError(207, column) : sqlError(4104, name.join('.'));
}
