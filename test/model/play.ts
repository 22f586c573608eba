import { reconcileAndCheck } from './checks/promises.js';
import { checkLatest } from './checks/restores.js';
import { reviewStandbys } from './checks/standbys.js';
import { count, tally } from './checks/tally.js';
import { EVENTS, IDENTITY } from './events/all.js';
import { NOT_IN_A_GROUP } from './events/groups.js';
import { runUnchecked } from './events/routine.js';
import { tell, wholeStory } from './story.js';
import { subjectsOf, takeNotes } from './truth.js';
import { declare, startWorld } from './world.js';

export async function play(given) {
  const world = await startWorld(given);
  try {
    await playEvents(world, given.events);
  } catch (error) {
    throw Object.assign(error, { eventsBegun: world.eventsBegun, story: await wholeStory(world) });
  } finally {
    await world.close();
  }
}

async function playEvents(world, events) {
  await runUnchecked(world);
  for (const { event, n, policy: edited } of events) {
    world.eventsBegun++;
    // Each event has a moment of its own.
    await world.advance(2);
    if (world.group && NOT_IN_A_GROUP.has(event)) continue;
    tell(world, `== ${event} ${JSON.stringify(edited ?? n)}`);
    if (edited) edit(world, edited);
    else if ((await EVENTS[event](world, n)) !== false) count(tally.events, event);
    await takeNotes(world);
    await reviewStandbys(world);
    // A bad day does not wait for the next run.
    if (event in IDENTITY) await checkLatest(world, subjectsOf(world)[0]);
  }
  await world.advance(2);
  await reconcileAndCheck(world);
}

/** Another window, or other stores, promise other moments. */
function edit(world, edited) {
  world.policy = edited;
  for (const life of world.lives) life.promised = undefined;
  declare(world);
}
