import { PowerbakError } from '../../common/errors.js';
import type { CopyStep, Mending } from '../../plan/action.js';
import { damageKey } from '../record-findings.js';
import { StaleError, type StepContext } from '../step-context.js';
import { checkCopies } from './check-copies.js';
import { type Reader, readSum, recordedSum } from './checksums.js';
import { openFiles } from './gather-evidence.js';
import { noteFindings } from './read-backups.js';
import { sendFiles, throwIfAny } from './send-files.js';
import { waitIfLocked } from './wait-if-locked.js';

export async function copyFiles(context: StepContext, step: CopyStep): Promise<void> {
  const { mends } = step;
  if (!mends) return throwIfAny(await sendFiles(context, step));
  const { connections, signal } = context;
  for (const store of step.to) {
    const reader = { connections, signal, bandwidth: step.bandwidth, records: new Map() };
    const repair = { context, reader, step: { ...step, to: [store] }, store, mends };
    await (step.replace ? replaceDamaged(repair) : complete(repair));
  }
}

interface Repair {
  context: StepContext;
  reader: Reader;
  step: CopyStep;
  store: string;
  mends: Mending;
}

/** Adds the stripes that a store has lost. If one that it still has is unlike its copy, finds out which is right. */
async function complete(repair: Repair): Promise<void> {
  const { context, reader, step, store, mends } = repair;
  const errors = await sendFiles(context, step);
  if (errors.size === 0) return;
  const [own, ...others] = await checkCopies(reader, mends, mends.backup, store, true);
  if (own.result === 'damaged') return replaceDamaged(repair);
  noteFindings(context, mends.keeper, mends.backup, others);
  if (own.result !== 'sound') throwIfAny(errors);
}

async function replaceDamaged(repair: Repair): Promise<void> {
  const { context, step, store } = repair;
  const errors = await sendFiles(context, { ...step, replace: true, paths: await stripesToReplace(repair) });
  await waitIfLocked(context, { store, keeper: repair.mends.keeper }, step.paths[0] as string, errors.get(store));
  throwIfAny(errors);
  const key = damageKey(store, step.paths[0] as string);
  context.findings.repairedFrom.set(key, step.from);
  if (!context.findings.damaged.delete(key)) context.findings.repaired.add(key);
}

/**
 * The stripes to overwrite from the other copy. That copy is checked first, since a damaged backup may still hold the
 * only good copy of one of its stripes.
 */
async function stripesToReplace({ context, reader, step, store, mends }: Repair): Promise<string[]> {
  const { backup, keeper } = mends;
  const stores = backup.copies.map((copy) => copy.store);
  const stripes = [];
  for (const path of step.paths) {
    const [recorded, ours] = [
      await recordedSum(reader, stores, path),
      await readSum(reader, store, path).catch(() => {}),
    ];
    const theirs = recorded && ours === recorded ? recorded : await readSum(reader, step.from, path);
    stripes.push({ path, recorded, ours, theirs });
  }
  const unlike = stripes.filter(({ ours, theirs }) => ours !== theirs);
  if (unlike.length > 0 && unlike.every(({ recorded, theirs }) => theirs === recorded))
    return unlike.map(({ path }) => path);

  const findings = await checkCopies(reader, mends, backup, step.from, true);
  const [source] = findings;
  if (source.result === 'damaged') {
    noteFindings(context, keeper, backup, findings);
    throw new StaleError(`the copy in ${step.from} is damaged too`);
  }
  if (source.isProven) return step.paths;
  const whole: string[] = [];
  for (const { path } of unlike)
    if (!(await openFiles(reader.connections, { ...backup, store, paths: [path] })).damage) whole.push(path);
  // Where only one stripe differs, that is the damaged one.
  if (unlike.length <= 1 || whole.length === 0) return step.paths;
  throw new PowerbakError(
    `${whole[0]} was not replaced: several stripes in ${store} are unlike those in ${step.from}, and nothing says which are right.`,
    `Give ${step.from} a path by which a server can check it, or move the damaged stripes out of ${store}.`,
  );
}
