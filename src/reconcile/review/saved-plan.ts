import { readFile, stat } from 'node:fs/promises';
import { messageOf, PowerbakError } from '../../common/errors.js';
import { decodeText } from '../../config/decode-text.js';
import { existsAlready } from '../../config/write-new-file.js';
import type { ObservedState } from '../../inventory/observed-state.js';
import type { Plan } from '../../plan/action.js';
import { replaceFile } from '../../report/replace-file.js';
import { type ActionJson, planJson, type ReconcileJson } from '../../report/run-report.js';
import type { PlanRequest } from '../controller.js';
import { type SavedStep, victimOf } from './approval.js';

/** What `--out` writes. It is a list of what may be destroyed: `apply` plans afresh, and never runs its SQL. */
export interface SavedPlan extends ReconcileJson {
  formatVersion: 1;
  /** The YAML's path as it was typed, and a hash of its text. */
  file: string;
  fingerprint: string;
  options: Omit<PlanRequest, 'foresee' | 'taken'>;
  actions: (ActionJson & SavedStep)[];
}

export function savedPlanOf(
  plan: Plan,
  observed: ObservedState,
  fingerprint: string,
  {
    file,
    only,
    shard,
    replace,
    tailBackup,
    newStores,
    seedOnly,
    allowSwitchover,
    allowPurge,
  }: PlanRequest & { file: string },
): SavedPlan {
  const { actions, problems } = planJson(plan);
  return {
    formatVersion: 1,
    file,
    fingerprint,
    // An older powerbak refuses a plan with an option that it does not know, so `tailBackup` is saved only when it was
    // turned off.
    options: {
      only,
      shard,
      replace,
      tailBackup: tailBackup === false ? false : undefined,
      newStores,
      seedOnly,
      allowSwitchover,
      allowPurge,
    },
    actions: actions.map((action) => ({ ...action, victim: victimOf(action, observed) })),
    problems,
  };
}

const text = { type: 'string' };
const texts = { type: 'array', items: text };
const yesNo = { type: 'boolean' };
const whole = (minimum: number): object => ({ type: 'integer', minimum });
const object = (required: string[], properties: object): object => ({ type: 'object', required, properties });

const SCHEMA = object(['formatVersion', 'file', 'fingerprint', 'options', 'actions'], {
  formatVersion: { const: 1 },
  file: text,
  fingerprint: text,
  options: {
    ...object([], {
      only: texts,
      shard: object(['index', 'count'], { index: whole(0), count: whole(1) }),
      replace: texts,
      tailBackup: yesNo,
      newStores: texts,
      seedOnly: yesNo,
      allowSwitchover: yesNo,
      allowPurge: yesNo,
    }),
    additionalProperties: false,
  },
  actions: {
    type: 'array',
    items: object(['id', 'kind', 'server', 'database', 'destructive'], {
      id: text,
      kind: text,
      server: text,
      database: text,
      destructive: yesNo,
      store: text,
      files: texts,
      victim: object(['identity', 'writable'], { identity: text, writable: yesNo }),
    }),
  },
});

export async function readSavedPlan(path: string): Promise<SavedPlan> {
  const refusal = (why: string): PowerbakError =>
    new PowerbakError(
      `${path} cannot be read as a saved plan: ${why}.`,
      'Save one with `powerbak reconcile --dry-run --out FILE`.',
    );
  const saved: unknown = await readFile(path)
    .then((bytes) => JSON.parse(decodeText(bytes).text))
    .catch((error) => Promise.reject(refusal(error instanceof SyntaxError ? 'it is not JSON' : messageOf(error))));
  if (Number((saved as Partial<SavedPlan> | null)?.formatVersion) > 1) throw refusal('a newer powerbak wrote it');
  const { Ajv } = await import('ajv');
  const ajv = new Ajv();
  if (!ajv.validate<SavedPlan>(SCHEMA, saved)) throw refusal(ajv.errorsText(ajv.errors, { dataVar: 'the plan' }));
  return saved;
}

/** Writes the plan. It overwrites no file but an earlier plan, as a slip of `--out` for `-f` would destroy the YAML. */
export async function savePlan(path: string, saved: SavedPlan): Promise<void> {
  const hasContent = await stat(path).then(
    ({ size }) => size > 0,
    () => false,
  );
  if (hasContent) await readSavedPlan(path).catch(() => Promise.reject(existsAlready(path)));
  await replaceFile(path, `${JSON.stringify(saved, null, 2)}\n`);
}
