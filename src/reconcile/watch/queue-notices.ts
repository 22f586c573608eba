import type { Logger } from 'pino';
import { MINUTE } from '../../common/units.js';
import type { DesiredState } from '../../config/desired-state.js';
import type { ActionResult } from '../../plan/action.js';
import { isWorthNotice, problemKey, unmetKeys } from '../../report/notify/compare-problems.js';
import type { Notifier } from '../../report/notify/notifier.js';
import type { Judgement } from './keep-verdict.js';
import { logProblem } from './track-problems.js';

interface NoticeQueue {
  add(result: ActionResult): void;
  /** Sends in the background: a slow mail server holds up no backup. */
  consider(desired: DesiredState, judgement: Judgement, isIdle: boolean): void;
  close(): Promise<void>;
}

const DIGEST_EVERY = 5 * MINUTE;
const RETRY_AFTER = MINUTE;

/** Turns the loop into runs worth a notice: a change in the problems goes at once, and routine work in digests. */
export function queueNotices(notify: Notifier, log: Logger): NoticeQueue {
  let results: ActionResult[] = [];
  let latest: (Judgement & { desired: DesiredState }) | undefined;
  let told: { troubles: string; at: number; hasFailed: boolean } | undefined;
  let unmet = '';
  let firstAt: number | undefined;
  let sending: Promise<void> | undefined;

  function start(...notice: Parameters<Notifier>): void {
    const attempt = told;
    sending = notify(...notice).then((failures) => {
      for (const failure of failures) logProblem(log, failure);
      if (attempt && failures.length > 0) attempt.hasFailed = true;
      sending = undefined;
    });
  }

  function send({ desired, problems, status, time }: NonNullable<typeof latest>): void {
    const report = { results, problems, status, isPartial: !status };
    [results, told] = [[], { troubles: troublesOf(problems), at: time, hasFailed: false }];
    start(desired, report);
  }

  return {
    add(result) {
      if (result.outcome !== 'skipped') results.push(result);
    },
    consider(desired, judgement, isIdle) {
      const { problems, status, time } = judgement;
      if (!status && problems.length === 0) return;
      latest = { ...judgement, desired };
      firstAt ??= time;
      if (sending) return;
      const waited = time - (told?.at ?? firstAt);
      const isRoutineDue = told ? results.length > 0 && waited >= DIGEST_EVERY : isIdle || waited >= DIGEST_EVERY;
      const isRetryDue = told?.hasFailed && waited >= RETRY_AFTER;
      const unmetBefore = unmet;
      unmet = [...unmetKeys(status)].join();
      if (troublesOf(problems) !== (told?.troubles ?? '') || isRoutineDue || isRetryDue) send(latest);
      // The problems are the same, but the unmet objectives are not. One may have been notified before a restart and be
      // in its grace now, and the notifier still has to announce its end.
      else if (told && !told.hasFailed && unmet !== unmetBefore)
        start(desired, { results: [], problems, status, onlyIfChanged: true });
    },
    async close() {
      await sending;
      if (latest && (results.length > 0 || troublesOf(latest.problems) !== (told?.troubles ?? ''))) send(latest);
      await sending;
    },
  };
}

function troublesOf(problems: Judgement['problems']): string {
  return problems.filter(isWorthNotice).map(problemKey).sort().join();
}
