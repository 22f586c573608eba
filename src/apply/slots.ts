import type { Action } from '../plan/action.js';

/** Each step that waits for readers holds one of the server's worker threads, of which the smallest server has 512. */
const MOST_WAITING = 64;

/**
 * Names the set of slots in which an action takes one. Each set has the server's limit to itself, so work that is slow
 * or hangs uses up only the slots of work that would wait for the same thing.
 */
export function slotsOf(action: Action): string {
  return [action.server, action.pool, ...workOf(action)].join('\0');
}

function workOf({ step, lock, store = '' }: Action): string[] {
  if (step.type === 'copy') return ['copy', step.from, ...step.to];
  if (step.type === 'read') return ['read', store];
  if (step.type === 'delete-file' || step.type === 'delete-folder') return ['delete', step.store];
  // A step with the log lock is a log backup or holds one up, so it gets the slots of its store's log backups.
  if (lock === 'log')
    return ['source', store, step.type === 'backup' && step.command.mirrors?.length ? 'mirrored' : ''];
  return [];
}

/**
 * How many steps may wait for readers, on top of those that work. Each starts its restore as soon as the readers leave,
 * so long ones get only the usual limit.
 */
export function mostWaiting({ pool }: Action, limit: number): number {
  return pool === 'data' ? limit : Math.max(limit, MOST_WAITING);
}
