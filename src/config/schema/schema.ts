import { readFileSync } from 'node:fs';

/** The part of JSON Schema that schemas/powerbak.schema.json uses. */
export interface Schema {
  $ref?: string;
  type?: string | string[];
  enum?: string[];
  properties?: Record<string, Schema>;
  additionalProperties?: Schema | false;
  propertyNames?: Schema;
  items?: Schema;
  definitions?: Record<string, Schema>;
}

export const SCHEMA_URL = new URL('../../../schemas/powerbak.schema.json', import.meta.url);
export const SCHEMA_TEXT = readFileSync(SCHEMA_URL, 'utf8');
export const SCHEMA: Schema = JSON.parse(SCHEMA_TEXT);

/** The name of the definition that `schema` refers to, such as `duration`. */
export function kindOf(schema: Schema | undefined): string {
  return schema?.$ref?.slice('#/definitions/'.length) ?? '';
}

export function resolved(schema: Schema): Schema {
  return SCHEMA.definitions?.[kindOf(schema)] ?? schema;
}

/** The type that a value is read as. Any further types are shorter ways to write it. */
export function mainType(schema: Schema): string | undefined {
  const { type } = resolved(schema);
  return Array.isArray(type) ? type[0] : type;
}

export function schemaOfKey(schema: Schema, key: string): Schema | undefined {
  const { properties = {}, additionalProperties } = resolved(schema);
  return Object.hasOwn(properties, key) ? properties[key] : additionalProperties || undefined;
}
