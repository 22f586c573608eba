import { groupBy } from '../../common/collections.js';
import type { Problem } from '../../common/problem.js';
import { ConfigError } from '../../config/config-error.js';
import { checkDesiredState } from '../../config/parse-desired-state.js';
import { divideDatabases } from './divide-databases.js';
import { type Draft, freeName, review, UNKNOWN_HOST } from './draft.js';
import { type Entry, renderYaml } from './render-yaml.js';
import { writePolicy } from './write-policy.js';
import { writeStores } from './write-stores.js';

export interface Imported {
  yaml: string;
  problems: Problem[];
}

/** The draft as commented YAML that passes `validate`. */
export function writeYaml(draft: Draft): Imported {
  const stores = writeStores(draft);
  const policies = new Map<string, Entry>();
  for (const [server, jobs] of groupBy(draft.jobs, (job) => job.server ?? `following ${job.folders[0]?.path}`)) {
    const { scopes, ambiguities } = divideDatabases(jobs);
    for (const group of scopes) {
      const policy = writePolicy(group, stores);
      const name = freeName(`${jobs[0]?.server ?? 'follow'}-${group.label}`, policies);
      if (policy) policies.set(name, { section: 'policies', name, ...policy });
      else if (group.jobs.some((job) => job.standby)) {
        const message = `No imported job backs up ${group.databases.join(', ') || group.query} on ${server}, so their standbys are left out.`;
        review(draft, message, 'Add a policy for them.');
      }
    }
    for (const [one, other] of ambiguities) {
      const message = `On ${server}, a database that matches both ${one} and ${other} had a mix of jobs that no policy has.`;
      review(draft, message, 'If there is one, name it in a policy of its own.');
    }
    if (scopes.filter(({ query }) => query !== undefined).length > 1) {
      const message = `On ${server}, queries keep the policies apart, and some of them may find no database.`;
      review(draft, message, '`powerbak status` names such a policy. Delete it, unless it is to have one later.');
    }
  }
  const entries = [
    ...[...draft.servers].map(([name, value]): Entry => ({ section: 'servers', name, value, notes: [] })),
    ...[...stores.written].map(([name, value]): Entry => ({ section: 'stores', name, value, notes: [] })),
    ...policies.values(),
  ];
  if (JSON.stringify(entries).includes(UNKNOWN_HOST)) {
    review(
      draft,
      `${UNKNOWN_HOST} stands where the old set-up does not name a host or folder.`,
      'Put in the real one.',
    );
  }
  return { yaml: renderValid(draft, entries), problems: draft.problems };
}

/** Comments out whatever `validate` would refuse, and says why, until the rest passes. */
function renderValid(draft: Draft, entries: Entry[]): string {
  for (;;) {
    const yaml = renderYaml(draft, entries);
    const { problems } = checkDesiredState([{ path: 'imported YAML', bytes: Buffer.from(yaml) }]);
    const errors = problems.filter((problem) => problem.severity === 'error');
    if (errors.length === 0) return yaml;
    const active = entries.filter((entry) => !entry.isRefused);
    for (const { message, hint } of errors) {
      const entry = active.find(({ section, name }) =>
        [':', '.'].some((end) => message.startsWith(`${section}.${name}${end}`)),
      );
      if (!entry) throw new ConfigError(errors);
      entry.isRefused = true;
      review(draft, `${entry.section}.${entry.name} is commented out. ${message}`, hint);
    }
  }
}
