import { Composer, type CST, type Document, Lexer, Parser, type YAMLError } from 'yaml';
import { LIMITS } from '../limits.js';
import {
  addProblem,
  EATEN_BACKSLASH,
  followsSecret,
  LITERAL_SECRET,
  lineAt,
  NO_BREAK_SPACE,
  type Source,
} from './source.js';

interface Explanation {
  message: string;
  hint: string;
}

/**
 * The file's documents, or undefined after a syntax error. Every scalar stays text, so that a database named `1.10` or
 * `no` keeps its name; the schema says later which ones are numbers.
 */
export function parseYaml(source: Source): Document.Parsed[] | undefined {
  const refuse = (offset: number, explanation: Explanation): undefined => {
    addProblem(source, offset, { code: 'invalid-config', severity: 'error', ...explanation });
  };
  const parser = new Parser(source.lines.addNewLine);
  source.lines.addNewLine(0);
  if (source.text.includes('\0')) return refuse(0, { message: 'This is not a text file.', hint: 'Check the path.' });

  const tokens: CST.Token[] = [];
  for (const lexeme of new Lexer().lex(source.text)) {
    tokens.push(...parser.next(lexeme));
    if (parser.stack.length <= LIMITS.nesting) continue;
    const message = `The YAML is nested deeper than the limit of ${LIMITS.nesting} levels.`;
    return refuse(parser.offset, { message, hint: 'Look for a bracket that is never closed.' });
  }
  tokens.push(...parser.end());

  const composer = new Composer({ schema: 'failsafe', uniqueKeys: false, merge: false });
  const documents = [...composer.compose(tokens, true, source.text.length)];
  const errors = documents.flatMap((document) => [...document.errors, ...document.warnings.filter(isUnknownTag)]);
  // A Windows path that ends in `\"` escapes its closing quote. It is reported here, because the parser would blame the
  // next quote, often far below.
  const escapedQuote = errors.length > 0 ? /"(?:[a-z]:|\\\\)(?:[^"\n]*[^"\n\\])?\\"/i.exec(source.text) : null;
  if (escapedQuote) return refuse(escapedQuote.index, EATEN_BACKSLASH);
  // One mistake causes many parser errors, so each line reports only its first. A tab or a Markdown fence upsets the
  // lines below too, so if there is one, only such lines are reported.
  const causes = errors.filter((error) => /^( *\t|```)/.test(lineAt(source, error.pos[0])));
  const lines = new Set<number>();
  for (const error of (causes.length > 0 ? causes : errors).slice(0, 100)) {
    const { line } = source.lines.linePos(error.pos[0]);
    if (!lines.has(line)) refuse(error.pos[0], explain(error, source));
    lines.add(line);
  }
  const oddSpace = /^ *(-|(- )?[\w-]+:)?\u00a0/m.exec(source.text);
  if (oddSpace) return refuse(oddSpace.index, NO_BREAK_SPACE);
  return errors.length > 0 ? undefined : documents;
}

function isUnknownTag(warning: YAMLError): boolean {
  return warning.code === 'TAG_RESOLVE_FAILED' && !warning.message.includes('tag:yaml.org');
}

function explain(error: YAMLError, source: Source): Explanation {
  const line = lineAt(source, error.pos[0]);
  if (followsSecret(source, error.pos[0])) return LITERAL_SECRET;
  if (error.code === 'BAD_DQ_ESCAPE') return EATEN_BACKSLASH;
  if (error.code === 'TAB_AS_INDENT')
    return { message: 'YAML does not allow tabs as indentation.', hint: 'Use spaces.' };
  if (line.startsWith('```')) return { message: 'This is a Markdown code fence.', hint: 'Remove the line.' };
  if (/^(<{7}|={7}|>{7})/.test(line)) return { message: 'This is a merge conflict marker.', hint: 'Finish the merge.' };
  // The parser quotes the source after a colon, and the source may hold a secret.
  const message = `This is not valid YAML: ${error.message.replace(/(?<=\w): .*/s, '')}.`;
  if (/[:[,-]\s*\*(?!\w)/.test(line)) return { message, hint: 'Put a pattern that starts with * in quotes: "*".' };
  if (/[:[,-]\s*%/.test(line)) return { message, hint: 'The wildcard is *, and goes in quotes: "*_test".' };
  if (line.includes('\u00a0')) return NO_BREAK_SPACE;
  if (line.includes('{database}')) return { message, hint: 'Put the name in quotes: "{database}_copy".' };
  return { message, hint: 'Check the indentation, quotes and brackets here and on the lines above.' };
}
