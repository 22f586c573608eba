import type { Span } from '../../chain/recoverable-spans.js';
import { formatBytes, formatDuration, formatInstant, MINUTE } from '../../common/units.js';
import type { DatabaseStatus } from '../../status/database-status.js';
import { isChainUnread } from '../describe/describe-verdict.js';
import { type Html, html } from './html.js';

// A mark gives only its age in minutes. The style sheet places it, so one variable changes the range of every row.

const MOST_MARKS = 120;

export function shortTime(instant: number): string {
  return `${formatInstant(instant).slice(0, 16).replace('T', ' ')} UTC`;
}

/**
 * The breaks in the log chain within the recovery window. The time between two fulls that no log follows is not a gap.
 */
export function gapsOf({ now, spans, recoveryWindow }: DatabaseStatus): Span[] {
  return spans.flatMap(({ from, to }, index) => {
    const next = spans[index + 1];
    return next && from < to && to > now - (recoveryWindow ?? now) ? { from: to, to: next.from } : [];
  });
}

export function timeline(status: DatabaseStatus): Html {
  const { now, spans, bases, standbys, recoveryWindow } = status;
  const age = (instant: number): number => Math.max(0, Math.round((now - instant) / MINUTE));
  const mark = (kind: string, at: number, title: string): Html =>
    html`<i class="${kind}" style="--a:${age(at)}" title="${title}"></i>`;
  const bar = (kind: string, from: number, to: number, what: string): Html =>
    html`<i class="bar ${kind}" style="--a:${age(from)};--b:${age(to)}" title="${what}: ${shortTime(from)} to ${shortTime(to)} (${formatDuration(to - from)})"></i>`;
  const last = spans.at(-1);
  const bars = [
    // A span of one moment is a single backup, which gets its own mark below.
    spans
      .filter(({ from, to }) => from < to)
      .slice(-MOST_MARKS)
      .map(({ from, to }) => bar('span', from, to, 'Recoverable')),
    gapsOf(status)
      .slice(-MOST_MARKS)
      .map(({ from, to }) => bar('gap', from, to, 'Gap')),
    last && bar('risk', last.to, now, 'At risk'),
  ];
  const marks = (['differential', 'snapshot', 'full'] as const).map((type) =>
    thinOut(bases.filter((base) => base.type === type)).map(({ at, bytes }) =>
      mark(type, at, `${type}, ${shortTime(at)}${bytes > 0 ? `, ${formatBytes(bytes)}` : ''}`),
    ),
  );
  const positions = standbys.map(
    ({ server, dataTime, following }) =>
      dataTime !== null &&
      mark(following ? 'standby' : 'standby stuck', dataTime, `Standby on ${server}, ${shortTime(dataTime)}`),
  );
  const window =
    recoveryWindow !== null &&
    mark('window', now - recoveryWindow, `Start of the recovery window of ${formatDuration(recoveryWindow)}`);
  const nothing =
    spans.length === 0 &&
    html`<span class="nothing">${isChainUnread(status) ? 'no backup can be seen' : 'nothing can be restored'}</span>`;
  const label = spans
    .map(({ from, to }) => `${shortTime(from)} to ${shortTime(to)}`)
    .slice(-3)
    .join(', ');
  return html`<div class="timeline" role="img" aria-label="Recoverable: ${label || 'nothing'}"><div class="track">${nothing}${bars}${window}${marks}${positions}</div></div>`;
}

/** Keeps evenly spaced items, always with the newest, since more than `MOST_MARKS` marks would only overlap. */
function thinOut<T>(items: T[]): T[] {
  const step = Math.ceil(items.length / MOST_MARKS);
  return items.filter((_, index) => (items.length - 1 - index) % step === 0);
}
