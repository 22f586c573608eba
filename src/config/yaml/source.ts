import type { LineCounter } from 'yaml';
import type { ConfigProblem } from '../config-error.js';

/** One YAML file while it is read, and what has been found wrong with it. */
export interface Source {
  path: string;
  text: string;
  /** Whether the code page was a guess. */
  guessed: boolean;
  lines: LineCounter;
  problems: ConfigProblem[];
}

export const LITERAL_SECRET = {
  message: 'A secret must not be written into the YAML.',
  hint: 'Say where it is, with exactly one of { env: VARIABLE_NAME } and { file: PATH }.',
};

export const EATEN_BACKSLASH = {
  message: 'Inside double quotes, YAML reads a backslash as an escape, so this text would lose it.',
  hint: "Use single quotes or none: 'D:\\Backup', '\\\\nas\\sql', 'sql1\\INSTANCE'.",
};

const SECRET_START =
  /\b(password|passwd|pwd|(sas)?token|(access|account|secretAccess)Key(Id)?)["']?\s*[:=]\s*(?![\s{*])/i;

export function lineAt(source: Source, offset: number): string {
  const start = offset - source.lines.linePos(offset).col + 1;
  const end = source.text.indexOf('\n', offset);
  return source.text.slice(start, end < 0 ? undefined : end);
}

export function addProblem(
  source: Source,
  offset: number,
  finding: Pick<ConfigProblem, 'code' | 'severity' | 'message' | 'hint'>,
): void {
  const { line, col } = source.lines.linePos(offset);
  source.problems.push({ ...finding, file: source.path, line, column: col });
}

/** Whether the text at `offset` may be part of a literal secret, which YAML has split at a comma or a colon. */
export function followsSecret(source: Source, offset: number): boolean {
  const match = SECRET_START.exec(lineAt(source, offset));
  return match !== null && match.index < source.lines.linePos(offset).col;
}

export const NO_BREAK_SPACE = {
  message: 'This line has a no-break space, as text copied from a web page or a document often does.',
  hint: 'Replace it with a plain space.',
};
