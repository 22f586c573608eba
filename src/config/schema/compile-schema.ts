import { createRequire } from 'node:module';
import type { Ajv, ValidateFunction } from 'ajv';
import { codeOf } from '../../common/errors.js';
import { SCHEMA, SCHEMA_TEXT } from './schema.js';

const require = createRequire(import.meta.url);

/** The compiled validator, which the build writes beside this module. */
export const PRECOMPILED = './precompiled-schema.cjs';

/** Loading ajv and compiling takes longer than all the rest of `validate`, so the build does it ahead of time. */
export function loadValidator(): ValidateFunction {
  try {
    const validate: ValidateFunction & { schemaText: string } = require(PRECOMPILED);
    if (validate.schemaText === SCHEMA_TEXT) return validate;
  } catch (error) {
    if (codeOf(error) !== 'MODULE_NOT_FOUND') throw error;
  }
  return createAjv().compile(SCHEMA);
}

export function createAjv(): Ajv {
  const ajv: { Ajv: typeof Ajv } = require('ajv');
  return new ajv.Ajv({ allErrors: true, useDefaults: true, allowUnionTypes: true, code: { source: true } });
}
