import { testHistories } from './short-run.js';

testHistories(0);
