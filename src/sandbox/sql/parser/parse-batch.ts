import { sqlError } from '../errors.js';
import type { Batch, Statement } from '../syntax.js';
import type { Column } from '../types.js';
import { type Cursor, cursorOver } from './cursor.js';
import {
  parseBackup,
  parseCheckDatabase,
  parseCreateSecret,
  parseCredential,
  parseMasterKey,
  parseRestore,
} from './parse-backup-statement.js';
import { parseAlterDatabase, parseAlterServer, parseCreateDatabase } from './parse-database-statement.js';
import { parseCondition, parseExpression, parseExpressions } from './parse-expression.js';
import { parseConstant, parseType } from './parse-literal.js';
import { parseWith } from './parse-options.js';
import { parseQuery } from './parse-query.js';
import { parseSecurity } from './parse-security-statement.js';
import { parseExecute, parseSet, parseTransaction } from './parse-session-statement.js';
import {
  parseColumnDefinitions,
  parseCreateIndex,
  parseCreateTable,
  parseDelete,
  parseInsert,
  parseUpdate,
} from './parse-table-statement.js';

const CACHED_BATCHES = 500;
const cache = new Map<string, Batch>();

export function parseBatch(sql: string): Batch {
  const batch = cache.get(sql) ?? parseAfresh(sql);
  // A Map keeps the order of insertion, so its first key is the one that has gone unused the longest.
  cache.delete(sql);
  cache.set(sql, batch);
  if (cache.size > CACHED_BATCHES) cache.delete(cache.keys().next().value ?? '');
  return batch;
}

function parseAfresh(sql: string): Batch {
  const cursor = cursorOver(sql, parseQuery);
  const batch: Batch = { body: [], variables: [], tables: [] };
  // The first statement of a batch may call a procedure without EXEC.
  if (/^(sp|xp|sandbox)_/i.test(cursor.peek().text) && cursor.seesIdentifier()) batch.body.push(parseExecute(cursor));
  batch.body.push(...parseStatements(cursor, batch));
  return cursor.peek().kind === 'end' ? batch : cursor.fail();
}

/** The parameter list that sp_executesql takes. */
export function parseParameters(declarations: string): Column[] {
  const cursor = cursorOver(declarations, parseQuery);
  if (cursor.peek().kind === 'end') return [];
  return cursor.list(() => {
    const parameter = { name: cursor.take('variable'), type: parseType(cursor) };
    cursor.acceptOneOf('OUTPUT', 'OUT');
    return parameter;
  });
}

function parseStatements(cursor: Cursor, batch: Batch): Statement[] {
  const body: Statement[] = [];
  while (cursor.peek().kind !== 'end' && !cursor.sees('END')) {
    if (!cursor.accept(';')) body.push(parseStatement(cursor, batch));
  }
  return body;
}

function parseBlock(cursor: Cursor, batch: Batch, ...closing: string[]): Statement {
  const body = parseStatements(cursor, batch);
  if (body.length === 0 && closing[0] !== 'CATCH') cursor.fail();
  cursor.expect('END', ...closing);
  return { kind: 'block', body };
}

