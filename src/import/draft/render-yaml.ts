import { Document, isScalar, isSeq, visit } from 'yaml';
import { groupBy } from '../../common/collections.js';
import { printable } from '../../common/printable.js';
import type { Written } from '../job.js';
import type { Draft } from './draft.js';

export interface Entry {
  section: 'servers' | 'stores' | 'policies';
  name: string;
  value: Written;
  notes: string[];
  isRefused?: boolean;
}

const WIDTH = 118;

export function renderYaml(draft: Draft, entries: Entry[]): string {
  const head = [
    ...comment(`Imported from ${draft.origin}.`),
    ...comment('Next: `powerbak doctor`, `powerbak reconcile --dry-run`, disable the old jobs, `powerbak reconcile`.'),
    ...draft.problems.flatMap(({ message, hint }) => ['#', ...comment(`REVIEW: ${message} ${hint}`)]),
    'apiVersion: powerbak/v1',
  ];
  const sections = [...groupBy(entries, (entry) => entry.section)].map(([section, entries]) => {
    const lines = entries.flatMap((entry, index) => [
      ...(index > 0 && section === 'policies' ? [''] : []),
      ...renderEntry(entry),
    ]);
    return [`${section}:`, ...lines.map((line) => line && `  ${line}`)];
  });
  const account = [...draft.account].map(([title, lines]) => [
    ...comment(title),
    ...lines.flatMap((line) => comment(line, '#   ')),
  ]);
  return `${[head, ...sections, ...account].map((lines) => lines.join('\n')).join('\n\n')}\n`;
}

function renderEntry({ name, value, notes, isRefused }: Entry): string[] {
  const document = new Document({ [name]: pruned(value) }, { aliasDuplicateObjects: false });
  visit(document, {
    Pair(_, pair) {
      if (isSeq(pair.value)) pair.value.flow = pair.value.items.every(isScalar) && pair.value.items.length <= 8;
    },
    Map(_, map) {
      map.flow =
        map.items.length === 1 &&
        (map.has('env') || map.has('file')) &&
        map.items.every((pair) => isScalar(pair.value));
    },
  });
  const lines = document.toString({ lineWidth: 0, singleQuote: true }).trimEnd().split('\n');
  return [...notes.flatMap((note) => comment(note)), ...lines.map((line) => (isRefused ? `# ${line}` : line))];
}

/** Drops the keys whose value is undefined or empty. */
function pruned(value: unknown): unknown {
  if (Array.isArray(value)) return value.length > 0 ? value.map(pruned) : undefined;
  if (typeof value !== 'object' || value === null) return value;
  const entries = Object.entries(value).map(([key, item]) => [key, pruned(item)]);
  const kept = entries.filter(([, item]) => item !== undefined);
  return kept.length > 0 ? Object.fromEntries(kept) : undefined;
}

/** Wraps text into YAML comment lines. Control characters are escaped, so that a job's name cannot end the comment. */
function comment(text: string, prefix = '# '): string[] {
  const lines: string[] = [];
  let line = prefix.trimEnd().padEnd(prefix.length - 1);
  for (const word of printable(text.replace(/\s+/g, ' ')).split(' ')) {
    if (line.length > prefix.length + 2 && line.length + word.length >= WIDTH) {
      lines.push(line);
      line = `${prefix} `;
    }
    line += ` ${word}`;
  }
  return [...lines, line];
}
