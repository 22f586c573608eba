import { execFile } from 'node:child_process';
import { realpath, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { codeOf, messageOf, PowerbakError } from '../../common/errors.js';
import { LIMITS } from '../../config/limits.js';
import type { ConfigFile } from '../../config/load-desired-state.js';

/** What the YAML file or folder at `path` held in a commit. None if it was not there yet. */
export async function readGitFiles(path: string, ref: string): Promise<ConfigFile[]> {
  const real = await realpath(path);
  const isFolder = (await stat(real)).isDirectory();
  const folder = isFolder ? real : dirname(real);
  const commit = await findCommit(folder, ref);
  const listed = await git(folder, [
    'ls-tree',
    '-r',
    '-z',
    '--name-only',
    commit,
    '--',
    isFolder ? '.' : basename(real),
  ]);
  const names = listed
    .toString()
    .split('\0')
    .filter((name) => (isFolder ? /\.ya?ml$/i.test(name) && !/(^|\/)\./.test(name) : name === basename(real)));
  const wanted = names.map((name) => `${commit}:./${name}\n`).join('');
  let rest = await git(folder, ['cat-file', '--batch', '--follow-symlinks'], wanted);
  return names.map((name) => {
    const start = rest.indexOf('\n') + 1;
    const [, type, size] = rest.toString('utf8', 0, start - 1).split(' ');
    if (type !== 'blob') {
      throw new PowerbakError(
        `${name} in ${ref} is a link to no file of that commit.`,
        'Compare with a folder instead.',
      );
    }
    const bytes = rest.subarray(start, start + Number(size));
    rest = rest.subarray(start + bytes.length + 1);
    return { path: isFolder ? join(path, name) : path, bytes };
  });
}

async function findCommit(folder: string, ref: string): Promise<string> {
  try {
    return (await git(folder, ['rev-parse', '--verify', '--end-of-options', `${ref}^{commit}`])).toString().trim();
  } catch (cause) {
    const why = codeOf(cause) === 'ENOENT' ? 'git is not installed' : messageOf(cause).trim().split('\n')[1];
    throw new PowerbakError(
      `${ref} is no file or folder, and git does not find it as a commit (${why}).`,
      'Check the name. A shallow CI checkout has to fetch the branch first.',
      { cause },
    );
  }
}

async function git(cwd: string, args: string[], input = ''): Promise<Buffer> {
  const options = { cwd, encoding: 'buffer', maxBuffer: 2 * LIMITS.totalBytes, windowsHide: true } as const;
  const call = promisify(execFile)('git', ['--literal-pathspecs', ...args], options);
  // If git exits before it has read its input, the write fails. That is ignored, as the exit status says why.
  call.child.stdin?.on('error', () => {}).end(input);
  return (await call).stdout;
}
