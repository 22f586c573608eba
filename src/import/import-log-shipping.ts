import { append } from '../common/collections.js';
import { PowerbakError } from '../common/errors.js';
import type { ShippingPrimary, ShippingSecondary } from '../sqlserver/catalog/read-log-shipping.js';
import { describeSchedules, usualInterval } from './describe-schedules.js';
import { assumeAge, type Draft, durationText, hostOf, review, serverAt } from './draft/draft.js';
import { tidyFolder } from './draft/write-stores.js';
import type { Job } from './job.js';
import { mergeJobs, nameTemplate } from './merge-jobs.js';
import type { Survey } from './survey-server.js';

const TITLE = 'built-in log shipping';

/** Primaries become policies with standbys. A secondary whose primary was not read follows the primary's share. */
export function importLogShipping(surveys: Survey[], draft: Draft): void {
  const unclaimed = new Map(
    surveys.flatMap((holder) => holder.shipping.secondaries.map((one) => [one, holder] as const)),
  );
  const jobs: Job[] = [];
  for (const source of surveys) {
    for (const primary of source.shipping.primaries) {
      const job = primaryJob(primary, source, draft);
      const own = [...unclaimed].filter(
        ([one]) => sameName(one.primaryServer, source.ownName) && sameName(one.primaryDatabase, primary.database),
      );
      const standbys = own.map(([secondary, holder]) => standbyOf(secondary, holder, draft));
      for (const [secondary] of own) unclaimed.delete(secondary);
      for (const { server, database } of primary.secondaries) {
        if (own.some(([, holder]) => sameName(holder.ownName, server))) continue;
        // The secondary is not connected to. Its address comes from a table, and the login is sent only where the user
        // said.
        const message = `The settings of the standbys on ${server} are on that server, so mode: norecovery is assumed, with no delay.`;
        review(draft, message, `Import again with --standby ${server}, or set mode and delay by hand.`);
        standbys.push({
          server: serverAt(draft, server),
          mode: 'norecovery',
          name: nameTemplate(primary.database, database),
        });
      }
      jobs.push(job, ...standbys.map((standby) => ({ ...job, backup: undefined, standby })));
    }
  }
  for (const [secondary, holder] of unclaimed) {
    const message = `${secondary.primaryServer} was not read, so powerbak only follows the log backups that it writes.`;
    review(
      draft,
      message,
      'Leave its backup jobs running, or import again with it as --server and this one as --standby.',
    );
    jobs.push({
      title: TITLE,
      selection: { include: [secondary.primaryDatabase], exclude: [] },
      folders: [{ path: tidyFolder(secondary.sourceFolder), host: hostOf(draft, holder.name) }],
      standby: standbyOf(secondary, holder, draft),
    });
  }
  if (jobs.length === 0) {
    const names = surveys.map((survey) => survey.ownName).join(' or ');
    throw new PowerbakError(`No log shipping is set up on ${names}.`, 'Give the primary as --server.');
  }
  draft.jobs.push(...mergeJobs(jobs));
}

function sameName(one: string, other: string): boolean {
  return one.toLowerCase() === other.toLowerCase();
}

function primaryJob(primary: ShippingPrimary, source: Survey, draft: Draft): Job {
  const schedules = source.jobs.find((job) => job.id === primary.jobId)?.schedules ?? [];
  const title = `Primary ${primary.database} on ${source.name}`;
  const every = usualInterval(schedules) ?? assumeAge(draft, title, 'log');
  draft.account.set(title, [
    `Schedule ${describeSchedules(schedules)}: backups.log is ${durationText(every)}`,
    ...(primary.retention ? [`Files kept ${durationText(primary.retention)}: became retention.recoveryWindow`] : []),
    ...(primary.neverCompresses ? [] : ['Compression is not turned off, and so is assumed']),
    `Backup folder ${primary.folder} and share ${primary.share}: became the store`,
    ...(primary.alertAfter > 0
      ? [
          `Alert after ${durationText(primary.alertAfter)}: \`powerbak status\` reports a missed backups.log; add notifications`,
        ]
      : []),
    ...(primary.monitorServer
      ? [`Monitor server ${primary.monitorServer}: use \`powerbak status\` and the metrics`]
      : []),
  ]);
  return {
    title: TITLE,
    server: source.name,
    selection: { include: [primary.database], exclude: [] },
    backup: {
      type: 'log',
      every,
      keepFor: primary.retention || undefined,
      options: { compression: primary.neverCompresses ? 'off' : undefined },
    },
    folders: [
      {
        path: tidyFolder(primary.folder),
        host: hostOf(draft, source.name),
        share: tidyFolder(primary.share) || undefined,
      },
    ],
  };
}

function standbyOf(secondary: ShippingSecondary, holder: Survey, draft: Draft): NonNullable<Job['standby']> {
  const { database, delay, alertAfter, isReadable } = secondary;
  const note = (line: string): void => append(draft.account, `Secondary ${database} on ${holder.name}`, line);
  const schedules = holder.jobs.find((job) => job.id === secondary.jobId)?.schedules ?? [];
  note(
    `Restore schedule ${describeSchedules(schedules)}: logs are restored as they come; quietHours leaves readers alone`,
  );
  note(
    `Copies in ${secondary.copyFolder}, kept ${durationText(secondary.retention)}: no longer made; copies keeps a second set`,
  );
  if (alertAfter > 0) note(`Alert after ${durationText(alertAfter)}: became maxLag, with the delay added`);
  note("No folders are recorded, so the server's default ones are assumed for new files");
  for (const setting of secondary.tuning) note(`${setting}: no equivalent for restores`);
  return {
    server: holder.name,
    mode: isReadable ? 'standby' : 'norecovery',
    name: nameTemplate(secondary.primaryDatabase, database),
    delay: delay > 0 ? durationText(delay) : undefined,
    // Log shipping's threshold is the time since the last restore, which leaves the delay out.
    maxLag: alertAfter > 0 ? durationText(delay + alertAfter) : undefined,
    evictReadersAfter: isReadable ? (secondary.disconnectsUsers ? '0s' : 'never') : undefined,
  };
}
