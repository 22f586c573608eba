import { Counter, Gauge, Registry } from 'prom-client';
import type { Action, ActionResult } from '../../plan/action.js';
import type { EstateStatus } from '../../status/estate-status.js';
import type { Objective } from '../../status/objective.js';
import { STATUS_GAUGES } from './status-gauges.js';

export interface Metrics {
  contentType: string;
  text(): Promise<string>;
  countAction(result: ActionResult): void;
  countPass(depth: 'whole' | 'narrow' | 'quick'): void;
}

export function createMetrics(
  readStatus: () => { status: EstateStatus | undefined; inGrace?: ReadonlySet<Objective> },
  readPending: () => Iterable<Action> = () => [],
): Metrics {
  const registry = new Registry();
  const about = (name: string, help: string, labelNames: string[] = []) => ({
    name: `powerbak_${name}`,
    help,
    labelNames,
    registers: [registry],
  });
  const gauges = STATUS_GAUGES.map(({ name, help, labelNames, samples }) => ({
    gauge: new Gauge(about(name, help, labelNames)),
    samples,
  }));
  const verdict = new Gauge(
    about('verdict', '1 for the verdict on the whole estate, and 0 for the others.', ['verdict']),
  );
  const pending = new Gauge(
    about('actions_pending', 'Steps that are running or queued.', ['server', 'database', 'kind']),
  );
  const actions = new Counter(about('actions_total', 'Steps that have ended.', ['kind', 'outcome']));
  const bytes = new Counter(
    about('action_bytes_total', 'Their size; for a backup, as estimated beforehand.', ['kind', 'outcome']),
  );
  const passes = new Counter(
    about('passes_total', 'Scans of everything, scans of a few databases, and quick checks.', ['depth']),
  );
  const lastPass = new Gauge(about('last_pass_timestamp_seconds', 'When the last pass ended.'));
  return {
    contentType: registry.contentType,
    text() {
      const { status, inGrace = new Set() } = readStatus();
      for (const each of ['met', 'missed', 'unknown'])
        verdict.set({ verdict: each }, Number(each === (status?.verdict ?? 'unknown')));
      for (const { gauge, samples } of gauges) {
        // Without the reset, a database that is gone would keep its last value for ever.
        gauge.reset();
        // The reset sets a gauge without labels to 0, which would read as a measured value. This removes the sample.
        gauge.remove({});
        for (const [labels, value] of status ? samples(status, inGrace) : [])
          if (value !== null && value !== undefined) gauge.set(labels, Number(value));
      }
      pending.reset();
      for (const { server, database, kind } of readPending()) pending.inc({ server, database, kind });
      return registry.metrics();
    },
    countAction({ action, outcome }) {
      actions.inc({ kind: action.kind, outcome });
      bytes.inc({ kind: action.kind, outcome }, action.bytes ?? 0);
    },
    countPass(depth) {
      passes.inc({ depth });
      lastPass.setToCurrentTime();
    },
  };
}

/** One look's metrics, for a collector of text files. */
export function formatMetrics(status: EstateStatus): Promise<string> {
  const metrics = createMetrics(() => ({ status }));
  metrics.countPass('whole');
  return metrics.text();
}
