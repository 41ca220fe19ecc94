import { join } from 'node:path';
import { describeFixture, FIXTURES } from '../support/run-jest';

// Worker threads take no flags from their parent, but they do read NODE_OPTIONS.
const preload = JSON.stringify(join(FIXTURES, 'as-windows.js'));

describeFixture('windows-blackhole.js', { env: { NODE_OPTIONS: `--require ${preload}` } });
