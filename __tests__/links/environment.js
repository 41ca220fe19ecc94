// A run's verdict includes its last join, which no code in a test can catch. So it is taken from Jest here.
const Environment = require('../../scripts/jest/environment');

module.exports = class extends Environment {
  async handleTestEvent(event, state) {
    await super.handleTestEvent(event, state);
    if (event.name !== 'test_done') return;
    const { takeErrors } = this.global;
    this.global.takeErrors = undefined;
    takeErrors?.(event.test.errors.splice(0).map((error) => (Array.isArray(error) ? error[0] : error)));
  }
};
