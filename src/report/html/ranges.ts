import { DAY, formatDuration, HOUR, MINUTE } from '../../common/units.js';
import type { DatabaseStatus } from '../../status/database-status.js';
import { type Html, html } from './html.js';

export interface Range {
  label: string;
  length: number;
  isFirstShown: boolean;
}

const LENGTHS = [6 * HOUR, DAY, 7 * DAY, 35 * DAY, 100 * DAY, 400 * DAY];
const TICKS = [
  10 * MINUTE,
  30 * MINUTE,
  HOUR,
  4 * HOUR,
  12 * HOUR,
  ...[1, 2, 5, 10, 20, 60, 180, 365, 3650].map((days) => days * DAY),
];

/**
 * The time ranges to choose from. The page opens on the whole history, unless an old full would squeeze the recovery
 * window into a corner.
 */
export function rangesOf(databases: readonly DatabaseStatus[]): Range[] {
  const most = (read: (status: DatabaseStatus) => number): number =>
    databases.reduce((top, status) => Math.max(top, read(status)), 0);
  const all =
    1.02 *
    Math.max(
      HOUR,
      most(({ now, spans }) => now - (spans[0]?.from ?? now)),
    );
  const window = most((status) => status.recoveryWindow ?? 0);
  const lengths = LENGTHS.filter((length) => length < all * 0.8);
  const first = (window > 0 && all > 2 * window && lengths.find((length) => length >= window)) || all;
  return [...lengths, all].map((length) => ({
    label: length === all ? 'All' : formatDuration(length),
    length,
    isFirstShown: length === first,
  }));
}

export const minutesOf = ({ length }: Range): number => Math.round(length / MINUTE);

export function axis(range: Range): Html {
  const step = TICKS.find((tick) => range.length / tick <= 8) ?? range.length;
  const ages = Array.from({ length: Math.floor((0.97 * range.length) / step) + 1 }, (_, index) => index * step);
  const ticks = ages.map(
    (age) => html`<span style="--a:${age / MINUTE}">${age === 0 ? 'now' : `−${formatDuration(age)}`}</span>`,
  );
  return html`<div class="track axis" data-range="${minutesOf(range)}"${!range.isFirstShown && html` hidden`}>${ticks}</div>`;
}
