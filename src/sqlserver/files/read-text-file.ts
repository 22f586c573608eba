import { hex } from '../rows.js';
import type { SqlRunner } from '../sql-server.js';
import { quoteText } from '../statements/quote.js';

/** A small UTF-8 file. It travels as bytes, since the server would read text in its own code page. */
export async function readTextFile(server: SqlRunner, path: string): Promise<string> {
  const { rows } = await server.run(`SELECT BulkColumn FROM OPENROWSET(BULK ${quoteText(path)}, SINGLE_BLOB) AS x`);
  return Buffer.from(hex(rows[0]?.bulkcolumn) ?? '', 'hex').toString();
}
