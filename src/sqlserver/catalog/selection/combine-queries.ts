import { NOT_CODE } from './select-names.js';
import { likePattern } from './selection-queries.js';

interface Combination {
  /** Queries that must all find a database. With none, any user database will do. */
  within: string[];
  /** Queries that must not. */
  without: string[];
  /** Names and `*` patterns, of which one must match. */
  names: string[];
}

/** One value for a policy's `query`, made from several. A single query that needs nothing added stays as it was written. */
export function combineQueries({ within, without, names }: Combination): string {
  const takesAll = names.includes('*');
  if (within[0] !== undefined && within.length === 1 && without.length === 0 && takesAll) return within[0];
  const parts = [...within, ...without].map(nested);
  const conditions = [
    ...(within.length === 0 ? ['database_id > 4'] : []),
    ...(takesAll ? [] : [`(${names.map((name) => `name LIKE ${likePattern(name)}`).join(' OR ')})`]),
    ...parts.map(({ select }, index) => `name ${index < within.length ? 'IN' : 'NOT IN'} (${select})`),
  ];
  const tables = [...new Set(parts.flatMap(({ tables }) => tables ?? []))];
  const start = tables.length > 0 ? `WITH ${tables.join(', ')}\n` : '';
  return `${start}SELECT name FROM sys.databases\nWHERE ${conditions.join('\n  AND ')}`;
}

/**
 * Rewrites a query so that it can be a subquery: without comments, semicolons or an ORDER BY that has no TOP, and with
 * its WITH clause returned separately.
 */
function nested(query: string): { tables?: string; select: string } {
  const text = query
    .replace(NOT_CODE, (part) => (/^(--|\/\*)/.test(part) ? ' ' : part))
    .replace(/^[\s;]+|[\s;]+$/g, '');
  const outer = outermost(text);
  const start = /^with\b/i.test(outer) ? Math.max(0, outer.search(/\bselect\b/i)) : 0;
  const order = /\b(top|offset)\b/i.test(outer) ? -1 : outer.search(/\border\s+by\b/i);
  const body = text.slice(start, order < 0 ? undefined : order).trim();
  const isPlain =
    /^select (d\.)?name from sys\.databases\b/i.test(body) && !/\b(union|except|intersect)\b/i.test(outer);
  // Any other query is wrapped, since it may have more columns, another collation, or a NULL, which would make NOT IN
  // find nothing.
  const select = isPlain ? body : `SELECT q.name COLLATE DATABASE_DEFAULT FROM (${body}) AS q WHERE q.name IS NOT NULL`;
  return { select, ...(start > 0 && { tables: text.slice('with'.length, start).trim() }) };
}

/** The text with spaces in place of whatever is quoted or in parentheses. */
function outermost(text: string): string {
  let depth = 0;
  return text
    .replace(NOT_CODE, (part) => ' '.repeat(part.length))
    .replace(/[()]|[^()]+/g, (part) => {
      if (part === '(') depth++;
      const shown = depth > 0 ? ' '.repeat(part.length) : part;
      if (part === ')') depth--;
      return shown;
    });
}
