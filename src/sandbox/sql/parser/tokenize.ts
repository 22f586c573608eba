import { sqlError } from '../errors.js';

export interface Token {
  kind: 'word' | 'quoted' | 'variable' | 'text' | 'unicode' | 'number' | 'binary' | 'symbol' | 'end';
  text: string;
  /** What the grammar matches: a word in upper case, or a symbol. Empty for the other kinds. */
  key: string;
}

export const END: Token = { kind: 'end', text: 'the end of the batch', key: '' };

const SKIPPED = /(?:\s+|--[^\n]*)+/y;
const PATTERNS: [Token['kind'], RegExp][] = [
  ['word', /[\p{L}_#][\p{L}\p{N}_#@$]*/uy],
  ['variable', /@[\p{L}\p{N}_#@$]+/uy],
  ['binary', /0x[0-9a-f]*/iy],
  ['number', /\d+\.?\d*(?:e[+-]?\d+)?|\.\d+/iy],
  ['symbol', /::|<>|!=|<=|>=|[-+]=|[-+*/%&|^=<>(),.;]/y],
];
const CLOSERS = new Map([
  ["'", "'"],
  ['[', ']'],
  ['"', '"'],
]);

export function tokenize(sql: string): Token[] {
  const tokens: Token[] = [];
  let at = 0;
  const take = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = at;
    if (!pattern.test(sql)) return undefined;
    const text = sql.slice(at, pattern.lastIndex);
    at = pattern.lastIndex;
    return text;
  };
  const plain = (): Token => {
    for (const [kind, pattern] of PATTERNS) {
      const text = take(pattern);
      if (text) return { kind, text, key: kind === 'word' || kind === 'symbol' ? text.toUpperCase() : '' };
    }
    throw sqlError(102, sql.charAt(at));
  };
  for (take(SKIPPED); at < sql.length; take(SKIPPED)) {
    const unicode = sql.startsWith("N'", at) || sql.startsWith("n'", at);
    if (unicode) at++;
    const closer = CLOSERS.get(sql.charAt(at));
    if (closer) {
      const end = closingQuote(sql, at + 1, closer);
      const text = sql.slice(at + 1, end).replaceAll(closer + closer, closer);
      tokens.push(closer === "'" ? stringToken(text, unicode) : quotedName(text));
      at = end + 1;
    } else if (sql.startsWith('/*', at)) at = endOfComment(sql, at);
    else tokens.push(plain());
  }
  return tokens;
}

function stringToken(text: string, unicode: boolean): Token {
  // In T-SQL a backslash before a line break continues the string, and both vanish.
  return { kind: unicode ? 'unicode' : 'text', text: text.replace(/\\\r?\n/g, ''), key: '' };
}

function quotedName(text: string): Token {
  if (text === '') throw sqlError(1038);
  if (text.length > 128) throw sqlError(103, text.slice(0, 128));
  return { kind: 'quoted', text, key: '' };
}

function closingQuote(sql: string, from: number, closer: string): number {
  let end = sql.indexOf(closer, from);
  while (end >= 0 && sql[end + 1] === closer) end = sql.indexOf(closer, end + 2);
  if (end < 0) throw sqlError(105, sql.slice(from, from + 80));
  return end;
}

/** Block comments nest. */
function endOfComment(sql: string, start: number): number {
  let depth = 0;
  for (const match of sql.slice(start).matchAll(/\/\*|\*\//g)) {
    depth += match[0] === '/*' ? 1 : -1;
    if (depth === 0) return start + match.index + 2;
  }
  throw sqlError(102, '/*');
}
