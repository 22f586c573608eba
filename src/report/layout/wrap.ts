import { stripVTControlCharacters } from 'node:util';

function widthOf(text: string): number {
  return stripVTControlCharacters(text).length;
}

/** Breaks a line between words, and indents what follows. A word that is too long, such as a path, stays whole. */
export function wrap(line: string, width: number): string[] {
  if (widthOf(line) <= width) return [line];
  const indent = ' '.repeat(line.search(/\S|$/) + 2);
  const lines: string[] = [];
  let current = '';
  for (const word of line.match(/ *[^ ]+/g) ?? []) {
    if (current !== '' && widthOf(current + word) > width) {
      lines.push(current);
      current = indent + word.trimStart();
    } else current += word;
  }
  return [...lines, current];
}
