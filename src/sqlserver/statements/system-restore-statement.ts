import { fromClause, mediaOptions, withClause } from './media-clauses.js';
import { quoteName } from './quote.js';
import type { RestoreCommand } from './restore-statement.js';
import { moveOptions } from './restore-statement.js';

/** A full backup over a system database. It recovers in the same step: master must, and the server needs the others. */
export function systemRestoreStatement({ database, media, moves }: RestoreCommand): string {
  const options = withClause([...mediaOptions(media), ...moveOptions(moves), 'REPLACE', 'STATS = 5']);
  return `RESTORE DATABASE ${quoteName(database)} ${fromClause(media)}${options};`;
}
