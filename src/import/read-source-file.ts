import { PowerbakError } from '../common/errors.js';
import { ConfigError } from '../config/config-error.js';
import { decodeText } from '../config/decode-text.js';
import { readLimited } from '../config/read-config-files.js';

interface SourceFile {
  text: string;
  /**
   * Throws if a word whose letters depend on a guessed code page appears in `result`. Such words do no harm if they
   * were only in the file's comments.
   */
  checkGuess(result: string): void;
}

export async function readSourceFile(path: string, encoding?: string): Promise<SourceFile> {
  const bytes = await readLimited(path).catch((error) => {
    const [problem] = error instanceof ConfigError ? error.problems : [];
    throw problem ? new PowerbakError(`${path}: ${problem.message}`, problem.hint) : error;
  });
  const decoded = decodeText(bytes, encoding);
  const text = decoded.text.replace(/\r+\n|\r/g, '\n').replace(/\cZ$/, '');
  // A terminal's colour code has a `[`, which in T-SQL opens a name and would swallow the text up to the next `]`.
  const colour = text.indexOf('\x1b[');
  if (colour >= 0) {
    throw new PowerbakError(
      `${path}:${text.slice(0, colour).split('\n').length}: The file has a terminal's colour codes in it.`,
      'Save the original, and not a capture of the screen.',
    );
  }
  const checkGuess = (result: string): void => {
    const words = decoded.guessed ? (text.match(/\w*\P{ASCII}+\w*/gu) ?? []) : [];
    const word = words.find((word) => result.replaceAll(path, '').includes(word));
    if (word === undefined) return;
    const line = text.slice(0, text.indexOf(word)).split('\n').length;
    throw new PowerbakError(
      `${path}:${line}: The file is in a legacy code page, so "${word}" is only a guess.`,
      'If that reads right, add --encoding windows-1252. Otherwise name the code page, or save the file as UTF-8.',
    );
  };
  return { text, checkGuess };
}
