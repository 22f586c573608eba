import { type Alias, isAlias, isMap, isNode, isScalar, isSeq, type Node, type Pair, type YAMLMap } from 'yaml';
import { didYouMean } from '../did-you-mean.js';
import { LIMITS } from '../limits.js';
import { kindOf, mainType, resolved, type Schema, schemaOfKey } from '../schema/schema.js';
import { asMap, rightKey } from './other-spellings.js';
import { fail, failKey, type Place, rootPlace } from './place.js';
import { checkText, isEmpty, readScalar } from './read-scalar.js';
import { followsSecret, LITERAL_SECRET, NO_BREAK_SPACE } from './source.js';

type Aliases = ReadonlyMap<Alias, Node>;

/**
 * Turns YAML nodes into plain data of the types that `schema` expects, and notes under `place` where each value
 * stands. A value of the wrong shape becomes null, for the schema check to report.
 */
export function readValues(written: unknown, schema: Schema, place: Place, aliases: Aliases): unknown {
  const node = isAlias(written) ? aliases.get(written) : written;
  const type = mainType(schema);
  if (kindOf(schema) === 'secret' && !namesSecret(node)) {
    fail(place, LITERAL_SECRET.message, LITERAL_SECRET.hint);
    return null;
  }
  if (type === 'array') return readList(node, schema, place, aliases);
  if (type === 'object' && isMap(node)) return readMap(node, schema, place, aliases);
  if (isEmpty(node)) {
    if (type === 'object') return {};
    fail(place, 'It has no value.', 'Give it one, or remove it.');
  }
  if (!place.failed) pointOutShape(node, type, place);
  return isScalar(node) && type !== 'object' && !place.failed ? readScalar(node, schema, place) : null;
}

function pointOutShape(node: unknown, type: string | undefined, place: Place): void {
  const isListed = /^\d+$/.test(place.key);
  const key = (isListed ? place.parent?.key : place.key) ?? '';
  // A policy or server may itself be named like a key, such as `backups`. The hint is only for keys inside an entry.
  const isOfPolicy = (isListed ? place.parent : place)?.parent?.parent?.parent !== undefined;
  const asWritten = type === 'object' && isScalar(node) && isOfPolicy && asMap(key, String(node.value), isListed);
  if (asWritten) fail(place, 'It must be a map of keys and values.', asWritten);
  if (isSeq(node) && (key === 'databases' || key === 'except'))
    fail(place, 'YAML reads a name in brackets as a list.', 'Write the name without the brackets.');
}

function namesSecret(node: unknown): boolean {
  return isMap(node) && node.items.length === 1 && (node.has('env') || node.has('file'));
}

function readList(node: unknown, schema: Schema, place: Place, aliases: Aliases): unknown[] {
  if (isEmpty(node)) return [];
  if (isScalar(node) && node.type === 'PLAIN' && /[,;]/.test(String(node.value))) {
    fail(place, 'This may be one value or several.', 'Write a list as [a, b], or put a single value in quotes.');
    return [];
  }
  const items = isSeq(node) ? node.items : [node];
  return items.map((item, index) => {
    return readValues(item, resolved(schema).items ?? {}, addChild(place, String(index), item, item), aliases);
  });
}

function readMap(node: YAMLMap, schema: Schema, place: Place, aliases: Aliases): Record<string, unknown> {
  const values: Record<string, unknown> = Object.create(null);
  for (const [key, pair] of pairsOf(node, place, aliases, 0)) {
    if (!place.parent && key.startsWith('x-')) continue;
    const child = addChild(place, key, pair.key, pair.value);
    const childSchema = schemaOfKey(schema, key);
    if (!childSchema) refuseKey(child, place, schema);
    else if (isScalar(pair.key) && checkText(pair.key, { ...child, offset: child.keyOffset })) {
      values[key] = readValues(pair.value, childSchema, child, aliases);
    }
  }
  return values;
}

function refuseKey(child: Place, parent: Place, schema: Schema): void {
  if (followsSecret(child.source, child.keyOffset)) {
    const hint = 'Its name is not shown, since it may be part of a secret. Check its spelling.';
    fail({ ...parent, offset: child.keyOffset }, 'There is an unknown key here.', hint);
    parent.failed = true;
  } else if (child.key.includes('\u00a0')) {
    fail({ ...parent, offset: child.keyOffset }, NO_BREAK_SPACE.message, NO_BREAK_SPACE.hint);
    parent.failed = true;
  } else if (/^\w+:\S/.test(child.key)) {
    fail({ ...parent, offset: child.keyOffset }, 'YAML needs a space after the colon of a key.', 'Add one.');
    parent.failed = true;
  } else {
    const known = Object.keys(resolved(schema).properties ?? {});
    failKey(child, 'This key is not known.', rightKey(child.key, schema) ?? didYouMean(child.key, known));
  }
}

/** The map's own pairs, then those that it merges in with `<<`. */
function pairsOf(node: YAMLMap, place: Place, aliases: Aliases, depth: number): Map<string, Pair> {
  const target = (value: unknown): unknown => (isAlias(value) ? aliases.get(value) : value);
  const pairs = new Map<string, Pair>();
  const merged: unknown[] = [];
  for (const pair of node.items) {
    const key = isScalar(pair.key) ? String(pair.key.value ?? '') : '';
    const value = target(pair.value);
    const here = (): Place => ({ ...rootPlace(place.source, offsetOf(pair.key) ?? place.offset), parent: place, key });
    if (key === '<<') merged.push(...(isSeq(value) ? value.items.map(target) : [value]));
    else if (key === '') fail(here(), 'A key must be plain text.', 'Look for a template that was not filled in.');
    else if (pairs.has(key)) fail(here(), 'It is defined twice.', 'Remove or rename one of the two.');
    else pairs.set(key, pair);
  }
  for (const other of merged) {
    if (!isMap(other)) fail(place, '`<<` can merge only maps.', 'Give it an alias of a map, or a list of them.');
    else if (depth >= LIMITS.nesting) fail(place, `Merges are nested deeper than ${depth} levels.`, 'Use fewer.');
    else for (const [key, pair] of pairsOf(other, place, aliases, depth + 1)) if (!pairs.has(key)) pairs.set(key, pair);
  }
  return pairs;
}

function addChild(parent: Place, key: string, keyNode: unknown, valueNode: unknown): Place {
  const keyOffset = offsetOf(keyNode) ?? parent.offset;
  const offset = isScalar(valueNode) && !isEmpty(valueNode) ? offsetOf(valueNode) : undefined;
  const child = { ...rootPlace(parent.source, keyOffset), parent, key, offset: offset ?? keyOffset };
  parent.children.set(key, child);
  return child;
}

function offsetOf(node: unknown): number | undefined {
  return isNode(node) ? node.range?.[0] : undefined;
}
