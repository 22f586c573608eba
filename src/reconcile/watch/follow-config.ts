import { realpath } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../common/errors.js';
import type { Problem } from '../../common/problem.js';
import { describeProblem } from '../../config/config-error.js';
import type { DesiredState } from '../../config/desired-state.js';
import { ConfigError, type ConfigFile, parseDesiredState, readConfigFiles } from '../../config/load-desired-state.js';
import { fingerprintFiles } from '../fingerprint-files.js';
import { watchFolders } from './watch-folders.js';

export interface Config {
  /** The last desired state that was valid. */
  desired: DesiredState;
  /** What is wrong with the files as they are now. */
  problem?: Problem;
}

export interface FollowedConfig {
  /** The same object for as long as the files stay the same. */
  read(): Promise<Config>;
  close(): Promise<void>;
}

/**
 * An edit counts only once the files read the same twice, this far apart. A checkout writes one file after another, and
 * a mix of old and new ones may well be valid.
 */
const SETTLING = 200;

/** Throws if the YAML is not valid to begin with. `onChange` is called once an edit has settled. */
export async function followConfig(path: string, onChange: () => void): Promise<FollowedConfig> {
  let files = await readConfigFiles(path);
  let config: Config = { desired: parseDesiredState(files) };
  let seen = fingerprintFiles(files);
  let watched: { places: string; stop(): Promise<void> } | undefined;
  let queue: Promise<unknown> = Promise.resolve();
  let timer: NodeJS.Timeout | undefined;
  let isClosed = false;

  async function refresh(): Promise<Config> {
    for (let last = seen, reading = await attempt(path); !isClosed; reading = await attempt(path)) {
      files = reading.files ?? files;
      if (reading.mark === seen) break;
      if (reading.mark === last) {
        [seen, config] = [reading.mark, parse(reading, config.desired)];
        onChange();
        break;
      }
      last = reading.mark;
      await sleep(SETTLING);
    }
    await moveWatch();
    return config;
  }

  /** Watches the folders anew if the paths now lead elsewhere, as they do after a symbolic link is swapped. */
  async function moveWatch(): Promise<void> {
    const paths = [path, ...files.map((file) => file.path)];
    const places = (await Promise.all(paths.map((each) => realpath(each).catch(() => '')))).join('\0');
    if (isClosed || places === watched?.places || (watched && places.startsWith('\0'))) return;
    await watched?.stop();
    watched = { places, stop: await watchFolders(paths, readSoon) };
  }

  function readSoon(): void {
    timer ??= setTimeout(() => {
      timer = undefined;
      void read();
    }, SETTLING).unref();
  }

  function read(): Promise<Config> {
    const next = queue.then(refresh);
    queue = next;
    return next;
  }

  await moveWatch();
  return {
    read,
    async close() {
      isClosed = true;
      await queue;
      await watched?.stop();
      clearTimeout(timer);
    },
  };
}

type Reading = { mark: string; files?: ConfigFile[]; error?: unknown };

function attempt(path: string): Promise<Reading> {
  return readConfigFiles(path)
    .then((files) => ({ files, mark: fingerprintFiles(files) }))
    .catch((error) => ({ error, mark: messageOf(error) }));
}

function parse({ files, error }: Reading, lastGood: DesiredState): Config {
  try {
    return files ? { desired: parseDesiredState(files) } : { desired: lastGood, problem: rejected(error) };
  } catch (invalid) {
    return { desired: lastGood, problem: rejected(invalid) };
  }
}

function rejected(error: unknown): Problem {
  const first = error instanceof ConfigError ? error.problems[0] : undefined;
  return {
    code: 'config-rejected',
    severity: 'error',
    message: `The YAML is not valid, so the last good version stays in force: ${first ? describeProblem(first).replace(/\n\s*/, ' ') : messageOf(error)}`,
    hint: 'Correct it before the loop restarts; `powerbak validate` lists every error.',
  };
}
