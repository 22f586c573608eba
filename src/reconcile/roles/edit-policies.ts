// After a failover the YAML still names the old source. This works out the policies that name the new one.

import { parseAllDocuments, stringify } from 'yaml';
import { unique } from '../../common/collections.js';
import { type DesiredState, type Policy, standbyName } from '../../config/desired-state.js';
import { checkDesiredState } from '../../config/parse-desired-state.js';
import type { ConfigFile } from '../../config/read-config-files.js';
import { openSource } from '../../config/yaml/read-entries.js';
import { claimer } from '../../inventory/names.js';
import { type Move, renamed } from './find-moves.js';

export interface PolicyEdit {
  /** A `policies` section with each policy that is new or has to be replaced, in full. */
  yaml: string;
  /** The settings that were left out of those policies, as the new source cannot honour them. */
  leftOut: string[];
  /** What `validate` would say against the result. */
  errors: string[];
  /** The servers that cannot be reached, each with the policies that name it even after this edit. */
  stillNamed: { server: string; policies: string[] }[];
}

/** A policy or a part of one as it is written in the file, with every scalar as text and no default filled in. */
interface Written {
  [key: string]: unknown;
  options?: Record<string, unknown>;
  backups?: Record<string, unknown>;
  standbys?: Written[];
  copies?: Written[];
}

type Sections = Record<string, Record<string, Written>>;

/**
 * The keys that are dropped from a moved policy, in this order, until it is valid, so that at least its backups can go
 * on.
 */
const DISPENSABLE = ['snapshots', 'drills', 'standbys', 'copies', 'options'];

export function editPolicies(files: readonly ConfigFile[], desired: DesiredState, moves: Move[]): PolicyEdit {
  const sections = readSections(files);
  const changed: Record<string, Written> = {};
  const current = (name: string): Written => changed[name] ?? sections.policies?.[name] ?? {};
  const allPolicies = (): Record<string, Written> => ({ ...sections.policies, ...changed });
  const errorsOf = (): string[] => {
    const whole = { ...sections, apiVersion: 'powerbak/v1', policies: allPolicies() };
    const { problems } = checkDesiredState([{ path: files[0]?.path ?? '', bytes: Buffer.from(asYaml(whole)) }]);
    return problems.flatMap(({ severity, message }) => (severity === 'error' ? message : []));
  };
  const leftOut: string[] = [];
  for (const move of moves) {
    const { policy, standby, names, isWhole } = move;
    const name = isWhole ? policy.name : nameForPart(desired, policy, standby.server);
    const earlier = isWhole ? undefined : desired.policies.get(name);
    const written = sections.policies?.[policy.name] ?? {};
    const moved = earlier
      ? { ...current(name), databases: unique([...earlier.databases, ...newNames(move)]) }
      : onNewSource(written, move);
    changed[name] = moved;
    // Take the moved databases out of every policy of the old source, or a pattern would claim them again if it came
    // back.
    for (const other of desired.policies.values()) {
      const isReplaced = moves.some((each) => each.policy === other && each.isWhole);
      const isOnSource = other === policy || other.servers.some((server) => policy.servers.includes(server));
      const rest = isOnSource && !isReplaced ? without(current(other.name), other, names) : undefined;
      if (rest) changed[other.name] = rest;
    }
    for (const key of DISPENSABLE) if (key in moved && errorsOf().length > 0) delete moved[key];
    if (!earlier) leftOut.push(...lostKeys(written, moved).map((key) => `${key} of ${name}`));
  }
  const stillNamed = unique(moves.flatMap(({ lost }) => lost)).flatMap((server) => {
    const policies = Object.entries(allPolicies()).flatMap(([name, each]) =>
      serversOf(each).includes(server) ? name : [],
    );
    return policies.length > 0 ? { server, policies } : [];
  });
  return { yaml: asYaml({ policies: changed }), leftOut, errors: errorsOf(), stillNamed };
}

/** The servers that a run connects to for a policy. */
function serversOf(written: Written): unknown[] {
  return [written, ...listOf(written.standbys), ...listOf(written.drills)].flatMap(({ server }) => listOf(server));
}

function asYaml(value: object): string {
  return stringify(value, { schema: 'failsafe', aliasDuplicateObjects: false, lineWidth: 0 });
}

function readSections(files: readonly ConfigFile[]): Sections {
  const sections: Sections = {};
  const documents = files.flatMap((file) => [
    ...parseAllDocuments(openSource(file).text, { schema: 'failsafe', merge: true }),
  ]);
  for (const document of documents)
    for (const [key, section] of Object.entries(document.toJS({ maxAliasCount: -1 }) ?? {}))
      if (typeof section === 'object' && !key.startsWith('x-')) sections[key] = { ...sections[key], ...section };
  return sections;
}

