import { targetKey } from '../../inventory/observed-state.js';
import type { ServerLogin } from '../../sqlserver/logins/read-logins.js';
import type { Action } from '../action.js';
import { addAction, type Draft, laneOf, type NewAction } from '../draft.js';
import type { Feed } from './feeds.js';
import type { Remark } from './remarks.js';

/** A source and a standby's server whose logins are both known. */
export interface Comparison {
  draft: Draft;
  feed: Feed;
  /** The source's logins and the target's, by SID. */
  here: ReadonlyMap<string, ServerLogin>;
  there: ReadonlyMap<string, ServerLogin>;
  mayWrite: boolean;
  /**
   * What this plan already does on the target, shared by all the sources that feed it: logins by SID, and the name keys
   * of logins and jobs.
   */
  planned: { logins: Map<string, { name: string; action: Action }>; names: Set<string>; jobs: Set<string> };
  remark(about: Remark['about'], text: string): void;
}

type Change = Pick<NewAction, 'kind' | 'reason' | 'sql' | 'step' | 'dependsOn'> & { about: string };

/** Each login and job has a lane, so that one that fails or waits for a seed holds up no other. */
export function addChange({ draft, feed: { target } }: Comparison, change: Change): Action {
  return addAction(draft, {
    ...change,
    server: target.name,
    database: '',
    databaseKey: targetKey(target.name, ''),
    lane: laneOf(change.step.type, target.name, change.about),
    // These steps share their slots with log restores, which go first.
    urgency: -1,
  });
}
