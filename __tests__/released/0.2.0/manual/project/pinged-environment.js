const { TestEnvironment } = require('jest-environment-tcp');

module.exports = class extends TestEnvironment {
  async setup() {
    await super.setup();
    this.global.tcpServer.onLine('PING').reply('PONG');
  }
};
