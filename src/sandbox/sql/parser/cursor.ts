import { sqlError } from '../errors.js';
import type { Name, Query } from '../syntax.js';
import { END, type Token, tokenize } from './tokenize.js';

const RESERVED = new Set(
  `ADD ALL ALTER AND ANY AS ASC AUTHORIZATION BACKUP BEGIN BETWEEN BREAK BROWSE BULK BY CASCADE CASE CHECK CHECKPOINT CLOSE
  CLUSTERED COALESCE COLLATE COLUMN COMMIT COMPUTE CONSTRAINT CONTAINS CONTINUE CONVERT CREATE CROSS CURRENT CURRENT_DATE
  CURRENT_TIME CURRENT_TIMESTAMP CURRENT_USER CURSOR DATABASE DBCC DEALLOCATE DECLARE DEFAULT DELETE DENY DESC DISTINCT
  DISTRIBUTED DOUBLE DROP ELSE END ERRLVL ESCAPE EXCEPT EXEC EXECUTE EXISTS EXIT EXTERNAL FETCH FILE FILLFACTOR FOR FOREIGN
  FROM FULL FUNCTION GOTO GRANT GROUP HAVING HOLDLOCK IDENTITY IF IN INDEX INNER INSERT INTERSECT INTO IS JOIN KEY KILL LEFT
  LIKE LINENO MERGE NATIONAL NOCHECK NONCLUSTERED NOT NULL NULLIF OF OFF OFFSETS ON OPEN OPENROWSET OPTION OR ORDER OUTER
  OVER PERCENT PIVOT PLAN PRIMARY PRINT PROC PROCEDURE PUBLIC RAISERROR READ RECONFIGURE REFERENCES REPLICATION RESTORE
  RESTRICT RETURN REVERT REVOKE RIGHT ROLLBACK ROWCOUNT RULE SAVE SCHEMA SELECT SESSION_USER SET SHUTDOWN SOME STATISTICS
  SYSTEM_USER TABLE THEN TO TOP TRAN TRANSACTION TRIGGER TRUNCATE UNION UNIQUE UNPIVOT UPDATE USE USER VALUES VARYING VIEW
  WAITFOR WHEN WHERE WHILE WITH`.split(/\s+/),
);

/** The parser's place in a batch. */
export interface Cursor {
  peek(ahead?: number): Token;
  next(): Token;
  /** Whether these keywords or symbols come next. */
  sees(...keys: string[]): boolean;
  accept(...keys: string[]): boolean;
  acceptOneOf<Key extends string>(...keys: Key[]): Key | undefined;
  expect(...keys: string[]): void;
  /** Takes the text of the next token, which must be of one of these kinds. */
  take(...kinds: Token['kind'][]): string;
  seesIdentifier(): boolean;
  identifier(): string;
  name(): Name;
  list<T>(item: () => T): T[];
  parenthesized<T>(inner: () => T): T;
  fail(): never;
  /**
   * Parses a query in parentheses. It is here so that the parsers of expressions and of queries need not import each
   * other.
   */
  subquery(): Query;
}

export function cursorOver(sql: string, parseQuery: (cursor: Cursor) => Query): Cursor {
  const tokens = tokenize(sql);
  let at = 0;
  const cursor: Cursor = {
    peek: (ahead = 0) => tokens[at + ahead] ?? END,
    next: () => tokens[at++] ?? END,
    sees: (...keys) => keys.every((key, index) => tokens[at + index]?.key === key),
    accept(...keys) {
      if (!cursor.sees(...keys)) return false;
      at += keys.length;
      return true;
    },
    acceptOneOf: (...keys) => keys.find((key) => cursor.accept(key)),
    expect(...keys) {
      for (const key of keys) if (!cursor.accept(key)) cursor.fail();
    },
    take: (...kinds) => (kinds.includes(cursor.peek().kind) ? cursor.next().text : cursor.fail()),
    seesIdentifier() {
      const { kind, key } = cursor.peek();
      return kind === 'quoted' || (kind === 'word' && !RESERVED.has(key));
    },
    identifier: () => (cursor.seesIdentifier() ? cursor.next().text : cursor.fail()),
    name() {
      const parts = [cursor.identifier()];
      while (cursor.accept('.')) parts.push(cursor.sees('.') ? '' : cursor.identifier());
      return parts;
    },
    list(item) {
      const items = [item()];
      while (cursor.accept(',')) items.push(item());
      return items;
    },
    parenthesized(inner) {
      cursor.expect('(');
      const result = inner();
      cursor.expect(')');
      return result;
    },
    fail() {
      throw sqlError(102, cursor.peek().text);
    },
    subquery() {
      const query = cursor.parenthesized(() => parseQuery(cursor));
      if (query.order && !query.offset && !query.selects[0].top) throw sqlError(1033);
      return query;
    },
  };
  return cursor;
}
