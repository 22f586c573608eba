import { unique } from '../../common/collections.js';
import { count, formatDuration, SECOND } from '../../common/units.js';
import { protectedFor } from '../../status/age-status.js';
import type { DatabaseStatus } from '../../status/database-status.js';
import type { Verdict } from '../../status/objective.js';
import type { StandbyStatus } from '../../status/standby-status.js';
import { isChainUnread, isDrillUnread } from '../describe/describe-verdict.js';
import { type Html, html } from './html.js';
import { gapsOf, shortTime, timeline } from './timeline.js';

export const GRADES = { bad: 'Unprotected', unknown: 'Unknown', good: 'Protected', off: 'Suspended' };
export const TONES = { met: 'good', missed: 'bad', unknown: 'unknown' } as const;

const FAULTS: Record<string, string> = { unknown: 'unreachable', online: 'writable' };

export function gradeOf({ suspended, verdict }: DatabaseStatus): keyof typeof GRADES {
  return suspended ? 'off' : TONES[verdict];
}

export function databaseRow(status: DatabaseStatus): Html {
  const { server, database, policy, atRisk, standbys, objectives } = status;
  const grade = gradeOf(status);
  const lasts = grade === 'good' ? protectedFor(status) : null;
  const evidenceOf = (wanted: Verdict): string =>
    unique(objectives.flatMap(({ verdict, evidence }) => (verdict === wanted ? evidence : []))).join(' · ');
  const reasons = (grade === 'off' ? [] : (['missed', 'unknown'] as const)).map(
    (verdict) => evidenceOf(verdict) && html`<p class="missed ${TONES[verdict]}">${evidenceOf(verdict)}</p>`,
  );
  return html`<li class="row ${grade}" data-grade="${grade}"${lasts !== null && html` data-protected-for="${Math.round(lasts)}"`} data-find="${`${server}/${database} ${policy} ${standbys.map((each) => each.server).join(' ')}`}">
<div class="name"><b>${database}</b><small><span class="grade" title="${evidenceOf('met')}">${GRADES[grade]}</span> · ${server} · ${policy}</small></div>
<div class="risked">${atRisk === null ? (isChainUnread(status) ? '?' : 'all') : formatDuration(atRisk)}</div>${timeline(status)}
<div class="others">${standbys.map(standbyLine)}${drillLine(status)}</div>${reasons}${gapLine(status)}</li>`;
}

/** Orders the rows: unprotected, unknown, protected with a gap in the chain, protected, suspended. */
export function worstFirst(databases: readonly DatabaseStatus[]): DatabaseStatus[] {
  const rank = (status: DatabaseStatus): number =>
    ({ bad: 0, unknown: 1, good: gapsOf(status).length > 0 ? 2 : 3, off: 4 })[gradeOf(status)];
  return databases.toSorted((a, b) => rank(a) - rank(b));
}

function gapLine(status: DatabaseStatus): Html | undefined {
  if (status.logsSkipped) return html`<p class="missed off">in SIMPLE recovery, so it has no log backups</p>`;
  // A missed recovery window already names the gaps in its evidence, so they are not repeated.
  if (status.objectives.some(({ kind, verdict }) => kind === 'recovery-window' && verdict === 'missed'))
    return undefined;
  const gaps = gapsOf(status);
  const last = gaps.at(-1);
  const which = gaps.length > 1 ? `${count(gaps.length, 'gap')} in the log chain, the last` : 'a gap in the log chain';
  return last && html`<p class="missed off">${which} from ${shortTime(last.from)} to ${shortTime(last.to)}</p>`;
}

function standbyLine({ server, state, following, lag }: StandbyStatus): Html {
  const behind = lag === null ? '' : `${formatDuration(lag)} behind`;
  const isUnseeded = state === 'absent' || (state === 'restoring' && lag === null);
  const fault = isUnseeded ? 'not seeded' : (FAULTS[state] ?? 'needs repair');
  const text = following ? behind || state : [fault, behind].filter(Boolean).join(', ');
  return html`<div class="${following ? '' : 'fault'}" title="${state}"><b>${server}</b> ${text}</div>`;
}

function drillLine(status: DatabaseStatus): Html | null {
  const { drill, now } = status;
  if (!drill) return null;
  if (isDrillUnread(status)) return html`<div><b>drill</b> unknown</div>`;
  if (drill.error) return html`<div class="fault" title="${drill.error}"><b>drill</b> failed</div>`;
  if (drill.passedAt === null) return html`<div><b>drill</b> none yet</div>`;
  const took = formatDuration(Math.max(1, drill.restoreSeconds ?? 0) * SECOND);
  return html`<div><b>drill</b> passed ${formatDuration(now - drill.passedAt)} ago, in ${took}</div>`;
}
