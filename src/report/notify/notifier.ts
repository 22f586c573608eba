import { createHash } from 'node:crypto';
import { dirname, join, resolve } from 'node:path';
import { messageOf } from '../../common/errors.js';
import type { Problem } from '../../common/problem.js';
import { SECOND } from '../../common/units.js';
import type { DesiredState, Notification } from '../../config/desired-state.js';
import type { Scope } from '../../inventory/scope.js';
import { diskAt } from '../../stores/disk/disk.js';
import { replaceWholeFile } from '../../stores/disk/whole-file.js';
import type { RunReport } from '../run-report.js';
import { compareProblems } from './compare-problems.js';
import { type Notice, noticeOf } from './notice.js';
import { sendWebhook } from './send-webhook.js';

/** Tells those who should hear of a run. It never throws: what could not be sent comes back as warnings. */
export type Notifier = (desired: DesiredState, report: Occasion) => Promise<Problem[]>;

interface Occasion extends RunReport {
  /**
   * Set for a report that is not the end of a run. Even `when: always` then hears only of problems that start or end.
   */
  onlyIfChanged?: boolean;
}

const TIMEOUT = 15 * SECOND;

/**
 * What each recipient has been told is kept in the cache folder. With no cache, every run tells of a lasting error
 * again.
 */
export function createNotifier({
  file,
  only,
  shard,
  cacheFolder,
}: Scope & { file: string; cacheFolder?: string | undefined }): Notifier {
  const told = new Map<string, Problem[]>();

  async function tell(notification: Notification, report: Occasion): Promise<void> {
    const { name, when } = notification;
    // Each scope has its own record, so that a run on some databases does not announce that the errors of the others
    // have ended.
    const key = createHash('sha256')
      .update(JSON.stringify([resolve(file), only, shard, name]))
      .digest('hex');
    const path = cacheFolder && join(cacheFolder, `told-${key.slice(0, 16)}.json`);
    const changes = compareProblems(told.get(name) ?? (path ? await load(path) : []), report);
    const isWorthTelling = changes.started.length + changes.ended.length > 0;
    const hasWorked = report.results.some((result) => result.outcome === 'done');
    const isRoutine = !report.onlyIfChanged && (when === 'always' || (when === 'change' && hasWorked));
    if (isWorthTelling || isRoutine) await send(notification, noticeOf(report, changes));
    // This is recorded only after sending, so that a notice that failed is sent next time.
    told.set(name, [...changes.started, ...changes.lasting]);
    if (path && isWorthTelling)
      await replaceWholeFile(dirname(path), path, [Buffer.from(JSON.stringify(told.get(name)))]).catch(() => {});
  }

  return async ({ notifications }, report) => {
    const recipients = [...notifications.values()].filter((each) => each.kind !== 'heartbeat');
    const attempts = recipients.map((each) =>
      tell(each, report).then(
        () => [],
        (error) => failure(each, error),
      ),
    );
    return (await Promise.all(attempts)).flat();
  };
}

async function send(notification: Notification, notice: Notice): Promise<void> {
  if (notification.kind === 'webhook') return sendWebhook(notification, notice, TIMEOUT);
  const { sendMail } = await import('./send-mail.js');
  return sendMail(notification.mail, notice, TIMEOUT);
}

async function load(path: string): Promise<Problem[]> {
  const loaded: unknown = await diskAt(dirname(path))('readFile', path)
    .then(String)
    .then(JSON.parse)
    .catch(() => []);
  return Array.isArray(loaded) ? loaded.filter((problem) => typeof problem?.message === 'string') : [];
}

function failure({ name }: Notification, error: unknown): Problem {
  return {
    code: 'notification-failed',
    severity: 'warning',
    message: `The notification ${name} was not sent: ${messageOf(error).replace(/\.$/, '')}.`,
    hint: 'Check its settings. Errors that it has not told of are sent with the next run.',
  };
}