function parseStatement(cursor: Cursor, batch: Batch): Statement {
  if (cursor.sees('SELECT') || cursor.sees('WITH')) return { kind: 'select', query: parseQuery(cursor) };
  const inner = (): Statement => parseStatement(cursor, batch);
  const { key, text } = cursor.next();
  const command = parseSecurity(cursor, key);
  if (command) return { kind: 'security', command };
  switch (key) {
    case 'BEGIN': {
      if (cursor.sees('TRAN') || cursor.sees('TRANSACTION')) return parseTransaction(cursor, key);
      if (!cursor.accept('TRY')) return parseBlock(cursor, batch);
      const body = parseBlock(cursor, batch, 'TRY');
      cursor.expect('BEGIN', 'CATCH');
      return { kind: 'try', body, handler: parseBlock(cursor, batch, 'CATCH') };
    }
    case 'IF': {
      const [condition, body] = [parseCondition(cursor), inner()];
      cursor.accept(';');
      return { kind: 'if', condition, body, otherwise: cursor.accept('ELSE') ? inner() : undefined };
    }
    case 'WHILE':
      return { kind: 'while', condition: parseCondition(cursor), body: inner() };
    case 'RETURN':
    case 'BREAK':
    case 'CONTINUE':
      return { kind: 'jump', to: key };
    case 'COMMIT':
    case 'ROLLBACK':
      return parseTransaction(cursor, key);
    case 'DECLARE':
      return { kind: 'block', body: cursor.list(() => parseDeclaration(cursor, batch)).flat() };
    case 'SET':
      return parseSet(cursor);
    case 'EXEC':
    case 'EXECUTE':
      return parseExecute(cursor);
    case 'PRINT':
      return { kind: 'print', value: parseExpression(cursor) };
    case 'THROW':
      return {
        kind: 'raise',
        verb: key,
        args: ['number', 'variable'].includes(cursor.peek().kind) ? parseExpressions(cursor) : [],
      };
    case 'RAISERROR': {
      const args = cursor.parenthesized(() => cursor.list(() => parseConstant(cursor) ?? cursor.fail()));
      parseWith(cursor);
      return { kind: 'raise', verb: key, args };
    }
    case 'WAITFOR':
      cursor.expect('DELAY');
      return { kind: 'wait', delay: parseConstant(cursor) ?? cursor.fail() };
    case 'USE':
      return { kind: 'use', database: cursor.identifier() };
    case 'KILL':
      return { kind: 'kill', spid: Number(cursor.take('number')) };
    case 'CHECKPOINT':
      return { kind: 'block', body: [] };
    case 'INSERT':
      return parseInsert(cursor, inner);
    case 'UPDATE':
      return parseUpdate(cursor);
    case 'DELETE':
      return parseDelete(cursor);
    case 'TRUNCATE':
      cursor.expect('TABLE');
      return { kind: 'delete', table: cursor.name(), from: [] };
    case 'CREATE':
      return parseCreate(cursor);
    case 'OPEN':
    case 'CLOSE':
      return parseMasterKey(cursor, key);
    case 'ALTER':
      if (cursor.sees('MASTER')) return parseMasterKey(cursor, key);
      if (cursor.accept('SERVER')) return parseAlterServer(cursor);
      if (cursor.accept('CREDENTIAL')) return parseCredential(cursor, true);
      cursor.expect('DATABASE');
      return parseAlterDatabase(cursor);
    case 'DROP':
      return parseDrop(cursor);
    case 'BACKUP':
      return parseBackup(cursor);
    case 'RESTORE':
      return parseRestore(cursor);
    case 'DBCC':
      cursor.expect('CHECKDB');
      return parseCheckDatabase(cursor);
    default:
      throw sqlError(102, text);
  }
}

function parseDeclaration(cursor: Cursor, batch: Batch): Statement[] {
  const name = cursor.take('variable');
  if ([...batch.variables, ...batch.tables].some((other) => other.name === name)) throw sqlError(134, name);
  cursor.accept('AS');
  if (cursor.accept('TABLE')) {
    batch.tables.push({ name, columns: parseColumnDefinitions(cursor) });
    return [];
  }
  batch.variables.push({ name, type: parseType(cursor) });
  return cursor.accept('=') ? [{ kind: 'assign', variable: name, value: parseExpression(cursor) }] : [];
}

function parseCreate(cursor: Cursor): Statement {
  if (cursor.accept('TABLE')) return parseCreateTable(cursor);
  if (cursor.accept('QUEUE')) return { kind: 'create-queue', name: cursor.name().at(-1) ?? '' };
  if (cursor.accept('INDEX') || cursor.accept('CLUSTERED', 'INDEX') || cursor.accept('NONCLUSTERED', 'INDEX')) {
    return parseCreateIndex(cursor);
  }
  if (!cursor.sees('DATABASE', 'ENCRYPTION', 'KEY') && cursor.accept('DATABASE')) return parseCreateDatabase(cursor);
  return parseCreateSecret(cursor);
}

function parseDrop(cursor: Cursor): Statement {
  const what = cursor.acceptOneOf('TABLE', 'DATABASE', 'CERTIFICATE', 'CREDENTIAL') ?? cursor.fail();
  if (what === 'CERTIFICATE' || what === 'CREDENTIAL') return { kind: 'drop-secret', what, name: cursor.identifier() };
  const ifExists = cursor.accept('IF', 'EXISTS');
  const one = (): Statement =>
    what === 'TABLE'
      ? { kind: 'drop-table', table: cursor.name(), ifExists }
      : { kind: 'drop-database', database: cursor.identifier(), ifExists };
  return { kind: 'block', body: cursor.list(one) };
}
