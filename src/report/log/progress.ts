import type { Logger } from 'pino';
import type { ApplyEvent } from '../../apply/scheduler.js';
import { printable } from '../../common/printable.js';
import type { Action } from '../../plan/action.js';
import { styleFor } from '../layout/style.js';
import { isLogKept } from './keep-log.js';
import { plainLine } from './plain-log.js';

interface Progress {
  onEvent(event: ApplyEvent): void;
  /** Clears what is on the terminal, before the result is printed. */
  close(): void;
}

/** Plain lines on a terminal and for a log file, and JSON lines anywhere else. */
export async function openLog(): Promise<Logger> {
  const { pino, destination, stdTimeFunctions } = await import('pino');
  const settings = {
    base: undefined,
    timestamp: stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) },
  };
  const { stderr } = process;
  const terminal = { write: (json: string) => void stderr.write(plainLine(json, styleFor(stderr))) };
  return pino(settings, stderr.isTTY || isLogKept() ? terminal : destination({ fd: 2, sync: true }));
}

/** On standard error: live on a terminal, and as pino logs anywhere else. */
export async function openProgress(): Promise<Progress> {
  return process.stderr.isTTY && process.stderr.columns > 0 && !isLogKept()
    ? liveProgress(process.stderr)
    : loggedProgress(await openLog());
}

export function loggedProgress(log: Logger): Progress {
  const about = ({ kind, server, database }: Action): object => ({ kind, server, database });
  function onEvent(event: ApplyEvent): void {
    // Only long steps log their start. Short ones come by the thousand, so they get one line, at their end.
    if (event.type === 'start' && event.action.pool === 'data')
      log.info({ ...about(event.action), reason: event.action.reason }, 'started');
    if (event.type === 'progress' && isWorthTelling(event.action)) {
      log.info({ ...about(event.action), percent: event.percent }, 'progress');
    }
    if (event.type !== 'end') return;
    const { action, outcome, seconds, error, skipped } = event.result;
    if (error) log.error({ ...about(action), seconds, error: error.message, hint: error.hint }, outcome);
    else if (skipped !== 'dependency')
      log.info({ ...about(action), seconds, skipped, reason: action.reason, files: action.files }, outcome);
  }
  const lastTold = new WeakMap<Action, number>();
  /** At most every ten seconds, so a quick step logs no progress at all. */
  function isWorthTelling(action: Action): boolean {
    const last = lastTold.get(action);
    const isDue = last !== undefined && performance.now() - last > 10_000;
    if (last === undefined || isDue) lastTold.set(action, performance.now());
    return isDue;
  }
  return { onEvent, close: () => {} };
}

const MOST_LINES = 10;

function liveProgress(terminal: Pick<NodeJS.WriteStream, 'write' | 'columns'>): Progress {
  const running = new Map<Action, number | undefined>();
  const tally = { total: 0, ended: 0, failed: 0 };
  let shown = 0;
  let timer: NodeJS.Timeout | undefined;

  function draw(lines: string[]): void {
    timer = undefined;
    const erase = shown > 0 ? `\x1b[${shown}F\x1b[J` : '';
    terminal.write(erase + lines.map((line) => `${line.slice(0, terminal.columns - 1)}\n`).join(''));
    shown = lines.length;
  }

  function lines(): string[] {
    const steps = [...running].slice(0, MOST_LINES).map(([action, percent]) => {
      const bar = percent === undefined ? '' : `[${'#'.repeat(Math.floor(percent / 5)).padEnd(20)}] ${percent}%`;
      return `  ${action.kind.padEnd(20)} ${printable(`${action.server}/${action.database}`)}  ${bar}`;
    });
    return [`${tally.ended} of ${tally.total} steps${tally.failed > 0 ? `, ${tally.failed} failed` : ''}`, ...steps];
  }

  return {
    onEvent(event) {
      if (event.type === 'queued') tally.total += event.count;
      else if (event.type === 'end') {
        running.delete(event.result.action);
        tally.ended++;
        tally.failed += Number(event.result.outcome === 'failed');
      } else running.set(event.action, event.type === 'progress' ? event.percent : undefined);
      timer ??= setTimeout(() => draw(lines()), 100);
    },
    close() {
      clearTimeout(timer);
      draw([]);
    },
  };
}
