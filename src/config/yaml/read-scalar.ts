import { isScalar, type Scalar } from 'yaml';
import { kindOf, mainType, resolved, type Schema } from '../schema/schema.js';
import { fail, type Place, warn } from './place.js';
import { EATEN_BACKSLASH, NO_BREAK_SPACE } from './source.js';

export function isEmpty(node: unknown): boolean {
  if (node === null || node === undefined) return true;
  return isScalar(node) && node.type === 'PLAIN' && ['', '~'].includes(String(node.value ?? ''));
}

/** The scalar as the type that `schema` expects. What does not fit stays text, for the schema check to report. */
export function readScalar(node: Scalar, schema: Schema, place: Place): unknown {
  const text = withoutOddSpace(node, schema, place);
  if (!checkText(node, place, kindOf(schema) === 'sql')) return null;
  if (text.trim() === '' && place.key !== 'prefix') fail(place, 'It is empty.', 'Give it a value, or remove it.');
  const type = mainType(schema);
  if (type === 'integer' && /^\s*[+-]?\d+\s*$/.test(text)) return Number(text);
  if (type === 'boolean' && /^(true|yes|on|false|no|off)$/i.test(text)) return /^(true|yes|on)$/i.test(text);
  const choices = resolved(schema).enum;
  // YAML 1.1 tools, such as Helm and Ansible, write an unquoted `off` out again as `false`.
  const wanted = /^(false|no)$/i.test(text) ? 'off' : simplified(text);
  return choices?.find((choice) => simplified(choice) === wanted) ?? text;
}

/**
 * YAML keeps a no-break space around a value or before a comment. This removes it from numbers and keywords, but leaves
 * it in a name or path, of which it could be a real part.
 */
function withoutOddSpace({ value, type }: Scalar, schema: Schema, place: Place): string {
  const text = String(value);
  if (type !== 'PLAIN' || !/^\u00a0|\u00a0($|#)/.test(text)) return text;
  const isWord =
    mainType(schema) !== 'string' || !!resolved(schema).enum || place.key === 'host' || place.key === 'env';
  if (isWord || /^(duration|interval|size|rate|time|weekday)/.test(kindOf(schema)))
    return text.replace(/\u00a0#.*/, '').trim();
  const isDatabase = /^(databases|except)$/.test(place.parent?.key ?? '');
  // With the space, a reference to a server, store or agent would match nothing. This error tells the user why.
  if (/Name$/.test(kindOf(schema))) fail(place, NO_BREAK_SPACE.message, NO_BREAK_SPACE.hint);
  else if (!isDatabase) warn(place, NO_BREAK_SPACE.message, NO_BREAK_SPACE.hint);
  return text;
}

function simplified(word: string): string {
  return word.toLowerCase().replace(/[\s_-]/g, '');
}

/** Reports text that cannot be what its writer meant. */
export function checkText(node: Scalar, place: Place, isCode = false): boolean {
  const text = String(node.value);
  if (place.source.guessed && /\P{ASCII}/u.test(text)) {
    const message = 'The file is in a legacy code page, so the letters beyond ASCII here could be several things.';
    fail(place, message, 'Save the file as UTF-8.');
  } else if (!isCode && node.type === 'QUOTE_DOUBLE' && losesBackslash(node, place.source.text)) {
    fail(place, EATEN_BACKSLASH.message, EATEN_BACKSLASH.hint);
  } else if (node.type === 'PLAIN' && /^[\u2018\u2019\u201c-\u201e]/.test(text)) {
    fail(place, 'YAML does not know curly quotes, and would keep them as part of the text.', 'Use straight quotes.');
  } else if (!isCode && /\p{Cc}/u.test(text)) {
    fail(place, 'It holds a line break or another control character.', 'Write it on one line.');
  } else return true;
  return false;
}

function losesBackslash(node: Scalar, fileText: string): boolean {
  const [start, end] = node.range ?? [];
  // These escapes are what JSON and YAML writers produce. Any other is a Windows name with one backslash.
  const rest = fileText.slice(start, end).replace(/\\([\\"/\n]|u[\da-fA-F]{4}|U[\dA-F]{8}|x[a-fA-F][\da-fA-F])/g, '');
  return rest.includes('\\') || /^\\[^\\]/.test(String(node.value));
}
