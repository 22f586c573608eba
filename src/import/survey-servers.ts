import { PowerbakError } from '../common/errors.js';
import { ConfigError } from '../config/config-error.js';
import { named, type Server } from '../config/desired-state.js';
import { didYouMean } from '../config/did-you-mean.js';
import { loadDesiredState, parseDesiredState } from '../config/load-desired-state.js';
import type { Draft } from './draft/draft.js';
import { type Survey, surveyServer } from './survey-server.js';

export interface ConnectionFlags {
  file?: string;
  auth?: string;
  user?: string;
  passwordEnv?: string;
  passwordFile?: string;
  tls?: string;
  caFile?: string;
}

/** Reads each server: by its address where the flags give a login, or else by its name in the YAML. */
export async function surveyServers(servers: string[], flags: ConnectionFlags, draft: Draft): Promise<Survey[]> {
  const isNamed = flags.user === undefined && flags.auth === undefined;
  const surveys: Survey[] = [];
  for (const server of new Set(servers)) {
    const config = isNamed ? await fromYaml(server, flags.file) : fromFlags(server, flags);
    surveys.push(await surveyServer(config, draft, isNamed));
  }
  return surveys;
}

async function fromYaml(name: string, file?: string): Promise<Server> {
  const flagsHint = 'To connect to an address, add --auth windows, or --user with --password-env or --password-file.';
  const { servers } = await loadDesiredState(file).catch((error) => {
    const hasNoYaml = file === undefined && error instanceof ConfigError && error.problems[0]?.line === undefined;
    throw hasNoYaml ? new PowerbakError(`There is no login for ${name}.`, flagsHint) : error;
  });
  const server = servers.get(name);
  if (server) return server;
  throw new PowerbakError(`The YAML has no server "${name}".`, `${didYouMean(name, [...servers.keys()])} ${flagsHint}`);
}

/** The flags are turned into YAML and parsed, so that they take the same forms and get the same checks. */
function fromFlags(host: string, { user, auth, passwordEnv, passwordFile, tls, caFile }: ConnectionFlags): Server {
  const password = passwordFile === undefined ? { env: passwordEnv ?? 'POWERBAK_PASSWORD' } : { file: passwordFile };
  const server = {
    host,
    user,
    auth: auth ?? (user?.includes('\\') ? 'ntlm' : 'sql'),
    password: user && password,
    tls,
    caFile,
  };
  const bytes = Buffer.from(JSON.stringify({ apiVersion: 'powerbak/v1', servers: { server } }));
  try {
    return { ...named(parseDesiredState([{ path: 'flags', bytes }]).servers, 'server'), name: host };
  } catch (error) {
    const [problem] = error instanceof ConfigError ? error.problems : [];
    throw problem ? new PowerbakError(problem.message.replace(/^servers\.server(\.|: )/, ''), problem.hint) : error;
  }
}
