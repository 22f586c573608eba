import { readdir, unlink } from 'node:fs/promises';
import { PowerbakError } from '../../common/errors.js';
import { diskAt } from '../../stores/disk/disk.js';
import { ifMissing } from '../../stores/folder/folder.js';
import { linkTarget } from '../expose-folder.js';
import type { Claim, Found, LocalVolumeSettings, Provider } from './provider.js';
import { type Run, runCommand } from './run-command.js';

/**
 * Runs the commands in the agent's own settings. The only part of them that a caller can choose is the snapshot's date.
 */
export function commandProvider({ volume, expose, commands }: LocalVolumeSettings, start: Run = runCommand): Provider {
  if (!commands) {
    const hint = "Declare the volume and its commands in the settings of the server's agent.";
    throw new PowerbakError(`The volume ${volume} has no snapshot commands`, hint);
  }
  const run = (step: 'list' | 'take' | 'expose' | 'remove', claim?: Claim, signal?: AbortSignal): Promise<string> => {
    const command = commands[step];
    const hint = `Check \`commands.${step}\` of the volume ${volume} in the agent's settings.`;
    if (!command) throw new PowerbakError(`${claim?.path} is missing or empty, and no command exposes it`, hint);
    const fill = (argument: string): string =>
      claim ? argument.replace(/\{(label|path)\}/g, (_, key: 'label' | 'path') => claim[key]) : argument;
    return start(command.map(fill), { hint, signal, timeout: commands.timeout });
  };
  return {
    async survey(claims) {
      const output = await run('list');
      const found = new Map<string, Found>();
      // A label has a random part, so a plain search finds it in the output, whatever its format or language.
      for (const claim of claims.filter(({ label }) => output.includes(label))) {
        // An empty folder is a mount point with nothing on it.
        const exposed = (await diskAt(expose)('readdir', claim.path).catch(ifMissing))?.length;
        found.set(claim.name, {
          expose: exposed ? undefined : async () => void (await run('expose', claim)),
          remove: async () => void (await run('remove', claim)),
        });
      }
      return { origin: '', found, space: null };
    },
    async take(claim, signal) {
      await run('take', claim, signal);
    },
    // Removes the dangling link that is left when the storage array drops a snapshot. Anything else at the path may be
    // a mount, and stays.
    async tidy({ path }) {
      if ((await linkTarget(path)) && !(await readdir(path).catch(ifMissing))) await unlink(path);
    },
  };
}
