import { describeFixture } from '../support/run-jest';

describeFixture('lost-races.js');
