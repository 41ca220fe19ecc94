// The package's own environment, which also hands Jest the coverage of the bundle.
const { TestEnvironment } = require('jest-environment-tcp');
const { shareCounters } = require('./coverage');

module.exports = class extends TestEnvironment {
  constructor(config, context) {
    super(config, context);
    if (config.globalConfig.collectCoverage) shareCounters(this.global);
  }
};
