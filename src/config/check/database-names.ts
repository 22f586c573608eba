// Other tools write names and patterns in other ways. A database may really be called `50%` or `[old]`, so none of
// these forms is reinterpreted: it is pointed out.
import { didYouMean } from '../did-you-mean.js';

const KEYWORDS: Record<string, string> = {
  USER_DATABASES: 'Write "*" for all user databases.',
  ALL_DATABASES: 'Write "*" for all user databases, and name master, model and msdb beside it.',
  SYSTEM_DATABASES: 'Name master, model and msdb.',
  AVAILABILITY_GROUP_DATABASES: "Name the group's databases, or select them with a policy's query.",
};

/** A hint on how powerbak writes a name that was typed in the notation of T-SQL or of Ola Hallengren's scripts. */
export function rightForm(typed: string): string | undefined {
  const name = typed.trim();
  const keyword = name.toUpperCase();
  if (Object.hasOwn(KEYWORDS, keyword)) return KEYWORDS[keyword];
  const plain = name.replace(/(?<=^|\/)\[(.+)\]$/, (_, inner: string) => inner.replaceAll(']]', ']'));
  if (plain.includes('%')) return `The wildcard is *, so write "${plain.replaceAll('%', '*')}".`;
  if (plain !== name) return `Write "${plain}", without the brackets.`;
  if (typed.includes('\u00a0')) return 'It holds a no-break space. Remove that, or replace it with a plain one.';
  return undefined;
}

/** The hint for a name or pattern that matches none of `names`. */
export function whichDatabase(typed: string, names: readonly string[]): string {
  return rightForm(typed) ?? didYouMean(typed, names);
}
