import type { Command } from 'commander';

/**
 * A line that was copied from a document may have no-break spaces between its words, at which a shell does not split.
 * This splits an argument that starts with a flag or a command, and leaves names and values whole.
 */
export function splitPasted(words: string[], isCommand: (word: string) => boolean): string[] {
  return words.flatMap((word, index) => {
    const parts = word.split('\u00a0').filter(Boolean);
    const [first = ''] = parts;
    const startsWithOurs = /^(--?|[–—])[a-z][a-z-]*$/.test(first) || (index === 0 && isCommand(first));
    return startsWithOurs ? parts : word;
  });
}

/**
 * A copied line may also have a dash in place of a flag's two hyphens. This puts them back, or `–dry-run` would be
 * taken for the name of a database.
 */
export function withHyphens(words: string[], command: Command): string[] {
  const flagsOf = ({ options, commands }: Command): unknown[] => [
    ...options.map(({ long }) => long),
    ...commands.flatMap(flagsOf),
  ];
  const flags = new Set(flagsOf(command));
  return words.map((word) => {
    const flag = word.replace(/^[–—]-?/, '--');
    return flags.has(flag) ? flag : word;
  });
}
