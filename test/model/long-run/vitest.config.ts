import { defineConfig } from 'vitest/config';
import usual from '../../../vitest.config.js';

export default defineConfig({
  ...usual,
  test: { ...usual.test, include: ['test/model/long-run/batch.ts'], reporters: ['dot'], disableConsoleIntercept: true },
});
