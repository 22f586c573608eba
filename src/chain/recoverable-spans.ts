import { type BackupSet, endOf, type Lsn } from './backup-set.js';
import { clearOf, momentOf, startOf } from './backup-times.js';
import { readHistory, type Timeline, wasLiveBetween } from './read-history.js';
import { rollForward } from './roll-forward.js';

/** UTC milliseconds, both ends included. */
export interface Span {
  from: number;
  to: number;
}

/**
 * The moments that the backups of one database can be restored to, oldest first. A full or differential that no log
 * follows is a span of one moment.
 */
export function recoverableSpans(sets: readonly BackupSet[]): Span[] {
  const history = readHistory(sets);
  const spans: Span[] = [];
  const moments: number[] = [];
  for (const timeline of history.timelines) {
    const covered = coverageOf(timeline);
    for (const span of intersect(merge(covered.spans), liveSpans(timeline, history.sets))) spans.push(span);
    for (const moment of covered.moments) moments.push(moment);
  }
  // A span starts in the second after its backup finished. The backup's own moment is not listed separately then.
  const starts = new Set(spans.map((span) => span.from));
  for (const moment of moments) if (!starts.has(moment + 1000)) spans.push({ from: moment, to: moment });
  return merge(spans);
}

function coverageOf(timeline: Timeline<BackupSet>): { spans: Span[]; moments: number[] } {
  const spans: Span[] = [];
  const moments = timeline.bases.flatMap(({ top }) => (top.isInherited ? [] : momentOf(top)));
  let reached: Lsn = -1n;
  let next = 0;
  for (const { top } of timeline.bases) {
    // A base that an earlier chain runs through adds nothing to that chain.
    if (top.lastLsn <= reached) continue;
    // Each chain is handed only its own run of logs, so that many broken chains cost no more than one long one.
    const first = next;
    let runEnd = top.lastLsn;
    for (let log = timeline.logs[next]; log && log.firstLsn <= runEnd; log = timeline.logs[++next]) {
      if (log.lastLsn > runEnd) runEnd = log.lastLsn;
    }
    let from = clearOf(top);
    let to = Number.NEGATIVE_INFINITY;
    for (const stage of rollForward(timeline.logs.slice(first, next), endOf(top))) {
      if (stage.log?.hasBulkLoggedData) {
        spans.push({ from, to });
        moments.push(momentOf(stage.log));
        from = Math.max(from, clearOf(stage.log));
      }
      to = stage.provenUntil;
      reached = stage.point.lsn;
    }
    spans.push({ from, to });
  }
  return { spans, moments };
}

function liveSpans(timeline: Timeline<BackupSet>, sets: BackupSet[]): Span[] {
  // A copy's first backup may be a log, which restores on an inherited full.
  const first = sets.slice(0, 1).filter(timeline.has);
  const spans: Span[] = first.map((set) => ({ from: startOf(set), to: startOf(set) }));
  for (const [index, before] of sets.entries()) {
    const after = sets[index + 1];
    if (!after || !wasLiveBetween(timeline, before, after)) continue;
    const last = spans.at(-1);
    if (last && last.to >= startOf(before)) last.to = startOf(after);
    else spans.push({ from: startOf(before) + 1000, to: startOf(after) });
  }
  return spans;
}

/** The periods that both lists cover. Each list must be sorted. */
function intersect(left: Span[], right: Span[]): Span[] {
  const shared: Span[] = [];
  let [l, r] = [0, 0];
  for (let a = left[l], b = right[r]; a && b; a = left[l], b = right[r]) {
    const span = { from: Math.max(a.from, b.from), to: Math.min(a.to, b.to) };
    if (span.from <= span.to) shared.push(span);
    if (a.to < b.to) l++;
    else r++;
  }
  return shared;
}

function merge(spans: Span[]): Span[] {
  const merged: Span[] = [];
  for (const span of spans.filter(({ from, to }) => from <= to).sort((a, b) => a.from - b.from)) {
    const last = merged.at(-1);
    if (last && span.from <= last.to) last.to = Math.max(last.to, span.to);
    else merged.push({ ...span });
  }
  return merged;
}
