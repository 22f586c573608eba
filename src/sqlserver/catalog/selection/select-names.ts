import { PowerbakError } from '../../../common/errors.js';
import { text } from '../../rows.js';
import type { SqlRunner } from '../../sql-server.js';

/** Comments, strings and quoted names. */
export const NOT_CODE = /--[^\r\n]*|\/\*.*?\*\/|'(?:[^']|'')*'|\[(?:[^\]]|\]\])*\]|"(?:[^"]|"")*"/gs;
const WRITES =
  /(?<![a-z_@#])(add|alter|backup|begin|bulk|checkpoint|commit|create|dbcc|declare|delete|deny|disable|drop|enable|exec|execute|grant|insert|into|kill|merge|next\s+value|open(?:query|rowset|datasource)|receive|reconfigure|restore|revert|revoke|rollback|save|set|setuser|shutdown|truncate|update|updatetext|use|waitfor|while|writetext)(?![\w@#$])/i;

/**
 * Runs a policy's query, and refuses one that could write: a dry run executes it too, with the YAML of an unreviewed
 * pull request.
 */
export async function selectNames(server: SqlRunner, query: string): Promise<string[]> {
  // T-SQL comments can nest, which `NOT_CODE` cannot follow. They are refused, since they could hide code from this
  // check.
  const isNested = (query.match(NOT_CODE) ?? []).some((part) => part.startsWith('/*') && part.includes('/*', 2));
  const code = query.replace(NOT_CODE, ' ').replace(/^[\s;]+|[\s;]+$/g, '');
  const offender = isNested
    ? 'a nested comment'
    : (WRITES.exec(code)?.[0] ?? (code.includes(';') ? 'a second statement' : undefined));
  if (offender || !/^\(*\s*(select|with)\b/i.test(code)) {
    throw new PowerbakError(
      `it must be one SELECT that only reads${offender ? `, and has ${offender}` : ''}.`,
      'Put brackets around a column of that name, or move the logic into a view.',
    );
  }
  const { rows } = await server.run(query);
  if (rows[0] && !('name' in rows[0])) {
    throw new PowerbakError(
      `it returns ${Object.keys(rows[0]).join(', ')}, and no column called name.`,
      'Add AS name to the column.',
    );
  }
  return rows.map((row) => text(row.name));
}
