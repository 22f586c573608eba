import { styleText } from 'node:util';

export type Style = (format: 'red' | 'green' | 'yellow' | 'bold' | 'dim', text: string) => string;

export const plain: Style = (_format, text) => text;

/** Colour for a terminal that wants it. */
export function styleFor(stream: NodeJS.WriteStream): Style {
  return stream.isTTY && stream.hasColors()
    ? (format, text) => styleText(format, text, { validateStream: false })
    : plain;
}
