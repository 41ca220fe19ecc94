// What the last join excuses, and what it does not.
import { describeFixture } from '../support/run-jest';

describeFixture('last-checks.js');
