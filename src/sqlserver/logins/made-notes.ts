import { createHash } from 'node:crypto';
import { notesQuery, setPropertyStatement } from '../notes.js';
import { type Row, text } from '../rows.js';
import { quoteText } from '../statements/quote.js';

// powerbak may change a login or job only if it made it, and nobody has changed it since. A note in master proves that
// by holding its "mark": a value from the catalog that any change alters. Without a matching note, it counts as someone
// else's.

/** A change to one login or job on a standby's server. */
export interface NotedChange {
  key: string;
  /** The source's own name for itself. */
  from: string;
  /** A subquery that gives the mark, or NULL if there is no such login or job. */
  markQuery: string;
  /** The mark that the plan saw. */
  mark: string | null;
  statements: string[];
}

export interface Noted {
  mark: string;
  /** The server that powerbak copied it from. Null if it did not, or if it has been changed since. */
  copiedFrom: string | null;
}

/** This differs from the prefix of the other notes, so that these are not read by every look. */
const PREFIX = 'powerbak-made:';

export const MADE_NOTES_QUERY = notesQuery(PREFIX);

export function madeKey(kind: 'login' | 'job', subject: string): string {
  return `${PREFIX}${kind}:${createHash('sha256').update(subject).digest('hex').slice(0, 24)}`;
}

/** A note is the mark, a bar, and the source's name. */
export function notedBy(rows: readonly Row[]): (key: string, mark: string) => Noted {
  const notes = new Map(rows.map((row) => [text(row.name), text(row.value)]));
  return (key, mark) => {
    const note = notes.get(key);
    return { mark, copiedFrom: note?.startsWith(`${mark}|`) ? note.slice(mark.length + 1) : null };
  };
}

/** The check, the change and its note are one transaction. The batch returns a row only if it made the change. */
export function notedBatch({ key, from, markQuery, mark, statements }: NotedChange): string {
  return `DECLARE @note nvarchar(400);
BEGIN TRY
BEGIN TRANSACTION;
IF ${markQuery} ${mark === null ? 'IS NULL' : `= ${quoteText(mark)}`}
BEGIN
${statements.join('\n')}
SET @note = ${markQuery} + ${quoteText(`|${from}`)};
IF @note IS NULL THROW 50000, N'Its name stands for another account on this server.', 1;
${setPropertyStatement(key, '@note')}
END
COMMIT;
END TRY
BEGIN CATCH
IF @@TRANCOUNT > 0 ROLLBACK;
THROW;
END CATCH;
SELECT 1 AS is_changed WHERE @note IS NOT NULL;`;
}
