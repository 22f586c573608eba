import { PowerbakError } from '../../common/errors.js';
import { fromWindowsZone, windowsZones } from '../../common/windows-zones.js';
import { didYouMean, nearestChoice } from '../did-you-mean.js';

const WEEKDAYS = ['monday', 'tuesday', 'wednesday', 'thursday', 'friday', 'saturday', 'sunday'];

/** Minutes after midnight, from `22:00` or `10:30 PM`. */
export function parseTimeOfDay(text: string): number {
  const [, hours, minutes, half] = /^(\d\d?)(?::([0-5]\d)(?::00)?)?\s*(?:([ap])\.?m\.?)?$/i.exec(text.trim()) ?? [];
  const [hour, minute] = [Number(hours), Number(minutes ?? 0)];
  if (half && hour >= 1 && hour <= 12) return ((hour % 12) + (half.toLowerCase() === 'p' ? 12 : 0)) * 60 + minute;
  if (!half && minutes && hour * 60 + minute <= 24 * 60) return (hour % 24) * 60 + minute;
  throw new PowerbakError(`"${text}" is not a time of day.`, 'Write it like "22:00" or "10:30 PM".');
}

/** 1 for Monday to 7 for Sunday. */
export function parseWeekday(text: string): number {
  const day = WEEKDAYS.findIndex((name) => text.length >= 3 && name.startsWith(text.toLowerCase())) + 1;
  if (day > 0) return day;
  throw new PowerbakError(`"${text}" is not a day of the week.`, didYouMean(text, WEEKDAYS));
}

/** The IANA zone, from its own name or from the one that Windows gives it. */
export function parseTimeZone(text: string): string {
  if (/^utc$/i.test(text)) return 'UTC';
  // Abbreviations are refused, since the system would read BST as Bangladesh and EST as a zone with no summer time.
  const zone = text.includes('/') && isKnownZone(text) ? text : fromWindowsZone(text);
  if (zone) return zone;
  throw new PowerbakError(`"${text}" is not a time zone.`, zoneHint(text));
}

function zoneHint(text: string): string {
  // Windows adds `_dstoff` when summer time is turned off. Suggesting the nearest name would give the zone with summer
  // time, which is an hour off for half the year.
  if (/_dstoff$/i.test(text))
    return 'For a clock that ignores summer time, give a fixed offset. Its sign is reversed: Etc/GMT-1 is UTC+1.';
  // Windows names differ by a letter, as E. Europe and W. Europe do, so no spelling is guessed at.
  const near = text.includes('/')
    ? nearestChoice(text, Intl.supportedValuesOf('timeZone'))
    : [...windowsZones().keys()].find((name) => essence(name) === essence(text));
  if (near) return `Did you mean "${near}"?`;
  return 'Give an IANA name, such as Europe/Berlin or UTC, or the Id that Get-TimeZone shows, such as "W. Europe Standard Time".';
}

function essence(windowsName: string): string {
  return windowsName.toLowerCase().replace(/standard|daylight|summer|time|[\s.]/g, '');
}

function isKnownZone(timeZone: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat('en', { timeZone }));
  } catch {
    return false;
  }
}
