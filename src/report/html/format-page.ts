import { createHash } from 'node:crypto';
import { groupBy, unique } from '../../common/collections.js';
import type { Problem } from '../../common/problem.js';
import { count, HOUR } from '../../common/units.js';
import type { EstateStatus } from '../../status/estate-status.js';
import { describeLeftovers } from '../describe/describe-leftovers.js';
import { countProblems, placeOfProblem } from '../describe/describe-problems.js';
import { countProtected } from '../describe/describe-verdict.js';
import { someOf } from '../layout/some-of.js';
import { databaseRow, GRADES, gradeOf, TONES, worstFirst } from './database-row.js';
import { type Html, html, trusted } from './html.js';
import { PAGE_SCRIPT } from './page-script.js';
import { PAGE_STYLE } from './page-style.js';
import { axis, minutesOf, type Range, rangesOf } from './ranges.js';
import { shortTime } from './timeline.js';

const SCRIPT_HASH = createHash('sha256').update(PAGE_SCRIPT).digest('base64');
const POLICY = `default-src 'none'; style-src 'unsafe-inline'; img-src data:; connect-src 'self'; script-src 'sha256-${SCRIPT_HASH}'`;
const LEGEND = {
  'bar span': 'recoverable',
  'bar gap': 'gap',
  'bar risk': 'at risk',
  full: 'full',
  differential: 'differential',
  snapshot: 'snapshot',
  standby: 'standby',
  window: 'start of window',
};

/**
 * After this long, a saved page shows nothing as protected, since files can vanish and servers can fail well before any
 * backup is overdue.
 */
const SAVED_PAGE_LASTS = HOUR;

/** One file that loads nothing, and reads without its script. `isLive` makes it follow the loop that serves it. */
export function formatPage(status: EstateStatus, { isLive = false } = {}): string {
  const { databases, problems, verdict, observedAt } = status;
  const ranges = rangesOf(databases);
  const grades = groupBy(databases, gradeOf);
  const errors = problems.filter((problem) => problem.severity === 'error').length;
  const headline = headlineOf(status);
  const choices = (Object.keys(GRADES) as (keyof typeof GRADES)[]).map((grade) => {
    const { length } = grades.get(grade) ?? [];
    return html`<label class="${grade}"${length === 0 && html` hidden`}><input type="radio" name="grade" value="${grade}">${GRADES[grade]} <b>${length}</b></label>`;
  });
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${POLICY}"><link rel="icon" href="data:,">
<title>${headline} · powerbak</title><style>${trusted(PAGE_STYLE)}</style></head>
<body style="--range:${minutesOf(ranges.find((range) => range.isFirstShown) as Range)}" data-verdict="${verdict}"${isLive ? html` data-live` : html` data-written-at="${Date.now()}" data-good-for="${SAVED_PAGE_LASTS}"`}>
<header><h1 class="${TONES[verdict]}">${headline}</h1>
<p>powerbak · ${observedAt === null ? 'no server answers' : `evidence read ${shortTime(observedAt)}`}</p></header>
<p id="stale" class="banner unknown" role="alert" hidden></p><noscript><p class="banner off">Without its script, this page cannot tell when it is out of date.</p></noscript>
${policyBanners(status)}${problemList(problems, errors)}
<form><input type="search" name="find" placeholder="Filter by database, server or policy" aria-label="Filter">
<fieldset aria-label="State"><label><input type="radio" name="grade" value="" checked>All <b>${databases.length}</b></label>${choices}</fieldset>
<fieldset aria-label="Range">${ranges.map((range) => html`<label><input type="radio" name="range" value="${minutesOf(range)}"${range.isFirstShown && html` checked`}>${range.label}</label>`)}</fieldset></form>
<p class="legend">${Object.entries(LEGEND).map(([kind, text]) => html`<span><span class="key"><i class="${kind}"></i></span>${text}</span>`)}</p>
<main><div class="row head"><div>Database</div><div class="risked">At risk</div><div class="timeline">${ranges.map(axis)}</div><div class="others">Standbys and drills</div></div>
<ol>${worstFirst(databases).map(databaseRow)}</ol><p id="none"${databases.length > 0 && html` hidden`}>No database matches.</p></main>
${leftovers(status)}<script>${trusted(PAGE_SCRIPT)}</script></body></html>
`.markup;
}

function headlineOf(status: EstateStatus): string {
  const { verdict, databases } = status;
  if (verdict === 'met') return countProtected(status);
  if (verdict === 'missed') {
    const { length } = databases.filter((each) => gradeOf(each) === 'bad');
    const isEmpty = status.objectives.some((each) => each.verdict === 'missed');
    const why = isEmpty ? 'and a policy has no database' : 'but an error stands';
    return `${countProtected(status)}, ${length > 0 ? `${length.toLocaleString('en')} unprotected` : why}`;
  }
  if (databases.length === 0) return 'Unknown: no database can be seen';
  return `Unknown: ${countProtected(status).replace(/protected$/, 'known to be $&')}`;
}

/** Why whole policies are missed or unknown, which no row can show. */
function policyBanners({ objectives }: EstateStatus): (Html | false)[] {
  return (['missed', 'unknown'] as const).map((verdict) => {
    const lines = unique(objectives.filter((each) => each.verdict === verdict).map(({ evidence }) => evidence));
    return (
      lines.length > 0 && html`<ul class="banner ${TONES[verdict]}">${lines.map((line) => html`<li>${line}</li>`)}</ul>`
    );
  });
}

function problemList(problems: Problem[], errors: number): Html | false {
  const groups = [
    ...groupBy(
      problems.toSorted((a, b) => a.severity.localeCompare(b.severity)),
      ({ code, message }) => code + message,
    ).values(),
  ];
  const items = groups.map((group) => {
    const { severity, code, message, hint } = group[0] as Problem;
    const where = someOf(group.map(placeOfProblem), 20);
    return html`<li class="${severity === 'error' ? 'bad' : 'warn'}"><span class="grade">${code}</span> <b>${where && `${where}:`}</b> ${message} <small>${hint}</small></li>`;
  });
  return (
    groups.length > 0 &&
    html`<details${errors > 0 && groups.length <= 4 && html` open`}><summary>${countProblems(problems)}</summary><ul>${items}</ul></details>`
  );
}

function leftovers(status: EstateStatus): Html {
  const { uncovered } = status;
  const section = (title: string, lines: string[]): Html | false =>
    lines.length > 0 &&
    html`<details${lines.length <= 20 && html` open`}><summary>${title}</summary><ul class="names">${lines.map((line) => html`<li>${line}</li>`)}</ul></details>`;
  return html`${section(
    `${count(uncovered.length, 'database')} in no policy`,
    uncovered.map(({ server, database }) => `${server}/${database}`),
  )}
${section('Backups that no policy looks after', describeLeftovers(status, shortTime))}`;
}
