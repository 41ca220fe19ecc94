// The package's own environment, which also hands Jest the coverage of the bundle.
if (process.env.TCP_BUILD_ERROR) throw new Error(process.env.TCP_BUILD_ERROR);

const { TestEnvironment } = require('jest-environment-tcp');
const { shareCounters } = require('./coverage');

module.exports = class extends TestEnvironment {
  constructor(config, context) {
    super(config, context);
    if (config.globalConfig.collectCoverage) shareCounters(this.global);
  }
};
