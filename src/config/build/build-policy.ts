import { unique } from '../../common/collections.js';
import { checkOptions } from '../check/check-options.js';
import { checkPolicy } from '../check/check-policy.js';
import { checkPolicyStores, chooseStaging, chooseStore } from '../check/check-policy-stores.js';
import type {
  BackupOptions,
  Copy,
  DesiredState,
  Drills,
  Policy,
  Snapshots,
  Standby,
  TimeWindow,
} from '../desired-state.js';
import { at, isWritten, type Place } from '../yaml/place.js';

type Optional<T, Key extends keyof T> = Omit<T, Key> & Partial<Pick<T, Key>>;
type WrittenWindow = Optional<TimeWindow, 'timeZone'>;

type WrittenPolicy = Omit<Policy, 'name' | 'servers' | 'options' | 'standbys' | 'copies' | 'drills' | 'snapshots'> & {
  server?: string[];
  options: Omit<BackupOptions, 'fullWindow'> & { fullWindow?: WrittenWindow };
  standbys: (Optional<Omit<Standby, 'quietHours'>, 'store'> & { quietHours?: WrittenWindow })[];
  copies: (Omit<Copy, 'types'> & { types: ('full' | 'differential' | 'log')[] })[];
  drills?: Optional<Drills, 'store'>;
  snapshots?: Optional<Omit<Snapshots, 'paths'>, 'server'> & { paths: Record<string, string> };
};

export function buildPolicy(
  written: WrittenPolicy,
  place: Place,
  state: Pick<DesiredState, 'servers' | 'stores'>,
): Policy {
  const { server: servers = [], options: writtenOptions, standbys, copies, drills, snapshots, ...settings } = written;
  const { fullWindow, ...options } = writtenOptions;
  const [source = ''] = servers;
  const buildWindow = (window: WrittenWindow, server: string): TimeWindow => ({
    timeZone: state.servers.get(server)?.timeZone ?? 'UTC',
    ...window,
    days: unique(window.days).sort(),
  });
  const policy: Policy = {
    name: place.key,
    servers,
    ...settings,
    databases: written.query !== undefined && !isWritten(place, 'databases') ? [] : unique(written.databases),
    options: { ...options, ...(fullWindow && { fullWindow: buildWindow(fullWindow, source) }) },
    copies: copies.map((copy) => ({
      ...(written.retention && { retention: written.retention }),
      ...copy,
      types: copy.types.map((type) => (type === 'differential' ? 'diff' : type)),
    })),
    standbys: [],
    ...(snapshots && { snapshots: { server: source, ...snapshots, paths: new Map(Object.entries(snapshots.paths)) } }),
  };
  policy.standbys = standbys.map(({ quietHours, ...standby }, index) => ({
    ...standby,
    store: chooseStore(standby, policy, state.stores, at(place, 'standbys', index)),
    ...(quietHours && { quietHours: buildWindow(quietHours, standby.server) }),
  }));
  if (drills) {
    const staging = chooseStaging(drills, policy, state.stores, at(place, 'drills'));
    const staged = { ...drills, ...(staging && { staging }) };
    policy.drills = { ...staged, store: chooseStore(staged, policy, state.stores, at(place, 'drills')) };
  }

  checkPolicy(policy, place, state.servers);
  checkPolicyStores(policy, place, state.stores);
  checkOptions(policy, at(place, 'options'), state.stores.get(policy.store));
  return policy;
}
