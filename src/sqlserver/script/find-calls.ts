import { isSymbol, isWord, type Token, tokenize } from './tokenize.js';

interface Argument {
  /** Without its `@`. Absent for an argument that is given by position. */
  name?: string;
  /** Null for NULL. Absent where it is worked out only when the script runs. */
  value?: string | null;
}

export interface Call {
  /** The last part of the procedure's name, in lower case. */
  procedure: string;
  arguments: Argument[];
}

type Variables = Map<string, Argument['value']>;

/** The procedure calls in a script, those inside `sqlcmd -Q "..."` included. Nothing is run. */
export function findCalls(script: string): Call[] {
  const tokens = tokensOf(script);
  const calls: Call[] = [];
  const variables: Variables = new Map();
  let argumentsEnd = 0;
  for (const [index, token] of tokens.entries()) {
    if (index < argumentsEnd) continue;
    if (token.kind === 'variable') noteAssignment(tokens, index, variables);
    const isExec = isWord(token, /^exec(ute)?$/i);
    // The first statement of a batch needs no EXECUTE.
    if (!isExec && (isWord(token, /^(go|declare|set|select)$/i) || (index > 0 && !isWord(tokens[index - 1], /^go$/i))))
      continue;
    let at = index + (isExec ? 1 : 0);
    if (tokens[at]?.kind === 'variable' && isSymbol(tokens[at + 1], '=')) at += 2;
    while (isSymbol(tokens[at], '.') || isSymbol(tokens[at + 1], '.')) at++;
    const procedure = tokens[at]?.text.toLowerCase();
    const { values, end } = readArguments(tokens, at + 1, variables);
    if (procedure === undefined || (!isExec && values.length === 0)) continue;
    calls.push({ procedure, arguments: values });
    argumentsEnd = end;
  }
  return calls;
}

/** The databases whose log the script backs up in a way that moves the chain. `*` where a variable names them. */
export function findLogBackups(script: string): string[] {
  const tokens = tokensOf(script);
  return tokens.flatMap((token, index) => {
    // Loops over databases build the statement as text.
    if (token.kind === 'string') return /\bBACKUP\s+LOG\b/i.test(token.text) && isDynamic(tokens) ? ['*'] : [];
    const database = tokens[index + 2];
    if (!isWord(token, /^backup$/i) || !isWord(tokens[index + 1], /^log$/i) || !database) return [];
    const rest = tokens.slice(index + 2, index + 200);
    const end = rest.findIndex((token) => isSymbol(token, ';') || isWord(token, /^backup$/i));
    if (rest.slice(0, end < 0 ? undefined : end).some((token) => isWord(token, /^copy_only$/i))) return [];
    return [database.kind === 'variable' ? '*' : database.text];
  });
}

function isDynamic(tokens: Token[]): boolean {
  const copiesOnly = tokens.some((token) => token.kind === 'string' && /\bCOPY_ONLY\b/i.test(token.text));
  return !copiesOnly && tokens.some((token) => isWord(token, /^(exec(ute)?|sp_executesql|sp_MSforeachdb)$/i));
}

function tokensOf(script: string): Token[] {
  const batchEnd: Token = { kind: 'word', text: 'GO' };
  return tokenize(script).flatMap((token, index, tokens) => {
    const isQuery = token.kind === 'quoted' && isWord(tokens[index - 1], /^(q|query)$/i);
    return isQuery ? [batchEnd, ...tokenize(token.text), batchEnd] : [token];
  });
}

function readArguments(tokens: Token[], start: number, variables: Variables): { values: Argument[]; end: number } {
  const values: Argument[] = [];
  for (let at = start; ; at++) {
    const name = tokens[at]?.kind === 'variable' && isSymbol(tokens[at + 1], '=') ? tokens[at]?.text : undefined;
    if (name !== undefined) at += 2;
    const token = tokens[at];
    if (!token || (name === undefined && !isLiteral(token) && token.kind !== 'variable')) return { values, end: at };
    const variable = token.kind === 'variable' ? token.text.toLowerCase() : undefined;
    const value = variable === undefined ? literalOf(token) : variables.get(variable);
    if (!isWord(token, /^default$/i)) values.push({ name, value });
    else if (name === undefined) values.push({ value: null });
    // Skips the rest of a value that has several tokens, such as `-1` or `$(Variable)`.
    if (value === undefined && variable === undefined) while (continuesValue(tokens[at], tokens[at + 1])) at++;
    at += isWord(tokens[at + 1], /^out(put)?$/i) ? 2 : 1;
    if (!isSymbol(tokens[at], ',')) return { values, end: at };
  }
}

function continuesValue(token: Token | undefined, next: Token | undefined): boolean {
  return isSymbol(token, '-') || isSymbol(token, '(') || isSymbol(next, '(') || isSymbol(next, ')');
}

function isLiteral(token: Token): boolean {
  return token.kind === 'string' || isWord(token, /^(\d+|null|default)$/i);
}

function literalOf(token: Token): Argument['value'] {
  if (isWord(token, /^null$/i)) return null;
  return token.kind === 'symbol' || token.text === '$' ? undefined : token.text;
}

/** Follows `DECLARE @x type = 'text'` and `SET @x = 'text'`. Anything less plain leaves the variable unknown. */
function noteAssignment(tokens: Token[], index: number, variables: Variables): void {
  let at = index + 1;
  if (isWord(tokens[at], /^as$/i)) at++;
  if (isWord(tokens[at], /^(n?(var)?char|sysname|(big|small|tiny)?int)$/i)) at += isSymbol(tokens[at + 1], '(') ? 4 : 1;
  const [name, value, after] = [tokens[index]?.text.toLowerCase(), tokens[at + 1], tokens[at + 2]];
  if (!isWord(tokens[index - 1], /^(declare|set|select)$/i) && !isSymbol(tokens[index - 1], ',')) return;
  if (name === undefined || !value) return;
  if (isSymbol(tokens[at], '+')) variables.set(name, undefined);
  if (!isSymbol(tokens[at], '=')) return;
  const isPlain = isLiteral(value) && (after?.kind !== 'symbol' || [',', ';'].includes(after.text));
  // A variable that is assigned twice is unknown, since the assignments are usually the branches of an IF.
  variables.set(name, isPlain && !variables.has(name) ? literalOf(value) : undefined);
}
