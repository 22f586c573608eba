import type { ErrorObject, ValidateFunction } from 'ajv';
import { count } from '../../common/units.js';
import { didYouMean, nearestChoice } from '../did-you-mean.js';
import { at, fail, type Place } from '../yaml/place.js';
import { loadValidator } from './compile-schema.js';

const TYPE_HINTS: Record<string, [string, string]> = {
  object: ['It must be a map of keys and values.', 'Write `key: value` lines, indented under it, with no dashes.'],
  integer: ['It must be a whole number.', 'Write digits only.'],
  boolean: ['It must be true or false.', 'Write true or false.'],
  string: ['It must be a single value, not a list or a map.', 'Put text that starts with { or [ in quotes.'],
};

let loaded: ValidateFunction | undefined;

function desiredStateValidator(): ValidateFunction {
  loaded ??= loadValidator();
  return loaded;
}

/** Checks one document against the schema, and fills in the schema's defaults. */
export function checkSchema(document: unknown, root: Place, validate = desiredStateValidator()): void {
  if (validate(document)) return;
  for (const error of validate.errors ?? []) {
    const keys = error.instancePath.split('/').slice(1);
    const path = keys.map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
    const place = at(root, ...path);
    if (error.keyword === 'required') reportMissing(place, error.params.missingProperty);
    else if (!place.failed) fail(place, ...explain(error, path.reduce(valueAt, document)));
  }
}

function valueAt(value: unknown, key: string): unknown {
  return (value as Record<string, unknown>)[key];
}

function reportMissing(place: Place, key: string): void {
  const misspelt = [...place.children.values()].some((child) => child.failed && nearestChoice(child.key, [key]));
  if (!misspelt) fail(place, `"${key}" is missing.`, `Add ${key}.`);
}

function explain({ keyword, params, message }: ErrorObject, value: unknown): [string, string] {
  switch (keyword) {
    case 'type':
      return TYPE_HINTS[String(params.type).replace(/,.*/, '')] ?? [`It ${message}.`, 'Correct it.'];
    case 'enum':
      return [`"${value}" is not allowed here.`, didYouMean(String(value), params.allowedValues)];
    case 'minimum':
      return [`${value} is too small.`, `Give ${params.limit} or more.`];
    case 'maximum':
      return [`${value} is too large.`, `Give ${params.limit} or less.`];
    case 'minItems':
      return ['The list is empty.', 'Add to it, or remove it.'];
    case 'maxItems':
      return ['The list is too long.', `Give at most ${count(params.limit, 'entry', 'entries')}.`];
    case 'uniqueItems':
      return ['The list names one entry twice.', 'Remove one of the two.'];
    case 'pattern':
      return [
        'This is not the name of an environment variable.',
        'Give the name alone, with no $ or %, not its value.',
      ];
    default:
      return [`It ${message}.`, 'Correct it.'];
  }
}
