import { groupBy } from '../../common/collections.js';
import type { DatabaseStatus } from '../../status/database-status.js';
import type { EstateStatus } from '../../status/estate-status.js';
import type { Objective, Verdict } from '../../status/objective.js';
import { objectiveName, unmetObjectives } from '../../status/verdict-problems.js';
import { isDrillUnread } from '../describe/describe-verdict.js';

type Labels = Record<string, string>;
/** A value of null or undefined is not known, and gives no sample. */
type Sample = [Labels, number | boolean | null | undefined];

interface StatusGauge {
  name: string;
  help: string;
  labelNames: string[];
  /** `inGrace` holds the unmet objectives that the loop is still giving time to be met. */
  samples(status: EstateStatus, inGrace: ReadonlySet<Objective>): Sample[];
}

const seconds = (milliseconds: number | null | undefined): number | undefined =>
  typeof milliseconds === 'number' ? milliseconds / 1000 : undefined;

function ofDatabases(
  name: string,
  help: string,
  more: string[],
  read: (status: DatabaseStatus) => Sample[],
): StatusGauge {
  const samples = ({ databases }: EstateStatus): Sample[] =>
    databases.flatMap((status) => {
      const { server, database, policy } = status;
      return read(status).map(([labels, value]): Sample => [{ server, database, policy, ...labels }, value]);
    });
  return { name, help, labelNames: ['server', 'database', 'policy', ...more], samples };
}

function ofDatabase(name: string, help: string, read: (status: DatabaseStatus) => Sample[1]): StatusGauge {
  return ofDatabases(name, help, [], (status) => [[{}, read(status)]]);
}

function ofStandby(
  name: string,
  help: string,
  read: (standby: DatabaseStatus['standbys'][number]) => Sample[1],
): StatusGauge {
  return ofDatabases(name, help, ['standby'], ({ standbys }) =>
    standbys.map((standby) => [{ standby: `${standby.server}/${standby.database}` }, read(standby)]),
  );
}

function ofVolume(
  name: string,
  help: string,
  read: (status: EstateStatus['volumes'][number]) => Sample[1],
): StatusGauge {
  const samples = ({ volumes }: EstateStatus): Sample[] =>
    volumes.map((status) => [{ server: status.server, volume: status.volume }, read(status)]);
  return { name, help, labelNames: ['server', 'volume'], samples };
}

const OBJECTIVE_LABELS = ['server', 'database', 'policy', 'objective'];

function objectiveLabels(objective: Objective, of: DatabaseStatus | undefined): Labels {
  const name = objectiveName(objective);
  if (!of) return { policy: objective.target ?? '', objective: name };
  return { server: of.server, database: of.database, policy: of.policy, objective: name };
}

function countObjectives({ objectives }: DatabaseStatus, wanted: Verdict): number {
  return objectives.filter(({ verdict }) => verdict === wanted).length;
}

export const STATUS_GAUGES: StatusGauge[] = [
  ofDatabase('protected', '1 if it has objectives and meets them all.', (each) => each.protected),
  ofDatabase('suspended', '1 if its policy is suspended.', (each) => each.suspended),
  ofDatabase('objectives_missed', 'How many of its objectives it misses.', (each) => countObjectives(each, 'missed')),
  ofDatabase('objectives_unknown', 'How many of them cannot be judged.', (each) => countObjectives(each, 'unknown')),
  {
    name: 'objective_unmet',
    help: '1 for each objective that is missed or unknown.',
    labelNames: [...OBJECTIVE_LABELS, 'verdict'],
    samples: (status) =>
      unmetObjectives(status).map(({ objective, of }) => [
        { ...objectiveLabels(objective, of), verdict: objective.verdict },
        1,
      ]),
  },
  {
    name: 'objective_in_grace',
    help: '1 for each of those that the loop is still giving time to be met.',
    labelNames: OBJECTIVE_LABELS,
    samples: (status, inGrace) =>
      unmetObjectives(status)
        .filter(({ objective }) => inGrace.has(objective))
        .map(({ objective, of }) => [objectiveLabels(objective, of), 1]),
  },
  {
    name: 'observed_timestamp_seconds',
    help: "When the evidence was read, by a server's clock.",
    labelNames: [],
    samples: ({ observedAt }) => [[{}, seconds(observedAt)]],
  },
  ofDatabase(
    'data_at_risk_seconds',
    'What would be lost if the source went now; +Inf if all.',
    (each) => seconds(each.atRisk) ?? Infinity,
  ),
  ofDatabase('oldest_recoverable_timestamp_seconds', 'The oldest moment that can be restored.', (each) =>
    seconds(each.spans[0]?.from),
  ),
  ofDatabases(
    'last_backup_timestamp_seconds',
    'The newest restorable backup of each type.',
    ['type'],
    ({ bases, lastLog }) => [
      ...[...groupBy(bases, (base) => base.type)].map(
        ([type, ofType]): Sample => [{ type }, seconds(ofType.at(-1)?.at)],
      ),
      [{ type: 'log' }, seconds(lastLog)],
    ],
  ),
  ofStandby('standby_lag_seconds', "How old the standby's data is.", (standby) => seconds(standby.lag)),
  ofStandby('standby_following', '1 if logs can bring the standby up to date.', (standby) => standby.following),
  ofDatabase('drill_passed_timestamp_seconds', 'When a drill last passed; 0 if none has.', (each) =>
    each.drill && !isDrillUnread(each) ? seconds(each.drill.passedAt ?? 0) : null,
  ),
  ofDatabase('drill_restore_seconds', 'How long that drill took to restore.', ({ drill }) => drill?.restoreSeconds),
  ofDatabase('drill_failed', '1 if the latest drill failed.', (each) =>
    each.drill && !isDrillUnread(each) ? each.drill.error !== null : null,
  ),
  ofVolume('snapshots', 'How many the volume holds.', (each) => each.snapshots.length),
  ofVolume('snapshot_storage_used_bytes', 'How much of the room for snapshots is used.', (each) => each.usedBytes),
  ofVolume('snapshot_storage_limit_bytes', 'The room for snapshots.', (each) => each.limitBytes),
  {
    name: 'uncovered_databases',
    help: 'Databases that no policy has.',
    labelNames: [],
    samples: ({ uncovered }) => [[{}, uncovered.length]],
  },
  {
    name: 'problems',
    help: 'The problems that stand.',
    labelNames: ['severity', 'code'],
    samples: ({ problems }) =>
      [...groupBy(problems, ({ severity }) => severity)].flatMap(([severity, group]) =>
        [...groupBy(group, ({ code }) => code)].map(([code, { length }]): Sample => [{ severity, code }, length]),
      ),
  },
];
