import type { Logger } from 'pino';
import type { ApplyEvent } from '../../apply/scheduler.js';
import { messageOf } from '../../common/errors.js';
import { MINUTE, SECOND } from '../../common/units.js';
import type { DesiredState } from '../../config/desired-state.js';
import { loggedProgress } from '../../report/log/progress.js';
import { createMetrics } from '../../report/metrics/metrics.js';
import { heartbeatsOf } from '../../report/notify/heartbeat.js';
import { createNotifier } from '../../report/notify/notifier.js';
import { type Judgement, keepVerdict, type VerdictOptions } from './keep-verdict.js';
import { paceHeartbeats } from './pace-heartbeats.js';
import { queueNotices } from './queue-notices.js';
import { type LoopOptions, type Pass, runLoop } from './run-loop.js';
import { type Address, type Served, serveStatus } from './serve-status.js';
import { logProblem, logProblems } from './track-problems.js';

interface WatchOptions extends Omit<LoopOptions, 'onConfig' | 'onPass' | 'onFailure'>, VerdictOptions {
  log: Logger;
  /** Without it, the default address is used if it is free. */
  listen?: Address | false | undefined;
  onPass?: LoopOptions['onPass'];
}

const DEFAULT_ADDRESS = { host: '127.0.0.1', port: 9433 };

/** The loop, with its logs, notifications, metrics and page. */
export async function watch(options: WatchOptions): Promise<void> {
  const { log } = options;
  const [progress, logChanges, verdict] = [loggedProgress(log), logProblems(log), keepVerdict(options)];
  const [notices, heartbeats] = [queueNotices(createNotifier(options), log), paceHeartbeats(options, log)];
  let desired: DesiredState | undefined;
  let underWay: Pass['underWay'] = new Set();
  const metrics = createMetrics(verdict.judge, () => underWay);
  const isAlive = (): boolean => verdict.silentFor() < 30 * MINUTE + options.interval;
  const server = await listen(options, { metrics, status: () => verdict.judge().status, isAlive });

  function onConfig(next: DesiredState): void {
    log.info({ file: options.file, url: server?.url }, desired ? 'reloaded' : 'watching');
    desired = next;
    for (const warning of next.warnings ?? []) logProblem(log, warning);
    if (options.only?.length && heartbeatsOf(next).length > 0)
      log.warn('No heartbeat is called, as --only leaves databases out.');
  }

  function tell(): Judgement {
    const judgement = verdict.judge();
    // The YAML's warnings are left out, as `onConfig` logs them after each edit.
    logChanges(judgement.problems.filter(({ code }) => code !== 'doubtful-config'));
    if (desired) notices.consider(desired, judgement, underWay.size === 0);
    return judgement;
  }

  function onEvent(event: ApplyEvent): void {
    progress.onEvent(event);
    options.onEvent?.(event);
    if (event.type !== 'end') return;
    const { action, warning, putBack } = event.result;
    for (const problem of putBack?.problems ?? []) logProblem(log, problem);
    if (warning) log.warn({ server: action.server, database: action.database }, warning);
    metrics.countAction(event.result);
    verdict.stepEnded(event.result);
    notices.add(event.result);
  }

  function onPass(pass: Pass): void {
    underWay = pass.underWay;
    verdict.passEnded(pass);
    metrics.countPass(pass.look ? (pass.look.keys ? 'narrow' : 'whole') : 'quick');
    heartbeats.afterPass(pass.desired, tell());
    options.onPass?.(pass);
  }

  function onFailure(error: unknown): void {
    verdict.passFailed(error);
    tell();
  }

  /**
   * Reports on a timer, since a pass that hangs cannot report that itself. An error here is only logged, so that it
   * does not end the process and its backups.
   */
  function tellBetweenPasses(): void {
    try {
      tell();
    } catch (error) {
      log.error({ code: 'pass-failed' }, `The loop cannot judge: ${messageOf(error)}`);
    }
  }

  const timer = setInterval(tellBetweenPasses, Math.min(5 * SECOND, Math.max(100, options.interval)));
  options.drain.addEventListener('abort', () => log.info('stopping once the running steps have ended'), { once: true });
  try {
    await runLoop({ ...options, onConfig, onEvent, onPass, onFailure });
  } finally {
    clearInterval(timer);
    heartbeats.close();
    server?.close();
    await notices.close();
  }
}

async function listen(
  { listen, log }: WatchOptions,
  served: Served,
): Promise<{ url: string; close(): void } | undefined> {
  if (listen === false) return undefined;
  if (listen) return serveStatus(listen, served);
  // The default port may be taken by another controller on this host, which must not stop this one's backups.
  return serveStatus(DEFAULT_ADDRESS, served).catch((error) => {
    log.warn(`${messageOf(error)}. No metrics or page are served.`);
    return undefined;
  });
}
