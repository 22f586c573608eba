import { lsnAsText } from '../../common/json.js';

export function print(text: string): void {
  process.stdout.write(text.endsWith('\n') ? text : `${text}\n`);
}

/** Prints a report in the JSON contract: versioned, with LSNs as decimal strings. */
export function printJson(report: object): void {
  print(JSON.stringify({ formatVersion: 1, ...report }, lsnAsText, 2));
}
