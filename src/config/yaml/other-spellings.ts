// What people write from habit, from a connection string or from another tool, with the way to say it here.
import { resolved, type Schema } from '../schema/schema.js';

/**
 * Each row is a pattern for an unknown key, the key that was probably meant, and a hint if "Did you mean" is not
 * enough.
 */
const KEYS: [RegExp, string, string?][] = [
  [
    /^trust_?(server_?)?cert(ificate)?$/i,
    'tls',
    'Write `tls: trust` to accept any certificate, or give its issuer as caFile.',
  ],
  [/^(encrypt|ssl)$/i, 'tls', 'Write `tls: verify`, or else strict, trust or off.'],
  [/^(integrated ?security|trusted_?connection)$/i, 'auth', 'Write `auth: windows`.'],
  [/^host_?name_?in_?certificate$/i, 'certificateName'],
  [/^connection_?string$/i, 'host', 'Give its parts as host, port, user and password.'],
  [/^(server(_?name)?|data ?source|address|sql_?instance)$/i, 'host'],
  [/^(uid|user ?id|login)$/i, 'user'],
  [/^pwd$/i, 'password'],
  [/^(exclude|excluded?_?databases?|skip|ignore)$/i, 'except'],
  [/^(source|primary)$/i, 'server'],
  [/^(secondary|secondaries|replicas)$/i, 'standbys'],
  [/^(directory|folder)$/i, 'path'],
  [/^(directory|folder|path)$/i, 'store', 'Define the folder under stores, and give its name as store.'],
  [/^(schedule|cron)$/i, 'backups', 'Declare the greatest ages instead, as in `backups: { full: 7d, log: 15m }`.'],
  [/^(cleanup_?time|keep|retention_?days)$/i, 'retention', 'Write it like `retention: { recoveryWindow: 30d }`.'],
  [/^(days|keep|window)$/i, 'recoveryWindow'],
];

export function rightKey(typed: string, schema: Schema): string | undefined {
  const { properties = {} } = resolved(schema);
  const [, key, hint] = KEYS.find(([pattern, key]) => pattern.test(typed) && Object.hasOwn(properties, key)) ?? [];
  return hint ?? (key && `Did you mean "${key}"?`);
}

/**
 * For each map, the key that someone most likely meant who wrote a single value in its place, as in `retention: 30d`.
 */
const MAIN_KEYS: Record<string, string> = {
  retention: 'recoveryWindow',
  backups: 'full',
  standbys: 'server',
  drills: 'server',
  copies: 'store',
  encryption: 'certificate',
};

/**
 * The hint for a single value where a map belongs. It repeats only a short, plain value, since any other may be a
 * secret.
 */
export function asMap(key: string, value: string, isListed: boolean): string | undefined {
  if (!Object.hasOwn(MAIN_KEYS, key)) return undefined;
  const map = `{ ${MAIN_KEYS[key]}: ${/^[\w .-]{1,30}$/.test(value) ? value : '...'} }`;
  return `Write \`${key}: ${isListed ? `[${map}]` : map}\`.`;
}
