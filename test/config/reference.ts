import { kindOf, mainType, resolved, SCHEMA } from '../../src/config/schema/schema.js';

const isMap = (schema) => resolved(schema).properties !== undefined;
const inside = (schema) => resolved(schema).items ?? (resolved(schema).additionalProperties || schema);
const words = (name) => name.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
const title = (name) => words(name).replace(/^./, (letter) => letter.toUpperCase());

function typeOf(key, schema) {
  const { type, enum: choices, minimum, maximum } = schema;
  if (inside(schema) !== schema)
    return `${mainType(schema) === 'array' ? 'list' : 'map'} of ${typeOf(key, inside(schema))}`;
  if (isMap(schema)) return `[${kindOf(schema) || key}](#${kindOf(schema) || key})`;
  if (kindOf(schema)) return `[${words(kindOf(schema))}](#values)`;
  if (choices) return choices.map((choice) => `\`${choice}\``).join(', ');
  if (type === 'integer') return maximum ? `${minimum} to ${maximum}` : `${minimum} or more`;
  return type === 'boolean' ? '`true`, `false`' : 'text';
}

function defaultOf({ default: value }) {
  if (value === undefined || (typeof value !== 'boolean' && typeof value !== 'number' && !value.length)) return '';
  return `\`${Array.isArray(value) ? JSON.stringify(value).replaceAll(',', ', ') : value}\``;
}

function sections(name, { description, properties, required = [] }) {
  const keys = Object.entries(properties);
  const rows = keys.map(([key, schema]) => {
    return `| \`${key}\` | ${typeOf(key, schema)} | ${required.includes(key) ? 'required' : defaultOf(schema)} | ${schema.description} |`;
  });
  const table = ['| Key | Value | Default | Meaning |', '| --- | --- | --- | --- |', ...rows].join('\n');
  const nested = keys.filter(([, schema]) => schema.properties).flatMap(([key, schema]) => sections(key, schema));
  return [`### ${title(name)}\n\n${description}\n\n${table}`, ...nested];
}

/** The reference part of docs/configuration.md. */
export function reference() {
  const definitions = Object.entries(SCHEMA.definitions);
  const values = definitions.filter(([, schema]) => !isMap(schema));
  return [
    ...sections('file', SCHEMA),
    ...definitions.filter(([, schema]) => isMap(schema)).flatMap(([name, schema]) => sections(name, schema)),
    [
      '### Values\n\n| Value | Form |\n| --- | --- |',
      ...values.map(([name, { description }]) => `| ${words(name)} | ${description} |`),
    ].join('\n'),
  ].join('\n\n');
}
