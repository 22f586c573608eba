import { type Alias, type Document, isAlias, isMap, isNode, isSeq, type Node } from 'yaml';
import { count } from '../../common/units.js';
import { LIMITS } from '../limits.js';
import { addProblem, type Source } from './source.js';

/** What each alias in the file stands for. Undefined, with a problem, if one is unknown or they expand too far. */
export function resolveAliases(documents: Document[], source: Source): Map<Alias, Node> | undefined {
  const targets = new Map<Alias, Node>();
  const anchors = new Map<string, Node>();
  const before = source.problems.length;
  const refuse = (node: Node, message: string, hint: string): void => {
    addProblem(source, node.range?.[0] ?? 0, { code: 'invalid-config', severity: 'error', message, hint });
  };
  // Sizes are added up and never built, so a file that would expand to billions of values is refused at once.
  const sizes = new Map<Node, number>();
  const measure = (node: unknown): number => {
    if (!isNode(node)) return 0;
    if (isAlias(node)) return measureAlias(node);
    if (node.anchor) anchors.set(node.anchor, node);
    const parts = isMap(node) ? node.items.flatMap(({ key, value }) => [key, value]) : isSeq(node) ? node.items : [];
    const size = parts.reduce((sum: number, part) => sum + measure(part), 1);
    if (node.anchor) sizes.set(node, size);
    return size;
  };
  const measureAlias = (alias: Alias): number => {
    const target = anchors.get(alias.source);
    const size = target && sizes.get(target);
    if (target && size) targets.set(alias, target);
    else if (target) refuse(alias, 'This alias is inside the value that it stands for.', 'Remove it.');
    else {
      const hint = 'If it is a pattern, put it in quotes: "*_test". An anchor must come earlier in the same file.';
      refuse(alias, 'YAML reads a leading * as an alias, and there is no such anchor.', hint);
    }
    return size ?? 0;
  };
  let total = 0;
  for (const { contents } of documents) {
    total += measure(contents);
    if (total <= LIMITS.values || !contents) continue;
    const message = `With its aliases expanded, the file holds more than the limit of ${count(LIMITS.values, 'value')}.`;
    refuse(contents, message, 'Use fewer aliases inside aliases, or split the file.');
    break;
  }
  return source.problems.length > before ? undefined : targets;
}
