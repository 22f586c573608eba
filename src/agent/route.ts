import type { IncomingMessage, ServerResponse } from 'node:http';
import { PowerbakError } from '../common/errors.js';
import type { Grant } from '../stores/agent/grant.js';
import type { Folder } from '../stores/folder/folder.js';
import type { AgentSettings } from './read-agent-settings.js';

export interface Call {
  settings: AgentSettings;
  /** Fires when the caller hangs up. */
  signal: AbortSignal;
  /**
   * Tells the caller that the work is advancing, since it gives up after some seconds of silence. Cheap to call often.
   */
  alive(): void;
  /** Sends the caller's `onEvent` a value. */
  emit(event: unknown): Promise<void>;
  /** Set if the caller showed a grant instead of the token. */
  grant?: Grant;
  /** For the routes whose body or reply is a file. */
  request: IncomingMessage;
  response: ServerResponse;
}

export interface Route {
  /** What the caller must show. */
  needs: 'token' | 'grant';
  /** Whether it changes something, and so is logged even when it succeeds. */
  logged: boolean;
  /** Its result goes to the caller as JSON. So do the message and hint of what it throws. */
  run(input: Record<string, unknown>, call: Call): Promise<unknown>;
}

interface Types {
  string: string;
  number: number;
  boolean: boolean;
  object: object;
}

export type Fields = Record<string, keyof Types>;
export type Input<Own extends Fields> = { [Name in keyof Own]: Types[Own[Name]] };

/** A route whose input is checked to have `fields`, of those types. */
export function route<const Own extends Fields>(
  fields: Own,
  run: (input: Input<Own>, call: Call) => Promise<unknown>,
  { needs = 'token', logged = false }: Partial<Omit<Route, 'run'>> = {},
): Route {
  return {
    needs,
    logged,
    run(input, call) {
      for (const [name, type] of Object.entries(fields)) {
        const value = input[name];
        if (typeof value !== type || value === null || (typeof value === 'number' && value < 0)) {
          throw badRequest(`"${name}" is missing or wrong`);
        }
      }
      return run(input as Input<Own>, call);
    },
  };
}

export function badRequest(reason: string): PowerbakError {
  return new PowerbakError(
    `The request is not understood: ${reason}`,
    'Run the same version of powerbak on both hosts.',
  );
}

export function folderNamed({ settings }: Call, name: string): Folder {
  const folder = settings.folders.get(name);
  if (folder) return folder;
  const hint = `Its settings declare ${[...settings.folders.keys()].join(', ') || 'none'}.`;
  throw new PowerbakError(`There is no folder named "${name}"`, hint);
}
