import { PowerbakError } from '../../common/errors.js';
import { didYouMean } from '../did-you-mean.js';
import { kindOf, resolved, type Schema, schemaOfKey } from '../schema/schema.js';
import { parseDuration } from '../values/parse-duration.js';
import { parseLocalPath, parseServerPath, parseStorePath, parseUrl } from '../values/parse-location.js';
import { parseRate, parseSize } from '../values/parse-size.js';
import { parseTimeOfDay, parseTimeZone, parseWeekday } from '../values/parse-time.js';
import { at, fail, type Place, warn } from './place.js';

/** The names defined in each section. Undefined when a file could not be read, and references are then not checked. */
type Names = Record<'servers' | 'stores' | 'agents', ReadonlyMap<string, unknown>> | undefined;

/** The parser for each kind of value, keyed by the name of its definition in the schema. */
const CONVERTERS: Record<string, (text: string, place: Place, names: Names) => unknown> = {
  duration: parseWindowOrDelay,
  interval: parseInterval,
  durationOrNever: (text) => (/^never$/i.test(text) ? 'never' : parseDuration(text)),
  size: parseSize,
  rate: parseRate,
  timeOfDay: parseTimeOfDay,
  weekday: parseWeekday,
  timeZone: parseTimeZone,
  localPath: (text, place) => parseLocalPath(text, place.source.path),
  serverPath: parseServerPath,
  storePath: parseStorePath,
  volume: (text) => parseServerPath(/^[a-z]:$/i.test(text) ? `${text}\\` : text),
  url: (text) => parseUrl(text),
  mailAddress: parseMailAddress,
  serverName: (text, _place, names) => checkName(text, 'servers', names),
  storeName: (text, _place, names) => checkName(text, 'stores', names),
  agentName: (text, _place, names) => checkName(text, 'agents', names),
};

/** Turns text into milliseconds, bytes and full paths wherever the schema says so, and checks references. */
export function convertValues(value: unknown, schema: Schema, place: Place, names: Names): unknown {
  const { items, propertyNames } = resolved(schema);
  if (Array.isArray(value))
    return value.map((item, index) => convertValues(item, items ?? {}, at(place, index), names));
  if (typeof value === 'object' && value !== null) {
    const entries = Object.entries(value).map(([key, item]) => {
      const child = at(place, key);
      if (propertyNames) convertValues(key, propertyNames, { ...child, offset: child.keyOffset }, names);
      return [key, convertValues(item, schemaOfKey(schema, key) ?? {}, child, names)];
    });
    return Object.fromEntries(entries);
  }
  const convert = CONVERTERS[kindOf(schema)];
  if (!convert || typeof value !== 'string' || place.failed) return value;
  return attempt(place, () => convert(value, place, names));
}

/** Reports a parser's refusal at `place`. */
export function attempt<T>(place: Place, parse: () => T): T | undefined {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof PowerbakError)) throw error;
    fail(place, error.message, error.hint);
    return undefined;
  }
}

function parseWindowOrDelay(text: string, place: Place): number {
  if (place.key === 'recoveryWindow' && /^\d+\s*m$/.test(text)) {
    warn(place, `"${text}" is minutes, not months.`, 'Write months in days, or write "min" if minutes are meant.');
  }
  return parseDuration(text);
}

function parseInterval(text: string): number {
  const duration = parseDuration(text);
  if (duration > 0) return duration;
  throw new PowerbakError('It must be above zero.', 'Give a longer time, or remove it.');
}

function parseMailAddress(text: string): string {
  if (/^[^@]+@[^@\s]+$/.test(text)) return text;
  throw new PowerbakError(
    `"${text}" is not one mail address.`,
    'Write it like dba@example.com, and several as a list.',
  );
}

function checkName(name: string, section: keyof NonNullable<Names>, names: Names): string {
  if (!names || names[section].has(name)) return name;
  const defined = [...names[section].keys()];
  const hint = defined.length > 0 ? didYouMean(name, defined) : `Define it under ${section}.`;
  throw new PowerbakError(`"${name}" is not defined under ${section}.`, hint);
}
