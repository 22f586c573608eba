import { hasErrors } from '../common/problem.js';
import { buildAgent } from './build/build-agent.js';
import { buildNotification } from './build/build-notification.js';
import { buildPolicy } from './build/build-policy.js';
import { buildServer } from './build/build-server.js';
import { buildStore } from './build/build-store.js';
import { checkClaims, checkServerNames, checkVolumes } from './check/check-claims.js';
import { checkExposeFolders, checkStoreLocations } from './check/check-store-locations.js';
import { ConfigError, type ConfigProblem, fileProblem } from './config-error.js';
import type { DesiredState } from './desired-state.js';
import type { ConfigFile } from './read-config-files.js';
import { SCHEMA, schemaOfKey } from './schema/schema.js';
import { convertValues } from './yaml/convert-values.js';
import { describePlace, failKey, type Place } from './yaml/place.js';
import { type Entry, openSource, readEntries, type Section } from './yaml/read-entries.js';

type Sections = Record<Section, Map<string, Entry>>;

/** Throws a `ConfigError` that lists every error. It reads no file and no secret. */
export function parseDesiredState(files: readonly ConfigFile[]): DesiredState {
  const { state, problems } = checkDesiredState(files);
  if (state) return state;
  throw new ConfigError(problems.filter((problem) => problem.severity === 'error'));
}

/** Errors and warnings in file order, and the state if there is no error. */
export function checkDesiredState(files: readonly ConfigFile[]): { state?: DesiredState; problems: ConfigProblem[] } {
  const sources = files.map(openSource);
  const read = sources.map(readEntries);
  const entries = read.flatMap((entries) => entries ?? []);
  const sections = groupByName(entries);
  const names = read.includes(undefined) ? undefined : sections;
  for (const entry of entries) {
    const schema = schemaOfKey(schemaOfKey(SCHEMA, entry.section) ?? {}, entry.place.key) ?? {};
    entry.value = convertValues(entry.value, schema, entry.place, names);
  }
  const state = buildState(sections);
  const problems = sources.flatMap((source) => inOrder(source.problems));
  // An empty file is more often a save that was cut short than a wish to protect nothing.
  if (problems.length === 0 && !sources.some((source) => /^[^#\n]*apiVersion/m.test(source.text))) {
    problems.push(fileProblem(files[0]?.path ?? '', 'The configuration is empty.', 'Start from `powerbak init`.'));
  }
  if (hasErrors(problems)) return { problems };
  return { state: problems.length > 0 ? { ...state, warnings: problems } : state, problems };
}

function groupByName(entries: Entry[]): Sections {
  const sections: Sections = {
    servers: new Map(),
    agents: new Map(),
    stores: new Map(),
    policies: new Map(),
    notifications: new Map(),
  };
  for (const entry of entries) {
    const first = sections[entry.section].get(entry.place.key);
    if (first)
      failKey(entry.place, `It is already defined at ${describePlace(first.place)}.`, 'Define each name once.');
    else sections[entry.section].set(entry.place.key, entry);
  }
  return sections;
}

function buildState(sections: Sections): DesiredState {
  const servers = buildSection(sections.servers, buildServer);
  const stores = buildSection(sections.stores, buildStore);
  const policies = buildSection(sections.policies, (policy: Parameters<typeof buildPolicy>[0], place) => {
    return buildPolicy(policy, place, { servers: servers.values, stores: stores.values });
  });
  checkServerNames(servers.placed);
  checkStoreLocations(stores.placed);
  checkClaims(policies.placed);
  checkVolumes(policies.placed);
  checkExposeFolders(policies.placed, stores.placed.keys());
  return {
    servers: servers.values,
    agents: buildSection(sections.agents, buildAgent).values,
    stores: stores.values,
    policies: policies.values,
    notifications: buildSection(sections.notifications, buildNotification).values,
  };
}

/** Entries with errors are left out, so that one mistake is not reported again as its consequences. */
function buildSection<Written, Built>(
  entries: Map<string, Entry>,
  build: (written: Written, place: Place) => Built | undefined,
): { values: Map<string, Built>; placed: Map<Built, Place> } {
  const placed = new Map<Built, Place>();
  for (const { value, place } of entries.values()) {
    const built = place.failed ? undefined : build(value as Written, place);
    if (built) placed.set(built, place);
  }
  return { placed, values: new Map([...placed].map(([built, place]) => [place.key, built])) };
}

function inOrder(problems: ConfigProblem[]): ConfigProblem[] {
  return problems.toSorted((a, b) => (a.line ?? 0) - (b.line ?? 0) || (a.column ?? 0) - (b.column ?? 0));
}
