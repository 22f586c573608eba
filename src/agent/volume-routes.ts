import { PowerbakError } from '../common/errors.js';
import { HOUR, SECOND } from '../common/units.js';
import { samePath } from '../snapshots/claims.js';
import { localVolume } from '../snapshots/local-volume.js';
import type { Volume } from '../snapshots/volume.js';
import { badRequest, type Call, type Fields, type Input, type Route, route } from './route.js';

const VOLUME = { provider: 'string', volume: 'string', expose: 'string' } as const;
const NAME = { name: 'string' } as const;
/**
 * How long the agent keeps saying that a volume call is alive. A call on a hung mount never ends, so after this the
 * agent falls silent and the caller gives up.
 */
const LONGEST_CALL = HOUR / 2;

/** Finds the volume in the agent's own settings. The caller only picks one, and cannot supply paths or commands. */
function declaredVolume({ settings }: Call, wanted: Input<typeof VOLUME>): Volume {
  const declared = settings.volumes.find(({ volume }) => samePath(volume, wanted.volume));
  if (!declared) {
    const known = settings.volumes.map(({ volume }) => volume).join(', ') || 'none';
    const hint = `Add it under \`volumes\` in ${settings.file}, which declares ${known}, and restart the agent.`;
    throw new PowerbakError(`The volume ${wanted.volume} is not declared in its settings`, hint);
  }
  const { provider, volume, expose } = declared;
  if (provider === wanted.provider && samePath(expose, wanted.expose)) return localVolume(declared);
  const [key, own] = provider === wanted.provider ? (['expose', expose] as const) : (['provider', provider] as const);
  throw new PowerbakError(
    `The volume ${volume} has \`${key}: ${own}\` in its settings, but \`${key}: ${wanted[key]}\` in the policy`,
    `Correct the policy, or correct ${settings.file} and restart the agent.`,
  );
}

function volumeRoute<const Own extends Fields>(
  verb: Exclude<keyof Volume, 'close'>,
  fields: Own,
  run: (volume: Volume, input: Input<Own>, call: Call) => Promise<unknown>,
): [string, Route] {
  const answer = async (input: Input<typeof VOLUME & Own>, call: Call): Promise<unknown> => {
    const volume = declaredVolume(call, input as Input<typeof VOLUME>);
    // A provider's commands have their own time limits, which may be longer than the caller waits in silence. So the
    // agent says that it is alive while they run.
    const timer = setInterval(call.alive, SECOND / 2);
    const patience = setTimeout(() => clearInterval(timer), LONGEST_CALL);
    return run(volume, input, call).finally(() => {
      clearInterval(timer);
      clearTimeout(patience);
    });
  };
  return [`volume/${verb}`, route({ ...VOLUME, ...fields }, answer, { logged: verb !== 'list' })];
}

function pathsIn(field: string, value: unknown): string[] {
  if (Array.isArray(value) && value.every((path) => typeof path === 'string')) return value;
  throw badRequest(`"${field}" is missing or wrong`);
}

export const VOLUME_ROUTES = [
  volumeRoute('list', { paths: 'object' }, async (volume, { paths }) => volume.list(pathsIn('paths', paths))),
  // A controller of the first release sends no `files`.
  volumeRoute('prepare', NAME, async (volume, input) =>
    volume.prepare(input.name, 'files' in input ? pathsIn('files', input.files) : []),
  ),
  volumeRoute('take', NAME, (volume, { name }, { signal }) => volume.take(name, signal)),
  volumeRoute('commit', { ...NAME, record: 'string' }, (volume, { name, record }) => volume.commit(name, record)),
  volumeRoute('expose', NAME, (volume, { name }) => volume.expose(name)),
  volumeRoute('remove', NAME, (volume, { name }) => volume.remove(name)),
  volumeRoute('grow', { bytes: 'number' }, (volume, { bytes }) => volume.grow(bytes)),
];
