import { statSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { at, fail, type Place } from '../config/yaml/place.js';
import { samePath } from '../snapshots/claims.js';
import type { Commands, LocalVolumeSettings } from '../snapshots/providers/provider.js';
import { type Folder, isWithin } from '../stores/folder/folder.js';

export function checkVolumes(volumes: LocalVolumeSettings[], folders: Map<string, Folder>, list: Place): void {
  for (const [index, { provider, volume, expose, commands }] of volumes.entries()) {
    const place = at(list, index);
    if (volumes.slice(0, index).some((other) => samePath(other.volume, volume) || samePath(other.expose, expose))) {
      const message = 'An earlier entry has the same volume or expose folder.';
      fail(place, message, 'Declare each volume once, with an expose folder of its own.');
    }
    for (const [name, { root }] of folders) {
      if (!isWithin(expose, root) && !isWithin(root, expose)) continue;
      const message = `It overlaps the folder "${name}", so callers could delete or forge the snapshots' records.`;
      fail(at(place, 'expose'), message, 'Keep it apart from the folders that the agent serves.');
    }
    if (commands && provider === 'command') checkCommands(commands, folders, at(place, 'commands'));
    else if (commands) fail(at(place, 'commands'), 'They are run only with provider: command.', 'Remove them.');
    else if (provider === 'command') fail(place, 'It has no commands.', 'Add commands, with list, take and remove.');
  }
}

function checkCommands({ timeout, ...commands }: Commands, folders: Map<string, Folder>, place: Place): void {
  for (const [step, command] of Object.entries(commands)) {
    const hasLabel = command.some((argument) => argument.includes('{label}'));
    if (step === 'list' && command.some((argument) => /\{(label|path)\}/.test(argument))) {
      fail(at(place, step), 'It lists all snapshots, so it is given no {label} or {path}.', 'Remove that argument.');
    } else if (step !== 'list' && !hasLabel) {
      fail(at(place, step), 'It does not say which snapshot is meant.', 'Add the argument "{label}", with the quotes.');
    }
    for (const [name, { root }] of folders) {
      const file = command.find((argument) => isAbsolute(argument) && isWithin(argument, root) && !isFolder(argument));
      if (file === undefined) continue;
      const message = `It uses a file in the folder "${name}", which callers could replace.`;
      fail(at(place, step), message, 'Keep programs and their settings outside the folders that the agent serves.');
    }
  }
}

function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}
