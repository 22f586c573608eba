import { PowerbakError } from '../../common/errors.js';
import type { Connections } from '../../observe/connections.js';
import type { ReadOrder, StoredBackup } from '../../plan/action.js';
import type { Finding } from '../../plan/verifying/judge-evidence.js';
import { pathsIn } from '../../plan/verifying/read-order.js';
import { readServerInfo } from '../../sqlserver/catalog/read-server-info.js';
import { NOTES_QUERY, notesFrom, readNote, writeNoteStatement } from '../../sqlserver/notes.js';
import { withReads } from '../../sqlserver/read-marks.js';
import { noteDamage } from '../record-findings.js';
import type { StepContext } from '../step-context.js';
import { checkCopies } from './check-copies.js';

type OnChecked = (backup: StoredBackup, findings: [Finding, ...Finding[]]) => Promise<void> | void;

/** Whether the files can be counted on. One that a server finds valid can, even if its copy is unlike it. */
function isGood({ result, isProven }: Finding): boolean {
  return result === 'sound' || (result === 'differs' && isProven);
}

/**
 * Reads an order's backups through, and notes on a server which were good. Gives the error if that note could not be
 * written.
 */
export async function readBackups(
  { connections, signal }: { connections: Connections; signal: AbortSignal | undefined },
  order: ReadOrder,
  onChecked: OnChecked,
): Promise<unknown> {
  const reader = { connections, signal, bandwidth: order.bandwidth, records: new Map() };
  const stopAt = performance.now() + (order.lasts ?? Number.POSITIVE_INFINITY);
  const good: ReadOrder['backups'] = [];
  let failure: unknown;
  try {
    for (const backup of order.backups) {
      signal?.throwIfAborted();
      const findings = await checkCopies(reader, order, backup, order.store);
      if (isGood(findings[0])) good.push(backup);
      await onChecked(backup, findings);
      if (performance.now() > stopAt) break;
    }
  } finally {
    // The note is written even after an abort, so that what was read need not be read again.
    if (good.length > 0) failure = await noteReads(connections, order, good).catch((error: unknown) => error);
  }
  return failure;
}

async function noteReads(connections: Connections, order: ReadOrder, read: ReadOrder['backups']): Promise<undefined> {
  const { keeper, noteKey, family } = order;
  if (noteKey === undefined) return;
  const sql = connections.server(keeper);
  const [{ now }, { rows }] = await Promise.all([readServerInfo(sql), sql.run(NOTES_QUERY)]);
  const note = readNote(notesFrom(rows), noteKey) ?? { family, reads: {} };
  await sql.run(writeNoteStatement(noteKey, withReads(note, read, now)));
}

interface Outcome {
  isDamaged: boolean;
  /** The first file that could not be judged. */
  unsettled?: { path: string; detail: string };
  unnoted: unknown;
}

/** `readBackups` for a step. It adds any damage to the run's findings, so that the next plan repairs it. */
export async function readForStep(context: StepContext, order: ReadOrder): Promise<Outcome> {
  const outcome: Omit<Outcome, 'unnoted'> = { isDamaged: false };
  let done = 0;
  const unnoted = await readBackups(context, order, (backup, findings) => {
    const [own] = findings;
    noteFindings(context, order.keeper, backup, findings);
    if (own.result === 'damaged') outcome.isDamaged = true;
    else if (!isGood(own)) outcome.unsettled ??= { path: pathsIn(backup, own.store)[0] ?? '', detail: own.detail };
    context.onProgress(Math.floor((100 * ++done) / order.backups.length));
  });
  return { ...outcome, unnoted };
}

export function noteFindings(context: StepContext, keeper: string, backup: StoredBackup, findings: Finding[]): void {
  for (const { store, result, detail } of findings)
    if (result === 'damaged')
      noteDamage(context.findings, keeper, { store, path: pathsIn(backup, store)[0] ?? '' }, detail);
}

export async function verifyFiles(context: StepContext, order: ReadOrder): Promise<void> {
  const { unsettled, unnoted } = await readForStep(context, order);
  if (unnoted) throw unnoted;
  if (!unsettled) return;
  throw new PowerbakError(
    `${unsettled.path} in ${order.store} could not be checked: ${unsettled.detail}.`,
    'Make that file readable, or delete it if it is lost. Run verify to see every such file.',
  );
}
