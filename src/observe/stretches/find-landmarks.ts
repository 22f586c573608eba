import type { BackupSet, Lsn } from '../../chain/backup-set.js';
import { CLOCK_SLACK } from '../../chain/find-misdated.js';
import { groupBy } from '../../common/collections.js';
import type { DesiredState } from '../../config/desired-state.js';
import { familyOf, redoPointOf } from '../../inventory/lineage.js';
import { isPassive } from '../../inventory/names.js';
import type { Backup, ObservedServer } from '../../inventory/observed-state.js';
import { readNote } from '../../sqlserver/notes.js';
import { edgesOf } from '../../sqlserver/read-marks.js';
import { twinForks } from '../history/find-twins-files.js';
import { finishAt, firstRow, type LogSeries, lastLsnAt, startAt } from '../history/log-series.js';
import { type PlacedSeries, singleOut } from './place-series.js';

/** The points in one family's history at which something starts, ends or stands. No stretch runs across one. */
interface Landmarks {
  lsns: Lsn[];
  times: number[];
  /**
   * The LSN at which each standby of the family stands. Every later log is singled out, as it is about to be restored.
   */
  positions: Lsn[];
}

export interface Surroundings {
  desired: DesiredState;
  servers: readonly ObservedServer[];
  /** All backups that are in no series, those in snapshots too. */
  others: readonly Backup[];
}

/** Singles out the rows at each landmark, and at the ends of each series. */
export function markLandmarks(all: readonly PlacedSeries[], { desired, servers, others }: Surroundings): void {
  // The ages at which something is due to happen to a log.
  const ages = new Set([-CLOCK_SLACK]);
  for (const { retention, copies, standbys } of desired.policies.values()) {
    for (const each of [retention, ...copies.map((copy) => copy.retention)]) ages.add(each?.recoveryWindow ?? 0);
    for (const { delay } of standbys) ages.add(delay);
  }
  const edges = servers.flatMap(({ info }) => [...ages].map((age) => info.now - age));
  const twins = new Set(servers.flatMap((server) => twinForks(server.databases)));
  const backups = groupBy(others, (backup) => backup.familyGuid);
  const databases = groupBy(
    servers.flatMap((server) => server.databases),
    familyOf,
  );
  const reads = groupBy(
    servers.flatMap(({ notes }) => [...notes.keys()].flatMap((key) => readNote(notes, key) ?? [])),
    (note) => note.family,
  );

  for (const [familyGuid, family] of groupBy(all, ({ series }) => series.first.familyGuid)) {
    const found: Landmarks = {
      lsns: [],
      times: [...edges, ...(reads.get(familyGuid) ?? []).flatMap(edgesOf)],
      positions: [],
    };
    for (const backup of backups.get(familyGuid) ?? []) addBackup(found, backup);
    for (const { series } of family) {
      found.lsns.push(series.first.firstLsn, lastLsnAt(series, series.count - 1));
      found.times.push(series.first.start, finishAt(series, series.count - 1));
    }
    for (const database of databases.get(familyGuid) ?? []) {
      const { lastLogBackupLsn, parentFork, lastRestore } = database;
      const position = isPassive(database) ? (redoPointOf(database)?.lsn ?? lastRestore?.lastLsn) : undefined;
      found.lsns.push(
        ...[lastLogBackupLsn, parentFork?.lsn, lastRestore?.lastLsn, position].flatMap((lsn) => lsn ?? []),
      );
      if (position) found.positions.push(position);
    }
    for (const { series, rows } of family) {
      // Twins share a fork, so the inventory has to see each of their logs to tell whose it is.
      if (twins.has(series.first.recoveryForkId)) singleOut(rows, 0, series.count);
      else mark(series, rows, found);
    }
  }
}

function addBackup({ lsns, times }: Landmarks, backup: BackupSet & Pick<Backup, 'header'>): void {
  lsns.push(backup.firstLsn, backup.lastLsn);
  times.push(backup.start, backup.finish);
  for (const lsn of [backup.forkPointLsn, backup.header?.parentFork?.lsn]) if (lsn) lsns.push(lsn);
}

function mark(series: LogSeries, rows: Uint8Array, { lsns, times, positions }: Landmarks): void {
  const last = series.count - 1;
  const [from, to] = [series.first.firstLsn, lastLsnAt(series, last)];
  const [start, finish] = [series.first.start, finishAt(series, last)];
  singleOut(rows, 0, 0);
  singleOut(rows, last, last);
  for (const lsn of lsns.filter((each) => from <= each && each <= to)) {
    // An idle database's logs may all end at one LSN. Those between the first and the last of them are alike.
    const [reaching, beyond] = [
      firstRow(series, (row) => lastLsnAt(series, row) >= lsn),
      firstRow(series, (row) => lastLsnAt(series, row) > lsn),
    ];
    singleOut(rows, reaching - 1, reaching);
    singleOut(rows, beyond - 1, beyond);
  }
  for (const time of times.filter((each) => start <= each && each <= finish)) {
    const [reaching, beyond] = [
      firstRow(series, (row) => finishAt(series, row) >= time - 1000),
      firstRow(series, (row) => startAt(series, row) > time),
    ];
    singleOut(rows, reaching - 1, beyond);
  }
  for (const lsn of positions)
    singleOut(
      rows,
      firstRow(series, (row) => lastLsnAt(series, row) > lsn),
      last,
    );
}
