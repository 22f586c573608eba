import { expect } from 'vitest';
import { stateOf, subjectsOf } from '../truth.js';
import { count, tally } from './tally.js';

const HOUR = 3_600_000;

/** Enough of the database at a standby's name to see whether anyone has touched it. */
export async function pictureOf(world, name) {
  const state = await world.state(world.standby, name);
  const files = await world.sql(
    world.standby,
    `SELECT file_guid, redo_start_lsn FROM sys.master_files WHERE database_id = DB_ID('${name}')`,
  );
  const isReadable = state === 'ONLINE' || state === 'STANDBY';
  return { state, files, rows: isReadable ? await world.rows(world.standby, name) : null };
}

export async function markTampered(world, name) {
  world.tampered.add(name);
  world.precious.set(name, await pictureOf(world, name));
}

/** A server that hides a readable standby's redo LSN has nothing but msdb to say where it stands. */
export async function excuseLostPositions(world) {
  const lost = await world.sql(
    world.standby,
    `SELECT d.name FROM sys.databases d JOIN sys.master_files f ON f.database_id = d.database_id
     WHERE d.is_in_standby = 1 AND f.file_id = 1 AND f.redo_start_lsn IS NULL
       AND d.name NOT IN (SELECT destination_database_name FROM msdb.dbo.restorehistory)`,
  );
  for (const { name } of lost.filter((each) => !world.tampered.has(world.key(each.name)))) {
    await markTampered(world, world.key(name));
    count(tally.excused, 'position purged');
  }
}

export function forgetStandby(world, name) {
  for (const each of [world.precious, world.tampered, world.doubtful]) each.delete(name);
}

/** Says of each standby whether it must follow the database of its name, must be left alone, or may do either. */
export async function reviewStandbys(world) {
  const subjects = subjectsOf(world).filter(({ policy }) => policy === 'main');
  if (world.precious.size + world.doubtful.size > 0) world.unsettledAt = world.sandbox.now();
  for (const [name, held] of world.held) {
    if (world.tampered.has(name)) continue;
    const subject = subjects.find((each) => world.key(each.name) === name);
    const wasApart = world.precious.has(name) || world.doubtful.has(name);
    if (wasApart) world.disturbed.add(name);
    if (subject && held?.line === subject.line) {
      forgetStandby(world, name);
      continue;
    }
    const picture = world.precious.get(name) ?? (await pictureOf(world, name));
    forgetStandby(world, name);
    world.disturbed.add(name);
    // A seed that was cut off holds nothing, and is powerbak's to finish.
    if (!picture.state || (picture.state === 'RESTORING' && picture.files[0].redo_start_lsn === null)) continue;
    const isApart = (other) =>
      held.line.family !== other.line.family || held.rows.some((row) => !other.rows.includes(row));
    if (!subject || (held && isApart(subject))) world.precious.set(name, picture);
    else world.doubtful.add(name);
  }
}

export async function checkStandby(world, subject, { standbys: [standby], now }) {
  const { mode, delayHours } = world.policy;
  const { name, life } = subject;
  expect(await world.state(world.standby, name)).toBe(mode === 'standby' ? 'STANDBY' : 'RESTORING');
  if (delayHours === 0 && !subject.hasEnded)
    expect(now - standby.dataTime, 'the standby is current').toBeLessThanOrEqual(HOUR);
  const held = world.held.get(world.key(name));
  const rows = mode === 'standby' ? await world.rows(world.standby, name) : (held?.rows ?? []);
  expect(subject.rows, `the standby ${name} holds no other line's rows`).toEqual(expect.arrayContaining(rows));
  // A delayed standby may still stand where the source's line had not yet left another's.
  if (mode !== 'standby' || (held && held.line !== subject.line && delayHours > 0)) return;
  const dataTime = standby.dataTime === held?.time + held?.skew ? held.time : standby.dataTime;
  expect(rows, "the standby has the source's rows").toEqual(stateOf(life, dataTime).rows);
  tally.standbys++;
}
