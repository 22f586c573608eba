import { hostname } from 'node:os';
import { printable } from '../../common/printable.js';
import type { Problem } from '../../common/problem.js';
import { formatInstant } from '../../common/units.js';
import type { Verdict } from '../../status/objective.js';
import { countProblems, placeOfProblem } from '../describe/describe-problems.js';
import { describeVerdict } from '../describe/describe-verdict.js';
import { summarizeActions } from '../describe/summarize-actions.js';
import type { RunReport } from '../run-report.js';
import { isWorthNotice, type ProblemChanges } from './compare-problems.js';

/** What is sent. The generic webhook gets it as it is. */
export interface Notice extends ProblemChanges {
  state: 'failing' | 'recovered' | 'ok';
  /** `unknown` too where nothing was judged, as in a run that was stopped. */
  verdict: Verdict;
  observedAt: string | null;
  controller: string;
  title: string;
  /** All of it as plain lines, cut to a length that a chat takes. */
  text: string;
  backups: { full: number; differential: number; log: number };
  warnings: Problem[];
}

const MOST_LISTED = 10;
const LONGEST_LINE = 500;

export function noticeOf({ results, problems, status }: RunReport, changes: ProblemChanges): Notice {
  const { started, lasting, ended } = changes;
  const done = results.filter((result) => result.outcome === 'done').map((result) => result.action);
  const taken = (type: string): number => done.filter((action) => action.kind === `backup-${type}`).length;
  const backups = { full: taken('full'), differential: taken('differential'), log: taken('log') + taken('tail') };
  const warnings = problems.filter((problem) => problem.severity === 'warning');
  const standing = [...started, ...lasting];
  const state = standing.length > 0 ? 'failing' : ended.length > 0 ? 'recovered' : 'ok';
  const verdict = status?.verdict ?? 'unknown';
  const work = summarizeActions(done, 'done') || 'no changes';
  const over = `${countProblems(ended)} ${ended.length === 1 ? 'has' : 'have'} ended`;
  const where = standing[0]?.server ? ` (${placeOfProblem(standing[0])}${standing.length > 1 ? ', ...' : ''})` : '';
  const headline = {
    failing: `${status && verdict !== 'met' ? `${verdict.toUpperCase()}: ` : ''}${countProblems(standing)}${where}${ended.length > 0 ? `; ${over}` : ''}`,
    recovered: verdict === 'met' ? `all is well again; ${over}` : over,
    ok: work,
  }[state];
  const lines = [
    status ? describeVerdict(status) : 'Verdict: UNKNOWN, as nothing has been judged.',
    `Done: ${work}.`,
    `Backups: ${backups.full} full, ${backups.differential} differential, ${backups.log} log.`,
    ...section('New', started, true),
    ...section('Ended', ended, false),
    ...section('Still standing', lasting, false),
    ...section(
      'Warnings',
      warnings.filter((warning) => !isWorthNotice(warning)),
      false,
    ),
  ];
  const text = lines
    .map((line) => printable(line.length > LONGEST_LINE ? `${line.slice(0, LONGEST_LINE)}...` : line))
    .join('\n');
  const controller = hostname();
  return {
    state,
    verdict,
    observedAt: typeof status?.observedAt === 'number' ? formatInstant(status.observedAt) : null,
    controller,
    title: printable(`powerbak on ${controller}: ${headline}`),
    text,
    backups,
    ...changes,
    warnings,
  };
}

function section(heading: string, problems: Problem[], withHints: boolean): string[] {
  if (problems.length === 0) return [];
  // Errors sort first, because the list is cut short.
  const lines = problems
    .toSorted((a, b) => a.severity.localeCompare(b.severity))
    .slice(0, MOST_LISTED)
    .flatMap((problem) => [
      `- ${[placeOfProblem(problem), problem.message].filter(Boolean).join(': ')} [${problem.code}]`,
      ...(withHints ? [`  ${problem.hint}`] : []),
    ]);
  const more =
    problems.length > MOST_LISTED ? [`- and ${problems.length - MOST_LISTED} more; powerbak status lists them`] : [];
  return ['', `${heading}:`, ...lines, ...more];
}