/**
 * The name of the policy for the moved part of another: the one that an earlier failover to `to` added, or else a free
 * one.
 */
function nameForPart({ policies }: DesiredState, { name }: Policy, to: string): string {
  let chosen = `${name}-${to}`;
  for (let count = 2; policies.has(chosen) && policies.get(chosen)?.servers.join() !== to; count++)
    chosen = `${name}-${to}-${count}`;
  return chosen;
}

function newNames({ names, standby }: Move): string[] {
  return names.map((name) => standbyName(standby, name));
}

/**
 * The policy as it has to be on the new source. The old source is not made a standby yet, or every run would fail until
 * it is back.
 */
function onNewSource(written: Written, move: Move): Written {
  const { policy, standby, isWhole, keepsPatterns } = move;
  const { server: _, databases: __, except: ___, query: ____, writtenBy: _____, ...settings } = written;
  const selection = isWhole && keepsPatterns ? renamed(policy, standby) : { databases: newNames(move), except: [] };
  const others = listOf(written.standbys).filter((_each, index) => policy.standbys[index] !== standby);
  const keepsSnapshots = policy.snapshots?.server === standby.server;
  const needsFulls =
    policy.backups.full === undefined && (policy.servers.length === 0 || (policy.snapshots && !keepsSnapshots));
  const isDrilled = !policy.servers.includes(policy.drills?.server ?? '');
  return withoutEmpty({
    server: standby.server,
    ...selection,
    ...settings,
    ...newStores(written, move),
    backups: {
      ...(needsFulls && { full: '7d' }),
      ...(policy.servers.length === 0 && { log: '15m' }),
      ...written.backups,
    },
    standbys: others.filter(({ server }) => !policy.servers.includes(String(server))),
    snapshots: keepsSnapshots ? written.snapshots : undefined,
    drills: isDrilled ? written.drills : undefined,
  });
}

/**
 * The stores of a moved policy. If the new source cannot use the policy's store, the one that fed the standby takes its
 * place, and keeps its own retention.
 */
function newStores(written: Written, { policy, standby, stores }: Move): Written {
  const store = [policy.store, standby.store].find((each) => stores.includes(each)) ?? standby.store;
  const copies = listOf(written.copies);
  const promoted = copies.find((_, index) => policy.copies[index]?.store === store);
  const mirrorTo = policy.options.mirrorTo.filter((each) => each !== store && stores.includes(each));
  return {
    store,
    retention: promoted?.retention ?? written.retention,
    copies: copies.filter((each) => each !== promoted),
    options: withoutEmpty({ ...written.options, mirrorTo }),
  };
}

/** The policy with the databases in `names` taken out. Undefined if it would not have selected any of them. */
function without(written: Written, policy: Policy, names: string[]): Written | undefined {
  const gone = new Set(names.map((name) => name.toLowerCase()));
  const listed = written.databases === undefined ? policy.databases : listOf(written.databases).map(String);
  const databases = listed.filter((name) => !gone.has(name.toLowerCase()));
  const except = listOf(written.except).map(String);
  const claimOf = claimer({ ...policy, databases, except }, false);
  // An empty `databases` is not valid, so a list that would be emptied stays as it is, and the names go under `except`.
  const isEmptied = databases.length === 0 && policy.query === undefined;
  const excepted = names.filter((name) => isEmptied || policy.query !== undefined || claimOf(name));
  if (databases.length === listed.length && excepted.length === 0) return undefined;
  const kept = databases.length < listed.length && !isEmptied ? { databases } : {};
  return withoutEmpty({ ...written, ...kept, except: unique([...except, ...excepted]) });
}

function lostKeys(before: Written, after: Written): string[] {
  const lost = DISPENSABLE.filter((key) => key !== 'standbys' && key !== 'copies' && key in before && !(key in after));
  const hadOthers = listOf(before.standbys).length > 1 && !after.standbys;
  return [
    ...lost,
    ...(hadOthers ? ['the other standbys'] : []),
    ...(before.store === after.store ? [] : [`the store ${before.store}`]),
  ];
}

/** One item may be written in place of a list. */
function listOf<T = Written>(value: T[] | unknown): T[] {
  return (value === undefined || value === '' ? [] : [value].flat()) as T[];
}

function withoutEmpty(written: Written): Written {
  const isEmpty = (value: unknown): boolean =>
    value === undefined || (typeof value === 'object' && Object.keys(value ?? {}).length === 0);
  return Object.fromEntries(Object.entries(written).filter(([, value]) => !isEmpty(value)));
}
