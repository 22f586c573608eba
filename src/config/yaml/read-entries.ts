import { LineCounter } from 'yaml';
import { formatBytes } from '../../common/units.js';
import { fileProblem } from '../config-error.js';
import { decodeText } from '../decode-text.js';
import { LIMITS } from '../limits.js';
import type { ConfigFile } from '../read-config-files.js';
import { checkSchema } from '../schema/check-schema.js';
import { SCHEMA } from '../schema/schema.js';
import { parseYaml } from './parse-yaml.js';
import { at, fail, isWritten, type Place, rootPlace } from './place.js';
import { isEmpty } from './read-scalar.js';
import { readValues } from './read-values.js';
import { resolveAliases } from './resolve-aliases.js';
import type { Source } from './source.js';

const SECTIONS = ['servers', 'agents', 'stores', 'policies', 'notifications'] as const;
export type Section = (typeof SECTIONS)[number];

/** One named thing under a section, with the schema's defaults filled in. Its name is `place.key`. */
export interface Entry {
  section: Section;
  value: unknown;
  place: Place;
}

export function openSource({ path, bytes }: ConfigFile): Source {
  const source: Source = { path, text: '', guessed: false, lines: new LineCounter(), problems: [] };
  if (bytes.length > LIMITS.fileBytes) {
    const message = `The file is larger than the limit of ${formatBytes(LIMITS.fileBytes)}.`;
    return { ...source, problems: [fileProblem(path, message, 'Split it.')] };
  }
  const { text, guessed } = decodeText(bytes);
  // Files that were concatenated keep their byte-order marks at the starts of lines, and DOS tools end a file with
  // Ctrl-Z.
  const clean = text.replace(/\r+\n|\r/g, '\n').replace(/^\ufeff/gm, '');
  return { ...source, text: clean.endsWith('\x1a') ? clean.slice(0, -1) : clean, guessed };
}

/** Undefined where the file is too broken to tell what it defines. */
export function readEntries(source: Source): Entry[] | undefined {
  const documents = source.problems.length > 0 ? undefined : parseYaml(source);
  const aliases = documents && resolveAliases(documents, source);
  if (!documents || !aliases) return undefined;
  const filled = documents.flatMap(({ contents }) => (contents && !isEmpty(contents) ? [contents] : []));
  return filled.flatMap((contents, index) => {
    const root = rootPlace(source, contents.range[0]);
    const document = readValues(contents, SCHEMA, root, aliases) as Partial<Record<Section, object | null>> | null;
    if (index === 0 && !isWritten(root, 'apiVersion')) {
      fail(root, '"apiVersion" is missing.', 'Start each file with the line `apiVersion: powerbak/v1`.');
    }
    checkSchema(document, root);
    return SECTIONS.flatMap((section) => {
      const named = Object.entries(document?.[section] ?? {});
      return named.map(([name, value]) => ({ section, value, place: at(root, section, name) }));
    });
  });
}
