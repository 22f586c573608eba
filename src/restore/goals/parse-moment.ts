import { unique } from '../../common/collections.js';
import { PowerbakError } from '../../common/errors.js';
import { MINUTE } from '../../common/units.js';
import { parseDuration } from '../../config/values/parse-duration.js';
import { Refused } from '../refuse.js';

/** A `wallClock` has the digits that the source's clock showed, as if they were UTC. */
export type Moment = { instant: number } | { wallClock: number } | { ago: number } | RecentMoment;

/** `22:40`, `yesterday 14:00`. With no offset, the day and the time are those of the source's clock. */
export interface RecentMoment {
  timeOfDay: number;
  daysAgo: number | undefined;
  offset: number | undefined;
}

export function isOnSourceClock(moment: Moment): boolean {
  return 'wallClock' in moment || ('timeOfDay' in moment && moment.offset === undefined);
}

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const WEEKDAYS = 'sunday monday tuesday wednesday thursday friday saturday'.split(' ');
const DAYS_AGO: Record<string, number> = { today: 0, yesterday: 1 };
const TIME_AT_END =
  /(?:^|(?<=\d)T|,? +(?:at )?)(\d\d?)(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?|(?= *[ap]))(?: *([ap])\.?m\.?)?(?: *(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?))?$/i;

/** Reads a time as people type it. One that can be read in two ways is refused with both. */
export function parseMoment(typed: string): Moment {
  const text = typed
    .trim()
    .replace(/\s+/g, ' ')
    .replace(/^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)/i, '$1-$2-$3T$4:$5:$6')
    .replace(/^(\d{4})(\d\d)(\d\d)(?=$|[ T])/i, '$1-$2-$3')
    .replace(/^(.+) (today|yesterday)$/i, '$2 $1');
  const [, span] = /^(.+) ago$/i.exec(text) ?? [];
  if (span) return { ago: parseDuration(span.replace(/^an? /i, '1 ')) };

  const clock = TIME_AT_END.exec(text);
  const date = text.slice(0, clock?.index).toLowerCase();
  const timeOfDay = clock ? readTimeOfDay(clock) : 0;
  const offset = clock?.[6] ? readOffset(clock[6]) : undefined;
  const isValid = !Number.isNaN(timeOfDay + (offset ?? 0));
  if (clock && isValid && (date === '' || Object.hasOwn(DAYS_AGO, date)))
    return { timeOfDay, daysAgo: DAYS_AGO[date], offset };
  const days = readDateWithWeekday(date);
  const [day] = days;
  if (day === undefined || !isValid) {
    throw new PowerbakError(
      `"${typed}" is not a date and time.`,
      'Write it like "2026-03-04 13:00:00", 2026-03-04T13:00:00+01:00, "yesterday 14:00" or "2 hours ago".',
    );
  }
  if (days.length > 1) {
    const choices = days.map((each) => `"${new Date(each).toISOString().slice(0, 10)}${clock?.[0] ?? ''}"`);
    throw new Refused({
      code: 'ambiguous-time',
      message: `"${typed}" can be read with the day or with the month first.`,
      hint: `Write ${choices.join(' or ')}.`,
    });
  }
  return offset === undefined ? { wallClock: day + timeOfDay } : { instant: day + timeOfDay - offset * MINUTE };
}

/** PowerShell's long date starts with the day of the week, which has to fit. */
function readDateWithWeekday(text: string): number[] {
  const [, word = '', rest = ''] = /^([a-z]{3,}),? (.+)$/.exec(text) ?? [];
  const weekday = WEEKDAYS.findIndex((name) => word !== '' && name.startsWith(word));
  if (weekday < 0) return readDate(text);
  const days = readDate(rest);
  const fitting = days.filter((day) => new Date(day).getUTCDay() === weekday);
  if (fitting.length > 0 || days.length === 0) return fitting;
  throw new Refused({
    code: 'ambiguous-time',
    message: `The date in "${text}" does not fall on that day of the week.`,
    hint: 'Correct the date, or leave out the day of the week.',
  });
}

/** Each midnight that the text can mean. */
function readDate(text: string): number[] {
  const parts = text.replace(/(?<=\d)(st|nd|rd|th)\b/i, '').split(/[-/., ]+/);
  const [first = '', second = '', third = ''] = parts;
  if (parts.length !== 3) return [];
  if (/^\d{4}$/.test(first)) return dayOf(first, second, third);
  // Nobody writes the month first with dots.
  const isDayFirst = /^\d+\.\d+\./.test(text);
  return unique([...(isDayFirst ? [] : dayOf(third, first, second)), ...dayOf(third, second, first)]);
}

function dayOf(year: string, month: string, day: string): number[] {
  const named = MONTHS.findIndex((name) => month.length >= 3 && name.startsWith(month.toLowerCase()));
  const index = /^\d\d?$/.test(month) ? Number(month) - 1 : named;
  if (!/^(19|2\d)\d\d$/.test(year) || !/^\d\d?$/.test(day)) return [];
  const date = new Date(Date.UTC(Number(year), index, Number(day)));
  return date.getUTCMonth() === index ? [date.getTime()] : [];
}

function readTimeOfDay([, hours, minutes = '0', seconds = '0', fraction = '', half]: RegExpExecArray): number {
  const [hour, minute, second] = [Number(hours), Number(minutes), Number(seconds)];
  if ((half ? hour < 1 || hour > 12 : hour > 23) || minute > 59 || second > 59) return Number.NaN;
  const hour24 = half ? (hour % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : hour;
  return Date.UTC(1970, 0, 1, hour24, minute, second, Number(fraction.padEnd(3, '0').slice(0, 3)));
}

function readOffset(text: string): number {
  const [, sign, hours, minutes = '0'] = /^([+-])(\d\d):?(\d\d)?$/.exec(text) ?? [];
  if (!sign) return 0;
  if (Number(hours) > 14 || Number(minutes) > 59) return Number.NaN;
  return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
}
