import { PowerbakError } from '../../common/errors.js';
import { DAY, HOUR, MINUTE, SECOND } from '../../common/units.js';

const UNITS: [RegExp, number][] = [
  [/^(ms|milliseconds?)$/i, 1],
  [/^(s|secs?|seconds?)$/i, SECOND],
  [/^(m|mins?|minutes?)$/i, MINUTE],
  [/^(h|hrs?|hours?)$/i, HOUR],
  [/^(d|days?)$/i, DAY],
  [/^(w|wks?|weeks?)$/i, 7 * DAY],
];
const PART = /(\d+(?:\.\d+)?)\s*([a-z]+)(?:\s+and\s+|,\s+|\s*)/giy;
const LONGEST = 36_500 * DAY;

/** Milliseconds, from `15m`, `15 min`, `1h30m` or `1 day`. */
export function parseDuration(written: string): number {
  const text = written.trim();
  if (text === '0') return 0;
  const refuse = (reason: string, hint: string): PowerbakError => new PowerbakError(`"${text}" ${reason}.`, hint);
  const notOne = (): PowerbakError => refuse('is not a duration', 'Write it like 30s, 15m, 1h30m, 7d or 2w.');
  if (/^\d+(\.\d+)?$/.test(text)) throw refuse('has no unit', `Add one, as in ${text}m, ${text}h or ${text}d.`);
  let total = 0;
  let read = 0;
  for (const [part, amount, unit = ''] of text.matchAll(PART)) {
    if (unit === 'M') throw refuse('could be minutes or months', `Write ${amount} min, or the months in days.`);
    if (/^(mos?|months?|y|yrs?|years?)$/i.test(unit)) {
      throw refuse('has no fixed length', 'Write it in days, such as 31d or 366d.');
    }
    const size = UNITS.find(([pattern]) => pattern.test(unit))?.[1];
    if (size === undefined) throw notOne();
    total += Number(amount) * size;
    read += part.length;
  }
  if (read === 0 || read < text.length) throw notOne();
  if (total > LONGEST) throw refuse('is more than 100 years', 'Give a shorter time.');
  return Math.round(total);
}
