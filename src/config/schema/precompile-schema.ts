// The last step of the build: writes the compiled validator that `loadValidator` loads.
import { renameSync, writeFileSync } from 'node:fs';
import standalone from 'ajv/dist/standalone/index.js';
import { createAjv, PRECOMPILED } from './compile-schema.js';
import { SCHEMA, SCHEMA_TEXT } from './schema.js';

const ajv = createAjv();
const code = standalone.default(ajv, ajv.compile(SCHEMA));
const draft = new URL(`${PRECOMPILED}.${process.pid}`, import.meta.url);
writeFileSync(draft, `${code}\nmodule.exports.schemaText = ${JSON.stringify(SCHEMA_TEXT)};\n`);
renameSync(draft, new URL(PRECOMPILED, import.meta.url));
